/* The Group Management Server: who is in a group, and who may have which of its keys
 * (TS 33.179 7.3). The keys themselves are in the ring, so save the two together. */
#ifndef MCXSEC_GROUP_H
#define MCXSEC_GROUP_H

#include <mcxsec/delivery.h>

MCX_BEGIN_DECLARATIONS

#define MCX_GROUP_GMK 0x1U  /* keyed with a GMK; the default */
#define MCX_GROUP_MKFC 0x2U /* keyed with an MKFC, alone or beside a GMK */

typedef struct mcx_group mcx_group;

typedef struct {
    size_t size;
    uint32_t types;    /* MCX_GROUP_*; in a rekey, 0 means those that the group has */
    bool rekey_on_add; /* on creation only: newcomers never get a key that was in use */
    const char *text;
    mcx_time activates; /* 0 means now */
    mcx_time expires;   /* 0 means never */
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

MCX_API bool mcx_group_has_member(const mcx_group *group, const char *uri);

/* False past the last. Keys come oldest first, so those that a call made are at the end. */
MCX_API bool mcx_group_member_at(const mcx_group *group, size_t index, mcx_recipient *recipient);
MCX_API bool mcx_group_key_at(const mcx_group *group, size_t index, uint32_t *key_id);

/* The newest key of a type, passing over one that was revoked before it activated. */
MCX_API MCX_CHECKED mcx_status mcx_group_newest_key(const mcx_group *group, const mcx_keyring *ring,
                                                    mcx_key_type type, uint32_t *key_id,
                                                    mcx_error *error);

/* Adding a member again changes nothing. Removing a stranger is an error. A rekey that comes with
 * either also revokes the keys that were not yet active. */
MCX_API MCX_CHECKED mcx_status mcx_group_add(mcx_group *group, mcx_keyring *ring,
                                             const mcx_recipient *members, size_t count,
                                             mcx_rekey rekey, mcx_time now, mcx_error *error);
MCX_API MCX_CHECKED mcx_status mcx_group_remove(mcx_group *group, mcx_keyring *ring,
                                                const mcx_recipient *members, size_t count,
                                                mcx_rekey rekey, mcx_time now, mcx_error *error);

MCX_API MCX_CHECKED mcx_status mcx_group_rekey(mcx_group *group, mcx_keyring *ring,
                                               const mcx_group_options *options, mcx_time now,
                                               mcx_error *error);

/* Revoking the key in use also makes a new one. */
MCX_API MCX_CHECKED mcx_status mcx_group_revoke(mcx_group *group, mcx_keyring *ring,
                                                uint32_t key_id, mcx_time now, mcx_error *error);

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
 * `count` above 0, `members` replaces its membership. */
MCX_API MCX_CHECKED mcx_status mcx_group_relay(mcx_keyring *ring, const char *uri, uint32_t key_id,
                                               const mcx_recipient *members, size_t count,
                                               mcx_time now, mcx_group **group, mcx_error *error);

MCX_END_DECLARATIONS

#endif
