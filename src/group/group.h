/* The inside of a group.
 *
 * Who may have which key is decided by epochs. The epoch rises whenever someone joins. A key is
 * closed, at the epoch of that moment, once it is revoked or is found replaced or expired. It goes
 * only to members who joined no later. */
#ifndef MCXSEC_GROUP_GROUP_H
#define MCXSEC_GROUP_GROUP_H

#include "keyring/keyring.h"
#include <mcxsec/group.h>

#define KEY_OPEN UINT64_MAX
#define GROUP_TYPES (MCX_GROUP_GMK | MCX_GROUP_MKFC)

typedef struct {
    uint32_t id;
    uint64_t closed; /* members join at epoch 1 or later, so 0 lets nobody have it */
} group_key;

struct mcx_group {
    char *uri;
    char *identity; /* the GMS that signs for it */
    uint32_t types;
    bool rekey_on_add;
    bool keep_on_remove;
    bool relayed;
    bool dissolved;
    uint64_t epoch;
    roster members;
    group_key *keys;
    size_t key_count;
    text_set constituents;
};

static inline uint32_t type_bit(mcx_key_type type)
{
    return type == MCX_GMK ? MCX_GROUP_GMK : MCX_GROUP_MKFC;
}

/* group.c */

/* An empty group. `identity` may be NULL, as in directory_identity(). */
MCX_CHECKED mcx_status group_new(const mcx_keyring *ring, const char *uri, const char *identity,
                                 mcx_group **group, mcx_error *error);

/* Hands a new group over if `status` is good, and frees it if not. Returns `status`. */
mcx_status group_hand_over(mcx_group *made, mcx_status status, mcx_group **group);

MCX_CHECKED mcx_status group_reserve_keys(mcx_group *group, size_t more, mcx_error *error);
group_key *group_find_key(const mcx_group *group, uint32_t key_id);

/* keys.c */

/* Refuses a group that is dissolved, or whose keys another GMS makes. */
MCX_CHECKED mcx_status group_check_ours(const mcx_group *group, mcx_error *error);

/* Makes a key of each type in `options`: all of them, or none. */
MCX_CHECKED mcx_status group_make_keys(mcx_group *group, mcx_keyring *ring,
                                       const mcx_group_options *options, mcx_time now,
                                       mcx_error *error);

/* Makes new keys that take over at once, and revokes those that were waiting their turn. */
MCX_CHECKED mcx_status group_replace_keys(mcx_group *group, mcx_keyring *ring, uint32_t types,
                                          mcx_time now, mcx_error *error);

/* Closes the keys that a newcomer has no use for. */
void group_close_past_keys(mcx_group *group, const mcx_keyring *ring, mcx_time now);

/* members.c */

/* Adds recipients to the roster that the group is about to have. */
MCX_CHECKED mcx_status group_enrol(const mcx_group *group, const mcx_keyring *ring,
                                   const mcx_recipient *members, size_t count, mcx_time now,
                                   roster *next, mcx_error *error);

/* Adds one entry, with the epoch that it has in the group or else the next one. */
MCX_CHECKED mcx_status group_carry(const mcx_group *group, member entry, roster *next,
                                   mcx_error *error);

/* Rekeys as the change demands, then swaps `next` with the group's roster. */
MCX_CHECKED mcx_status group_adopt(mcx_group *group, mcx_keyring *ring, roster *next,
                                   mcx_rekey rekey, mcx_time now, mcx_error *error);

/* Gives a new group the roster that it has gathered, and its first keys. */
MCX_CHECKED mcx_status group_begin(mcx_group *group, mcx_keyring *ring,
                                   const mcx_group_options *options, mcx_time now,
                                   mcx_error *error);

#endif
