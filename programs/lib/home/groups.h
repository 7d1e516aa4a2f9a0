/* A GMS's groups in its store. Every call here runs inside the caller's transaction. */
#ifndef MCXSEC_LIB_HOME_GROUPS_H
#define MCXSEC_LIB_HOME_GROUPS_H

#include "lib/home/group_tables.h"
#include "lib/home/party.h"

#define KIND_ROTATION "rotation" /* {"seconds": ..., "retain": ...}; the second may be absent */

#define SCHEDULE_MAX (INT64_C(3660) * 86400)

/* By MCX_GROUP_* bits; the first is NULL. */
#define GROUP_TYPE_NAMES 4
extern const char *const group_type_names[GROUP_TYPE_NAMES];

mcx_group_info group_info(const mcx_group *group);

/* The newest key of the type that the group mainly uses, or 0. */
uint32_t group_newest(const party *p, const mcx_group *group);

/* The key made last, unless one that was scheduled before it has since taken over. */
MCX_CHECKED mcx_status group_newest_of(const party *p, const mcx_group *group, mcx_key_type type,
                                       uint32_t *key_id, mcx_error *error);

/* group_find() gives NULL if there is no such group, and group_load() fails. Both fail with
 * E_DAMAGED if the group is there but cannot be read. */
MCX_CHECKED mcx_status group_find(const party *p, const char *uri, mcx_group **group);
MCX_CHECKED mcx_status group_load(const party *p, const char *uri, mcx_group **group);
MCX_CHECKED mcx_status group_save(const party *p, mcx_group *group);

/* The group lasts only for the call. group_each() passes over damaged groups. */
typedef mcx_status group_visit(const party *p, mcx_group *group, void *context);
MCX_CHECKED mcx_status group_each(const party *p, group_visit *visit, void *context);

/* The same over one member's groups, or with NULL over all. `damaged`, unless it is NULL, gets the
 * URI of each group that cannot be read, while the party's error says why. */
MCX_CHECKED mcx_status group_each_of(const party *p, const char *member, group_visit *visit,
                                     store_name_visit *damaged, void *context);

typedef struct {
    mcx_group **items;
    size_t count;
} group_list;

/* Free the list whether or not this succeeds. */
MCX_CHECKED mcx_status groups_load(const party *p, const char *const *uris, size_t count,
                                   group_list *list);
void groups_free(group_list *list);

/* `temporary` is empty unless the group is now a constituent. */
MCX_CHECKED mcx_status group_regrouped_into(const party *p, const char *uri,
                                            char temporary[MCX_URI_MAX + 1]);

/* A store that has never held a group is new, or has lost all that it had. */
MCX_CHECKED mcx_status groups_never_held(const party *p, bool *is_blank);
MCX_CHECKED mcx_status group_was_deleted(const party *p, const char *uri, bool *was_deleted);

/* Both refuse with MCX_E_CONFLICT. */
MCX_CHECKED mcx_status group_check_absent(const party *p, const char *uri);
MCX_CHECKED mcx_status group_check_not_regrouped(const party *p, const char *uri);

/* Frees whichever groups are noted as part of a temporary group that cannot be read. */
MCX_CHECKED mcx_status groups_unmark_all(const party *p, const char *temporary);

/* Notes which temporary group these are part of; with NULL, that they no longer are. */
MCX_CHECKED mcx_status groups_mark(const party *p, const char *const *uris, size_t count,
                                   const char *temporary);

/* In seconds. For each, 0 means never, and SCHEDULE_UNSET the server's default. */
#define SCHEDULE_UNSET INT64_C(-1)
typedef struct {
    int64_t rotate; /* from one key to the next */
    int64_t retain; /* from a key's replacement to its revocation */
} key_schedule;

/* If the record is damaged, this fails with E_DAMAGED and still gives a schedule that is unset. */
MCX_CHECKED mcx_status schedule_get(const party *p, const char *uri, key_schedule *schedule);
MCX_CHECKED mcx_status schedule_set(const party *p, const char *uri, key_schedule schedule);

/* The terms on which the group's keys fall due for revocation, where no server has a say. */
MCX_CHECKED mcx_status group_revocation_terms(const party *p, const mcx_group *group,
                                              mcx_revocation_options *terms);

/* Refuses a relayed group, for which an overlap or a time to retain keys would have no effect. */
MCX_CHECKED mcx_status group_check_revokes_here(const party *p, const mcx_group *group);

/* As mcx_group_rescue(), and it saves a group that was stranded. */
MCX_CHECKED mcx_status group_rescue(const party *p, mcx_group *group, bool *was_stranded);

/* Erases the group, its keys and all that is recorded about it. The group may be damaged. */
MCX_CHECKED mcx_status group_delete(const party *p, const char *uri);

#endif
