/* The inside of a group.
 *
 * Who may have which key is decided by epochs. The epoch rises whenever someone joins. A key is
 * closed, at the epoch of that moment, once it is revoked or is found replaced or expired. It goes
 * only to members who joined no later. Its revocation also goes to a member who has come back, and
 * could have had the key during an earlier stay. */
#ifndef MCXSEC_GROUP_GROUP_H
#define MCXSEC_GROUP_GROUP_H

#include "keyring/succession.h"
#include <mcxsec/group.h>

#define KEY_OPEN UINT64_MAX
#define KEY_DROPPED UINT32_MAX /* in place of the ID of a key that was pruned */
#define DEFAULT_OVERLAP 30
#define GROUP_TYPES (MCX_GROUP_GMK | MCX_GROUP_MKFC)

/* Activation times increase strictly, so they run ahead of a clock that has been set back. Other
 * vendors' radios then wait for that long before they use the new key. So after a step of more than
 * these many seconds, the times start again from the clock, and the stamp alone keeps the order. */
#define STEP_MAX 3600
#define STEP_MAX_AT_CUT_OFF 30

typedef struct {
    uint32_t id;
    uint64_t opened; /* the epoch in which it came */
    uint64_t closed; /* members join at epoch 1 or later, so 0 lets nobody have it */

    /* What history.c remembers, so that the key need not be loaded. */
    mcx_time replaced; /* from when on a later key is sure to be in use instead; or 0 */
    bool is_revoked;
} group_key;

/* A membership that has ended. */
typedef struct stay {
    uint64_t joined;
    size_t key_count;   /* of the group, when the member left */
    struct stay *other; /* of the same URI */
    const char *kms_uri;
    char uri[];
} stay;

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
    uint32_t overlap;
    table stays; /* by URI, the head of each chain */

    /* Of a relayed group: its owner, and the owner's name for it. NULL in one of format 1, until
     * its next key. */
    char *primary;
    char *primary_kms;
    char *primary_group;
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

/* The same, but it fails if the group has no such key. */
MCX_CHECKED mcx_status group_locate_key(const mcx_group *group, uint32_t key_id, size_t *index,
                                        mcx_error *error);

/* The group's key at that index, erased or not. NULL if the ring has no record of it. */
key *group_key_of(const mcx_group *group, const mcx_keyring *ring, size_t index);

/* history.c */

/* Whether the key at that index is known to have been replaced by then. Such a key is neither
 * pending nor in an overlap, and has no later stamp or activation time than its successor. */
static inline bool group_key_is_past(const mcx_group *group, size_t index, mcx_time time)
{
    return group->keys[index].replaced && group->keys[index].replaced <= time;
}

/* Before a step that cannot fail, and would take a key that it cannot read for one that is gone. */
MCX_CHECKED mcx_status group_load_present_keys(const mcx_group *group, const mcx_keyring *ring,
                                               mcx_time now, mcx_error *error);

/* As group_key_of(), but NULL for a key that is past. */
key *group_present_key(const mcx_group *group, const mcx_keyring *ring, size_t index,
                       mcx_time time);

/* As group_key_of(), but NULL for a key that is revoked for good. */
key *group_unrevoked_key(const mcx_group *group, const mcx_keyring *ring, size_t index);

/* Revokes the key at that index, and remembers that. */
void group_revoke_key(const mcx_group *group, size_t index, key *k, mcx_time when);

/* stays.c */

/* Starts zeroed. */
typedef struct {
    stay **items;
    size_t count;
} stay_list;

/* Makes the stays of those members who are not in `next`, so that stays_commit() cannot fail. Free
 * the list in any case. */
MCX_CHECKED mcx_status stays_prepare(mcx_group *group, const roster *next, stay_list *made,
                                     mcx_error *error);
void stays_commit(mcx_group *group, stay_list *made);
void stay_list_free(stay_list *made);

/* Whether the member could have had the key at that index during a stay that has ended. */
bool stays_cover(const mcx_group *group, const member *present, size_t index);

/* How many keys the group had when a member last left, or 0. */
size_t stays_reach(const mcx_group *group);

/* Drops the stays that ended before the key at that index was made. */
void stays_drop_before(mcx_group *group, size_t index);

void stays_save(const table *stays, writer *out);
void stays_restore(table *stays, state_reader *from);
void stays_free(table *stays);

/* keys.c */

/* The key that members send under, even if it has ended. NULL if none has taken effect. */
const key *group_current(const mcx_group *group, const mcx_keyring *ring, mcx_key_type type,
                         mcx_time now);

/* Refuses a group that is dissolved, or whose keys another GMS makes. */
MCX_CHECKED mcx_status group_check_ours(const mcx_group *group, mcx_error *error);

/* How a new key stands to the scheduled keys that were made before it. */
typedef enum {
    KEY_FOLLOWS,  /* they take over at their time, unless the clock has been set back since */
    KEY_CUTS_OFF, /* none takes over */
    KEY_FILLS_IN  /* they take over in any case */
} key_role;

/* Makes a key of each type in `options`: all of them, or none. */
MCX_CHECKED mcx_status group_make_keys(mcx_group *group, mcx_keyring *ring,
                                       const mcx_group_options *options, key_role role,
                                       mcx_time now, mcx_error *error);

/* revocation.c */

/* Makes new keys that take over at once, and revokes those that were waiting their turn. */
MCX_CHECKED mcx_status group_replace_keys(mcx_group *group, mcx_keyring *ring,
                                          const mcx_group_options *options, mcx_time now,
                                          mcx_error *error);

/* The same, and starts the overlap of the old keys of those types. */
MCX_CHECKED mcx_status group_cut_off(mcx_group *group, mcx_keyring *ring,
                                     const mcx_group_options *options, mcx_time now,
                                     mcx_error *error);

/* As mcx_group_owes_cut_off(), for keys of those types. */
bool group_owes_cut_off(const mcx_group *group, const mcx_keyring *ring, uint32_t types);

/* group_cut_off() if one is owed, and otherwise group_replace_keys(). */
MCX_CHECKED mcx_status group_renew_keys(mcx_group *group, mcx_keyring *ring, uint32_t types,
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

/* Swaps `next` with the group's roster, and takes over the stays that this ends. */
void group_swap_members(mcx_group *group, const mcx_keyring *ring, roster *next, stay_list *ended,
                        mcx_time now);

/* Rekeys as the change demands, then swaps `next` with the group's roster. */
MCX_CHECKED mcx_status group_adopt(mcx_group *group, mcx_keyring *ring, roster *next,
                                   mcx_rekey rekey, mcx_time now, mcx_error *error);

/* Gives a new group the roster that it has gathered, and its first keys. */
MCX_CHECKED mcx_status group_begin(mcx_group *group, mcx_keyring *ring,
                                   const mcx_group_options *options, mcx_time now,
                                   mcx_error *error);

#endif
