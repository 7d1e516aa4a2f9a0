/* Changing a group, as commands and the GMS's API both do. Every call runs inside the caller's
 * transaction for writing. A change starts zeroed, and is freed whatever the outcome. */
#ifndef MCXSEC_LIB_HOME_CHANGE_H
#define MCXSEC_LIB_HOME_CHANGE_H

#include "lib/home/groups.h"

typedef struct {
    mcx_group *group;
    size_t keys_before;
    bool needs_writing; /* a command that only reads has found a revocation or a rekey to be due */
    bool was_rescued;
    mcx_group *temporary; /* that it is regrouped into, if that has changed too */
    size_t temporary_keys_before;
    mcx_error damage; /* unless its status is MCX_OK: what a removed member can still use */
} group_change;

typedef struct {
    mcx_recipient *items;
    size_t count;
} member_list;

/* One of these three starts a change. */
MCX_CHECKED mcx_status change_open(const party *p, const char *uri, group_change *change);
MCX_CHECKED mcx_status change_create(const party *p, const char *uri, const member_list *members,
                                     const mcx_group_options *options, group_change *change);
MCX_CHECKED mcx_status change_regroup(const party *p, const char *uri,
                                      const char *const *constituents, size_t count,
                                      const mcx_group_options *options, group_change *change);

/* `call` is mcx_group_add() or mcx_group_remove(). */
typedef mcx_status membership_call(mcx_group *group, mcx_keyring *ring,
                                   const mcx_recipient *members, size_t count, mcx_rekey rekey,
                                   mcx_time now, mcx_error *error);
MCX_CHECKED mcx_status change_members(const party *p, group_change *change, membership_call *call,
                                      const member_list *members, mcx_rekey rekey);

/* Carries a change of members over to the temporary group, if there is one. Damage there must not
 * keep a lost radio in this group, so it only sets the change's `damage`. */
MCX_CHECKED mcx_status change_spread(const party *p, group_change *change, mcx_rekey rekey);

/* A rekey that is asked to cut off does so in the temporary group too. */
MCX_CHECKED mcx_status change_rekey(const party *p, group_change *change,
                                    const mcx_group_options *options);

MCX_CHECKED mcx_status change_revoke(const party *p, group_change *change, uint32_t key_id);
MCX_CHECKED mcx_status change_dissolve(const party *p, group_change *change);

/* As group_delete(), and it first ends a relay. */
MCX_CHECKED mcx_status change_delete(const party *p, const char *uri);

MCX_CHECKED mcx_status change_save(const party *p, const group_change *change);
void change_free(group_change *change);

#endif
