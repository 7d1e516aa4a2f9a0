/* The key ring: all that one party (a user, a GMS, a server) knows and trusts. */
#ifndef MCXSEC_KEYRING_H
#define MCXSEC_KEYRING_H

#include <mcxsec/common.h>
#include <mcxsec/deviation.h>

MCX_BEGIN_DECLARATIONS

#define MCX_MESSAGE_MAX 65535       /* octets in an I_MESSAGE */
#define MCX_TRUSTED_GROUPS_MAX 4096 /* for one GMS */

typedef struct mcx_keyring mcx_keyring;

/* How the ring behaves in this process. Settings are not saved with it. */
typedef struct {
    size_t size;
    const char *identity; /* who we are; needed only with key sets for several URIs */
    mcx_backend backend;
    bool no_tables;        /* never spend 6 MB for each domain on the fast path for batches */
    bool strict;           /* refuse every deviation */
    uint32_t freshness;    /* seconds either way for all but group keys; 0 means 300 */
    uint32_t period_limit; /* periods that MCX_DEV_PERIOD_MISMATCH may span; 0 means any held */
    mcx_deviations allow;
} mcx_settings;

typedef enum {
    MCX_ROLE_GMS = 1, /* may send a GMK or MKFC */
    MCX_ROLE_SERVER   /* may send a MuSiK or MSCCK, and download a CSK */
} mcx_role;

typedef struct {
    size_t size;
    mcx_role role;
    const char *uri;
    const char *kms_uri;  /* NULL means the domain of the identity that receives */
    mcx_deviations allow; /* further deviations, from this sender alone */
    /* The only groups that a GMS may key. With none, a GMS of our own domain may key any group, and
     * a partner's any that is not of our domain and that no other domain keys. */
    const char *const *groups;
    size_t group_count;
} mcx_trust;

typedef struct {
    size_t size;
    const char *from;         /* the sender, as the SIP message names it; checked if given */
    const char *from_kms_uri; /* likewise its KMS; a partner's needs it to speak for our own URIs */
    const char *sip_identity; /* for an uploaded CSK: the device to bind it to (TS 33.180 5.4) */
    mcx_time *sent;           /* if not NULL, it gets the timestamp when the message is accepted */
} mcx_receive_options;

MCX_API MCX_CHECKED mcx_status mcx_keyring_new(mcx_keyring **ring, mcx_error *error);
MCX_API void mcx_keyring_free(mcx_keyring *ring);
MCX_API MCX_CHECKED mcx_status mcx_keyring_configure(mcx_keyring *ring,
                                                     const mcx_settings *settings,
                                                     mcx_error *error);

/* The state holds secrets in clear, along with revocations and packet counters. Keep it safe, and
 * never go back to an older copy. Every later release reads it. */
MCX_API MCX_CHECKED mcx_status mcx_keyring_save(const mcx_keyring *ring, mcx_buffer *state,
                                                mcx_error *error);
MCX_API MCX_CHECKED mcx_status mcx_keyring_restore(const uint8_t *state, size_t size,
                                                   mcx_keyring **ring, mcx_error *error);

/* The same state in parts, for a ring of thousands of keys: a change alters only the first part and
 * those that hold the keys concerned. Store them together. Past the last, `part` is left empty. A
 * ring of up to 256 keys has one part, which is what mcx_keyring_save() gives. */
MCX_API MCX_CHECKED mcx_status mcx_keyring_save_part(const mcx_keyring *ring, size_t index,
                                                     mcx_buffer *part, mcx_error *error);

/* Makes the ring what was saved, whole or in parts, perhaps by another process. It keeps its
 * settings and its checkpoint, its tables if the credentials are the same, and its packet counters
 * unless the saved ones have overtaken them. So several processes can share one stored ring, if
 * each reloads and saves under one lock, and sends only what its checkpoint has set aside. */
MCX_API MCX_CHECKED mcx_status mcx_keyring_reload(mcx_keyring *ring, const mcx_buffer *parts,
                                                  size_t count, mcx_error *error);

/* A part of mcx_keyring_erase_ended(): drops what is left of erased CSKs that are over
 * a day old, except the last of each device. Gives their number. */
MCX_API size_t mcx_keyring_prune(mcx_keyring *ring, mcx_time now);

typedef struct {
    size_t size;
    uint32_t periods; /* whose key sets stay, counting back from the present one; 0 means 2 */
    /* Whether any of the caller's mcx_group objects lists this key. A member has none, and answers
     * false. If this is NULL, no group's key is touched. */
    bool (*is_in_a_group)(void *context, uint32_t key_id);
    void *context;
    bool key_sets_only; /* for a doubtful clock: a KMS can issue those again, but no other key */
} mcx_erase_options;

typedef struct {
    size_t size;
    size_t key_sets;
    size_t keys;    /* revoked or expired ones, whose secrets were wiped */
    size_t records; /* of wiped keys, with their packet counters */
} mcx_erased;

/* Erases what has ended: the key sets of past periods, keys that are revoked or have long expired,
 * and the records of forgotten keys. What it erases cannot return to undo a revocation or to repeat
 * a nonce. It believes `now`. `options` and `erased` may be NULL. */
MCX_API MCX_CHECKED mcx_status mcx_keyring_erase_ended(mcx_keyring *ring,
                                                       const mcx_erase_options *options,
                                                       mcx_time now, mcx_erased *erased,
                                                       mcx_error *error);

/* Trusting a sender again replaces its `allow` and its groups. Keys already received outlast a
 * distrust. */
MCX_API MCX_CHECKED mcx_status mcx_keyring_trust(mcx_keyring *ring, const mcx_trust *trust,
                                                 mcx_error *error);
MCX_API MCX_CHECKED mcx_status mcx_keyring_distrust(mcx_keyring *ring, const mcx_trust *trust,
                                                    mcx_error *error);

/* Lists the trusted senders. False past the last. */
MCX_API bool mcx_keyring_trust_at(const mcx_keyring *ring, size_t index, mcx_trust *trust);

/* For a GMS that a partner asks to relay a group: refuses a name that is of our own domain or of a
 * third, unless the partner is trusted for that group by name. */
MCX_API MCX_CHECKED mcx_status mcx_keyring_check_partner_group(const mcx_keyring *ring,
                                                               const char *gms_uri,
                                                               const char *kms_uri,
                                                               const char *group, mcx_error *error);

/* Opens an I_MESSAGE (TS 33.180 5.2) and stores its key, once the addressee, the signature, the
 * sender's authority, the freshness and the key parameters have all passed. A revocation is a
 * success, and so is a key that is already held, whose terms the message can only tighten.
 * `options` may be NULL. */
MCX_API MCX_CHECKED mcx_status mcx_keyring_receive(mcx_keyring *ring, const uint8_t *message,
                                                   size_t size, const mcx_receive_options *options,
                                                   mcx_time now, uint32_t *key_id,
                                                   mcx_error *error);

MCX_END_DECLARATIONS

#endif
