/* When each group next needs a server: for a rotation, a revocation, a rescue or pruning. The times
 * are worked out whenever a group is saved, and kept in a table. So a server finds the few groups
 * that are due, and need not hold or read the others. Every call runs inside a transaction. */
#ifndef MCXSEC_LIB_HOME_SCHEDULE_H
#define MCXSEC_LIB_HOME_SCHEDULE_H

#include "lib/home/groups.h"

#define KIND_SCHEDULE_DEFAULTS "gms-defaults" /* one record, named "": {"rotate", "retain"} */

/* For this long a group's key stays whatever has become of it, for an operator to look at. */
#define KEY_KEPT_FOR (INT64_C(30) * 86400)

/* A group that still has revoked keys is looked at by pruning this often. */
#define PRUNING_REPEAT INT64_C(86400)

/* What the servers on this store apply to a group that has no setting of its own. Setting other
 * defaults makes every group due. */
MCX_CHECKED mcx_status schedule_get_defaults(const party *p, key_schedule *defaults);
MCX_CHECKED mcx_status schedule_set_defaults(const party *p, key_schedule defaults);

/* The group's own settings, or else the defaults. */
MCX_CHECKED mcx_status schedule_in_force(const party *p, const char *uri, key_schedule *schedule);

/* When the group's next key should activate, or 0 if it is too early to make it. */
mcx_time schedule_next_activation(const party *p, const mcx_group *group, int64_t interval);

/* Whether the key in use is dated so far ahead that a rotation is due for that reason alone. */
bool schedule_is_dated_ahead(const party *p, const mcx_group *group);

/* Works the group's times out anew. */
MCX_CHECKED mcx_status schedule_plan(const party *p, const mcx_group *group);

/* The same, with no rotation before that time. */
MCX_CHECKED mcx_status schedule_plan_deferred(const party *p, const mcx_group *group,
                                              mcx_time rotation_from);

/* Makes the groups that list a key due, since their times were worked out with it. */
MCX_CHECKED mcx_status schedule_note_lost_key(party *p, uint32_t key_id);

/* Each of these sets one time. schedule_set_pruning() takes 0 for never. */
MCX_CHECKED mcx_status schedule_set_due(const party *p, const char *uri, mcx_time due);
MCX_CHECKED mcx_status schedule_set_pruning(const party *p, const char *uri, mcx_time due);
MCX_CHECKED mcx_status schedule_delete(const party *p, const char *uri);

/* Each visits at most `limit` groups. A group is due also if the clock has gone back since its
 * times were worked out. Groups in an overlap come first, since a cut-off waits for them. */
MCX_CHECKED mcx_status schedule_each_due(const party *p, size_t limit, store_name_visit *visit,
                                         void *context);
MCX_CHECKED mcx_status schedule_each_to_prune(const party *p, mcx_time by, size_t limit,
                                              store_name_visit *visit, void *context);

/* The groups that have keys which a removal has replaced, and which are not yet revoked. */
MCX_CHECKED mcx_status schedule_each_in_overlap(const party *p, store_name_visit *visit,
                                                void *context);

#endif
