/* The Group Management Server: who is in a group, and who may have which of its keys
 * (TS 33.179 7.3). The keys themselves are in the ring, so save the two together. */
#ifndef MCXSEC_GROUP_H
#define MCXSEC_GROUP_H

#include <mcxsec/delivery.h>

MCX_BEGIN_DECLARATIONS

#define MCX_GROUP_GMK 0x1U  /* keyed with a GMK; the default */
#define MCX_GROUP_MKFC 0x2U /* keyed with an MKFC, alone or beside a GMK */

#define MCX_OVERLAP_MAX 86400 /* seconds */

typedef struct mcx_group mcx_group;

typedef struct {
    size_t size;
    uint32_t types;    /* MCX_GROUP_*; in a rekey, 0 means those that the group has */
    bool rekey_on_add; /* on creation only: newcomers never get a key that was in use */
    const char *text;
    mcx_time activates; /* 0 means now */
    mcx_time expires;   /* 0 means never */
    bool cut_off;       /* in a rekey: end the old keys as a removal does, for a member that a relay
                           removed */
} mcx_group_options;

typedef enum {
    MCX_REKEY_BY_POLICY = 0, /* see mcx_group_set_policy() */
    MCX_REKEY_ALWAYS,
    MCX_REKEY_NEVER
} mcx_rekey;

typedef struct {
    size_t size;
    const char *uri;
    uint32_t types;
    bool rekey_on_add;
    bool rekey_on_remove;
    bool relayed; /* another GMS makes its keys */
    bool dissolved;
    size_t member_count;
    size_t key_count;
    const char *const *constituents; /* of a temporary group */
    size_t constituent_count;
    uint32_t overlap; /* see mcx_group_set_overlap() */
} mcx_group_info;

/* Makes a group and its first key. `options` may be NULL, here and below. */
MCX_API MCX_CHECKED mcx_status mcx_group_create(mcx_keyring *ring, const char *uri,
                                                const mcx_recipient *members, size_t count,
                                                const mcx_group_options *options, mcx_time now,
                                                mcx_group **group, mcx_error *error);
MCX_API void mcx_group_free(mcx_group *group);

/* The state holds no secret. Every later release reads it. */
MCX_API MCX_CHECKED mcx_status mcx_group_save(const mcx_group *group, mcx_buffer *state,
                                              mcx_error *error);
MCX_API MCX_CHECKED mcx_status mcx_group_restore(const uint8_t *state, size_t size,
                                                 mcx_group **group, mcx_error *error);

MCX_API void mcx_group_describe(const mcx_group *group, mcx_group_info *info);

/* Whether a change of members makes a new key. At first a removal does. */
MCX_API void mcx_group_set_policy(mcx_group *group, bool rekey_on_add, bool rekey_on_remove);

/* For how many seconds after a removal the old keys may still be used, so that members who do not
 * yet have the new key are heard. At first it is 30. It applies to later removals. */
MCX_API MCX_CHECKED mcx_status mcx_group_set_overlap(mcx_group *group, uint32_t seconds,
                                                     mcx_error *error);

MCX_API bool mcx_group_has_member(const mcx_group *group, const char *uri);

/* False past the last. Keys come oldest first, so those that a call made are at the end. A key
 * keeps its index for good; once it is pruned, its ID is one that no ring holds. */
MCX_API bool mcx_group_member_at(const mcx_group *group, size_t index, mcx_recipient *recipient);
MCX_API bool mcx_group_key_at(const mcx_group *group, size_t index, uint32_t *key_id);

typedef enum {
    MCX_GROUP_KEY_PRESENT = 0, /* it may be in use, waiting or in an overlap: the ring knows */
    MCX_GROUP_KEY_REPLACED,    /* a later key has taken over from it */
    MCX_GROUP_KEY_REVOKED,     /* and it is revoked */
    MCX_GROUP_KEY_PRUNED
} mcx_group_key_standing;

/* What the group itself remembers of the key at that index. By this a group with years of keys
 * needs only its last few from a ring with storage. mcx_group_settle() brings that memory up to
 * date, as does every call that makes a key; a group that an earlier release saved starts with
 * none. */
MCX_API mcx_group_key_standing mcx_group_standing_at(const mcx_group *group, size_t index,
                                                     mcx_time now);
MCX_API void mcx_group_settle(mcx_group *group, const mcx_keyring *ring, mcx_time now);

/* The newest key of a type, passing over one that was revoked before it activated. */
MCX_API MCX_CHECKED mcx_status mcx_group_newest_key(const mcx_group *group, const mcx_keyring *ring,
                                                    mcx_key_type type, uint32_t *key_id,
                                                    mcx_error *error);

/* The key that members send under at `now`, even if it has ended. False if none has activated. */
MCX_API bool mcx_group_current_key(const mcx_group *group, const mcx_keyring *ring,
                                   mcx_key_type type, mcx_time now, uint32_t *key_id);

/* Whether a delivery of the key at that index, or of its revocation, would reach that member. */
MCX_API bool mcx_group_key_is_for(const mcx_group *group, const mcx_keyring *ring, size_t index,
                                  const char *uri, mcx_time now);

/* Adding a member again changes nothing. Removing a stranger is an error. A rekey that comes with
 * either also revokes the keys that were not yet active. After a removal it revokes all the other
 * old keys too, once the overlap has passed: deliver those again then. */
MCX_API MCX_CHECKED mcx_status mcx_group_add(mcx_group *group, mcx_keyring *ring,
                                             const mcx_recipient *members, size_t count,
                                             mcx_rekey rekey, mcx_time now, mcx_error *error);
MCX_API MCX_CHECKED mcx_status mcx_group_remove(mcx_group *group, mcx_keyring *ring,
                                                const mcx_recipient *members, size_t count,
                                                mcx_rekey rekey, mcx_time now, mcx_error *error);

/* Whether a member was removed without a rekey, and still holds a key that no overlap will end. The
 * next key that is active at once then ends the old keys of its type, as a removal does. */
MCX_API bool mcx_group_owes_cut_off(const mcx_group *group, const mcx_keyring *ring);

MCX_API MCX_CHECKED mcx_status mcx_group_rekey(mcx_group *group, mcx_keyring *ring,
                                               const mcx_group_options *options, mcx_time now,
                                               mcx_error *error);

/* How far a group's keys have come: the latest stamp, by which our own radios order the keys, and
 * the latest activation time among the keys that have taken effect. */
typedef struct {
    size_t size;
    mcx_time stamp;
    mcx_time activates;
} mcx_group_progress;

MCX_API void mcx_group_get_progress(const mcx_group *group, const mcx_keyring *ring, mcx_time now,
                                    mcx_group_progress *progress);

/* For a group that was taken from a backup, after mcx_keyring_note_restored(): a rekey that cuts
 * off, and that also takes over from the keys which were made after the backup. `lost` is the
 * progress of the state that the backup replaces. If that is unknown, give NULL: the new keys then
 * have an activation time 31 s ahead, for which only other vendors' radios wait. */
MCX_API MCX_CHECKED mcx_status mcx_group_rekey_restored(mcx_group *group, mcx_keyring *ring,
                                                        const mcx_group_progress *lost,
                                                        mcx_time now, mcx_error *error);

/* Whether a key in use is revoked, or is withheld from a newcomer. That happens once a clock is put
 * right that took a scheduled key for active. The second then makes a key for all members, which
 * serves until the scheduled one, and otherwise does nothing. */
MCX_API bool mcx_group_is_stranded(const mcx_group *group, const mcx_keyring *ring, mcx_time now);
MCX_API MCX_CHECKED mcx_status mcx_group_rescue(mcx_group *group, mcx_keyring *ring, mcx_time now,
                                                mcx_error *error);

/* Revoking the key in use also makes a new one. */
MCX_API MCX_CHECKED mcx_status mcx_group_revoke(mcx_group *group, mcx_keyring *ring,
                                                uint32_t key_id, mcx_time now, mcx_error *error);

typedef struct {
    size_t size;
    bool confirmed;  /* all members who can be reached have the key in use: end the overlap */
    uint32_t retain; /* also revoke keys that were replaced this many seconds ago; 0 means never */
} mcx_revocation_options;

/* Revokes for good the keys whose time has come, and gives their number. A key whose overlap has
 * passed is delivered as revoked even without this call. The second only counts. `options` may be
 * NULL; options that are newer than this library revoke nothing. */
MCX_API size_t mcx_group_revoke_due(const mcx_group *group, mcx_keyring *ring,
                                    const mcx_revocation_options *options, mcx_time now);
MCX_API size_t mcx_group_count_due(const mcx_group *group, const mcx_keyring *ring,
                                   const mcx_revocation_options *options, mcx_time now);

/* The first time after `now` at which one of the group's keys activates, expires or falls due for
 * revocation; 0 if there is none. `options` is as above. */
MCX_API mcx_time mcx_group_next_event(const mcx_group *group, const mcx_keyring *ring,
                                      const mcx_revocation_options *options, mcx_time now);

/* Stops listing the keys that were replaced and then forgotten, so that mcx_keyring_erase_ended()
 * can drop their records. Gives their number. */
MCX_API size_t mcx_group_prune(mcx_group *group, const mcx_keyring *ring, mcx_time now);

/* Starts the delivery of a key, or of its revocation, to the member `uri`, or to all if that is
 * NULL. Those who joined after the key was replaced or revoked are left out. */
MCX_API MCX_CHECKED mcx_status mcx_group_deliver(const mcx_group *group, mcx_keyring *ring,
                                                 uint32_t key_id, const char *uri, uint32_t flags,
                                                 mcx_time now, mcx_delivery **delivery,
                                                 mcx_error *error);

/* The same for several, in their order. Those who may not have the key are left out. */
MCX_API MCX_CHECKED mcx_status mcx_group_deliver_to(const mcx_group *group, mcx_keyring *ring,
                                                    uint32_t key_id, const char *const *uris,
                                                    size_t count, uint32_t flags, mcx_time now,
                                                    mcx_delivery **delivery, mcx_error *error);

/* Makes a temporary group of all the members of `constituents` (TS 33.179 7.3.5.2). To reach
 * another system, add its GMS as a member. */
MCX_API MCX_CHECKED mcx_status mcx_group_regroup(mcx_keyring *ring, const char *uri,
                                                 const mcx_group *const *constituents, size_t count,
                                                 const mcx_group_options *options, mcx_time now,
                                                 mcx_group **group, mcx_error *error);

/* Brings a temporary group into line after a constituent's members changed. */
MCX_API MCX_CHECKED mcx_status mcx_group_follow(mcx_group *group, mcx_keyring *ring,
                                                const mcx_group *const *constituents, size_t count,
                                                mcx_rekey rekey, mcx_time now, mcx_error *error);

/* Revokes all of a group's keys and makes no new one. The revocations can still be delivered. */
MCX_API MCX_CHECKED mcx_status mcx_group_dissolve(mcx_group *group, mcx_keyring *ring, mcx_time now,
                                                  mcx_error *error);

/* As a partner GMS (TS 33.179 7.3.5.3): passes on a key, or its revocation, that
 * mcx_keyring_receive() took from the primary GMS. If `*group` is NULL the group is made. With
 * `count` above 0, `members` replaces its membership.
 *
 * The key's parameters must be sealed under it, and name `uri` or a group of the sender's own
 * domain. Later keys must come from the same GMS, and name the same group. */
MCX_API MCX_CHECKED mcx_status mcx_group_relay(mcx_keyring *ring, const char *uri, uint32_t key_id,
                                               const mcx_recipient *members, size_t count,
                                               mcx_time now, mcx_group **group, mcx_error *error);

MCX_END_DECLARATIONS

#endif
