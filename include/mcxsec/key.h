/* The keys in a ring, and their life cycle. A key is named by its 32-bit ID. */
#ifndef MCXSEC_KEY_H
#define MCXSEC_KEY_H

#include <mcxsec/keyring.h>

MCX_BEGIN_DECLARATIONS

#define MCX_KEY_SIZE 16
#define MCX_TEXT_MAX 4096      /* octets in the text of a key that we make */
#define MCX_KEY_GROUPS_MAX 255 /* groups that one key names */

/* The purpose tag: the top four bits of a key ID (TS 33.180 annex G). */
typedef enum {
    MCX_GMK = 0,
    MCX_PCK,
    MCX_CSK,
    MCX_SPK,
    MCX_MKFC,
    MCX_MSCCK,
    MCX_MUSIK
} mcx_key_type;

typedef enum {
    MCX_KEY_ACTIVE = 0,
    MCX_KEY_PENDING, /* opens but does not protect: not yet activated, or not yet confirmed */
    MCX_KEY_EXPIRED,
    MCX_KEY_REVOKED
} mcx_key_status;

typedef struct {
    size_t size;
    uint32_t id;
    mcx_key_type type;
    mcx_key_status status;
    bool unconfirmed;         /* a downloaded CSK that the client has not confirmed */
    bool shared_with_gateway; /* a Security Gateway holds it too */
    const char *identity;     /* ours; NULL for an SPK */
    const char *from;         /* NULL if it was made here */
    const char *peer;         /* the other end of a PCK or CSK, else the sender; may be NULL */
    const char *peer_kms_uri; /* the KMS that vouches for the peer; may be NULL */
    const char *sip_identity; /* on a server, the device that a CSK is bound to; may be NULL */
    const char *text;
    const char *const *groups;
    size_t group_count;
    const char *policy_problem; /* why its SRTP policy cannot be honoured; NULL if it can */
    mcx_time activates;         /* 0 means at once */
    mcx_time expires;           /* 0 means never */
    mcx_deviations deviations;
    mcx_time overlap_ends; /* when a removal revokes it at the latest, or 0 */
} mcx_key_info;

typedef struct {
    size_t size;
    mcx_key_type type;
    const char *peer;          /* the other end of a PCK or CSK */
    const char *peer_kms_uri;  /* NULL means our own domain */
    const char *sip_identity;  /* for a CSK download to a user with several devices */
    const char *const *groups; /* for a MuSiK; with none it is the default MuSiK */
    size_t group_count;
    const char *text;
    mcx_time activates;
    mcx_time expires;
} mcx_key_options;

/* Which key to protect with. Strings left NULL match any key. */
typedef struct {
    size_t size;
    mcx_key_type type;
    const char *group; /* a MuSiK that names the group goes before the default MuSiK */
    const char *peer;
    const char *peer_kms_uri; /* needed if that URI has keys with us under several KMSs */
    const char *sip_identity;
} mcx_key_query;

/* "gmk", "pck" and so on; NULL past the last. */
MCX_API const char *mcx_key_type_name(mcx_key_type type);
MCX_API const char *mcx_key_status_name(mcx_key_status status);

/* Lists the keys in the order of their arrival. Start `cursor` at 0. False past the last. */
MCX_API bool mcx_key_next(const mcx_keyring *ring, size_t *cursor, uint32_t *key_id);
MCX_API MCX_CHECKED mcx_status mcx_key_describe(const mcx_keyring *ring, uint32_t key_id,
                                                mcx_time now, mcx_key_info *info, mcx_error *error);

/* As mcx_key_next(), for the keys that fit a query. With no `group`, it gives all MuSiKs. The cost
 * follows the keys of the query's group or peer, and not those of the ring. The ring must not
 * change between the calls. */
MCX_API bool mcx_key_next_matching(const mcx_keyring *ring, const mcx_key_query *query,
                                   size_t *cursor, uint32_t *key_id);

/* Whether a key from mcx_key_create() was made for that party, or has been delivered to it. */
MCX_API bool mcx_key_has_recipient(const mcx_keyring *ring, uint32_t key_id, const char *uri);

/* Lists those parties. NULL past the last. The URI lasts until the ring changes. */
MCX_API const char *mcx_key_recipient_at(const mcx_keyring *ring, uint32_t key_id, size_t index);

/* Copies out the key and its RAND. */
MCX_API MCX_CHECKED mcx_status mcx_key_reveal(const mcx_keyring *ring, uint32_t key_id,
                                              mcx_buffer *secret, mcx_buffer *rand,
                                              mcx_error *error);

/* Finds the key to send under: of a group's active keys the one activated last (TS 33.180 5.7.1),
 * and of other keys the one made or received last. If that key is revoked or expired the call
 * fails: it never falls back to an older key, which a removed member may hold. */
MCX_API MCX_CHECKED mcx_status mcx_key_current(const mcx_keyring *ring, const mcx_key_query *query,
                                               mcx_time now, uint32_t *key_id, mcx_error *error);

/* Keeps a key active even if the clock is later set back. mcx_media_protect() does this by itself.
 * Call it after protecting MCData or XML, which leave the ring unchanged. */
MCX_API MCX_CHECKED mcx_status mcx_key_note_use(mcx_keyring *ring, uint32_t key_id, mcx_time now,
                                                mcx_error *error);

/* Makes a PCK, CSK, MuSiK, MSCCK or SPK; group.h makes the rest. A CSK is an upload if its peer
 * is trusted as a server. Otherwise it is a download, and pending until confirmed. */
MCX_API MCX_CHECKED mcx_status mcx_key_create(mcx_keyring *ring, const mcx_key_options *options,
                                              mcx_time now, uint32_t *key_id, mcx_error *error);

/* Installs an SPK that another server made (TS 33.180 5.5). */
MCX_API MCX_CHECKED mcx_status mcx_key_provision(mcx_keyring *ring, uint32_t key_id,
                                                 const uint8_t secret[MCX_KEY_SIZE],
                                                 const uint8_t rand[MCX_KEY_SIZE], mcx_time now,
                                                 mcx_error *error);

/* The client has confirmed a downloaded CSK: puts it to use, and erases that device's earlier
 * ones. A packet or XML body that the client protected with it has the same effect. */
MCX_API MCX_CHECKED mcx_status mcx_key_confirm(mcx_keyring *ring, uint32_t key_id,
                                               mcx_error *error);

/* Revokes a key for good. From then on a delivery of it is a revocation. The keys that a group
 * made here are revoked through mcx_group_revoke(). */
MCX_API MCX_CHECKED mcx_status mcx_key_revoke(mcx_keyring *ring, uint32_t key_id, mcx_time now,
                                              mcx_error *error);

/* Wipes a key. A record with a hash of it, its status and its packet counters stays, so that
 * delivering it again can neither undo a revocation nor repeat a nonce. */
MCX_API MCX_CHECKED mcx_status mcx_key_forget(mcx_keyring *ring, uint32_t key_id, mcx_error *error);

/* The same for every key that fits the query, if any does: a device's CSKs when it logs off. */
MCX_API MCX_CHECKED mcx_status mcx_key_forget_matching(mcx_keyring *ring,
                                                       const mcx_key_query *query,
                                                       mcx_error *error);

/* Leaves a group: wipes each of its received keys that no other group uses (TS 33.179 7.3.7). */
MCX_API MCX_CHECKED mcx_status mcx_key_forget_group(mcx_keyring *ring, const char *group,
                                                    mcx_error *error);

MCX_END_DECLARATIONS

#endif
