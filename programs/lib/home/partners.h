/* What is recorded of a regroup across two systems (TS 33.179 7.3.5.3). The records say what ought
 * to be, and a running GMS makes it so; a restart loses nothing. Both kinds are named by the
 * temporary group. Every call runs inside the caller's transaction. */
#ifndef MCXSEC_LIB_HOME_PARTNERS_H
#define MCXSEC_LIB_HOME_PARTNERS_H

#include "lib/home/groups.h"

/* On the primary: {"partners": {GMS URI: {"groups": [...], "state": ..., "reason": ...}}} */
#define KIND_INVITATION "invitation"
#define INVITATION_PENDING "pending"
#define INVITATION_ACCEPTED "accepted"
#define INVITATION_REFUSED "refused"

/* On the partner: {"primary": GMS URI, "groups": [...], "ended": boolean} */
#define KIND_RELAY "relay"

/* Makes a partner GMS a member of our temporary group, and notes which of its groups to ask for. */
MCX_CHECKED mcx_status invitation_add(const party *p, mcx_group *temporary,
                                      const mcx_recipient *gms, const char *const *groups,
                                      size_t count);

/* Whether a group of ours can join the primary's temporary group. It can if it already has. */
MCX_CHECKED mcx_status relay_check(const party *p, const char *uri, const char *primary,
                                   const char *constituent);
MCX_CHECKED mcx_status relay_join(const party *p, const char *uri, const char *primary,
                                  const char *constituent);

/* Passes a received key on to the present members of the constituents. If `*group` is NULL the
 * group is made. The caller saves it. */
MCX_CHECKED mcx_status relay_key(const party *p, const char *uri, uint32_t key_id,
                                 mcx_group **group);

/* Enters the "groups" of a relay's record in the table of constituents. */
MCX_CHECKED mcx_status relay_list_constituents(store *db, const char *uri, const json_t *record,
                                               mcx_error *error);

bool relay_has_ended(const json_t *record);
MCX_CHECKED mcx_status relay_is_under_way(const party *p, const char *uri, bool *under_way);

/* Frees the constituents and revokes the keys. Does nothing unless the relay is under way. */
MCX_CHECKED mcx_status relay_end(const party *p, const char *uri);

/* The same for a relay whose record cannot be read. The record is erased. */
MCX_CHECKED mcx_status relay_end_damaged(const party *p, const char *uri);

#endif
