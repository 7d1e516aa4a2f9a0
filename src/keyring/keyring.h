/* The inside of a key ring, for the parts of the library that work on one. */
#ifndef MCXSEC_KEYRING_KEYRING_H
#define MCXSEC_KEYRING_KEYRING_H

#include "identity/directory.h"
#include "keyring/index.h"
#include "keyring/pruned.h"
#include "keyring/replay.h"
#include "keyring/restoration.h"
#include "keyring/sessions.h"
#include <mcxsec/storage.h>

typedef struct {
    mcx_role role;
    char *uri;
    char *kms_uri; /* NULL for the receiver's own domain */
    mcx_deviations allow;
    text_set groups; /* empty for all */
} authority;

struct mcx_keyring {
    directory known;
    table authorities; /* by URI, which may repeat */
    table keys;        /* by ID, erased ones too */
    replay_cache replays;
    mcx_time last_issued; /* the last stamp and counter given to a key of no group */
    uint32_t last_order;
    pruned_keys pruned;
    uint64_t last_arrival;
    restoration restored;

    /* The rest is not saved. */
    table secrets;           /* by fingerprint */
    table lists;             /* by label */
    bool is_out_of_order;    /* `keys` is not in the order of arrival */
    bool has_unsaved;        /* a key or credential has changed since mcx_keyring_store() */
    ring_storage *storage;   /* may be NULL */
    ring_sessions *sessions; /* NULL until the first is made */
    field_choice fields;
    char *identity;
    tolerance limits;
    bool no_tables;
    uint32_t freshness;
    uint32_t period_limit;
    uint32_t checkpoint_span;
    bool (*checkpoint)(void *context, const mcx_keyring *ring);
    void *checkpoint_context;
};

/* keyring.c */

/* Frees all that the ring knows, and keeps its settings. */
void keyring_empty(mcx_keyring *ring);

/* As keyring_find(), but it loads nothing, so several threads may call it at once. */
static inline key *keyring_find_loaded(const mcx_keyring *ring, uint32_t id)
{
    return table_find(&ring->keys, (span){(const uint8_t *)&id, sizeof id});
}

static inline bool keyring_has_sessions(const mcx_keyring *ring)
{
    return ring->sessions && ring->sessions->count > 0;
}

/* Call after a key has lost a name, since sessions are found by the names that a key has. */
void keyring_names_lost(const mcx_keyring *ring);

/* storage.c, records.c */

/* Call after a change to the certificates, the key sets or the trust list. */
void keyring_credentials_changed(mcx_keyring *ring);

/* mcx_keyring_check(), at no cost to a ring without storage. */
MCX_CHECKED static inline mcx_status records_check(const mcx_keyring *ring, mcx_error *error)
{
    return ring->storage ? mcx_keyring_check(ring, error) : MCX_OK;
}

/* saving.c */

/* Adds the keys of a saved part. Only the first part has anything else. */
MCX_CHECKED mcx_status keyring_restore_part(mcx_keyring *ring, span part, bool is_first,
                                            mcx_error *error);

/* trust.c */

/* `receiver_home` stands in where an entry names no KMS. */
const authority *keyring_authority(const mcx_keyring *ring, mcx_role role, const char *uri,
                                   const domain *kms, const domain *receiver_home);
void authorities_save(const table *authorities, writer *out);
void authorities_restore(table *authorities, state_reader *from);
void authority_free(void *item);

/* lifecycle.c */

MCX_CHECKED mcx_status keyring_held(const mcx_keyring *ring, uint32_t id, key **found,
                                    mcx_error *error);

typedef enum {
    TO_PROTECT,
    TO_OPEN /* a pending key will do */
} key_use;

/* Whether the key's status allows that use; and the look-up and that check in one. */
MCX_CHECKED mcx_status key_check_usable(const key *k, key_use use, mcx_time now, mcx_error *error);
MCX_CHECKED mcx_status keyring_usable(const mcx_keyring *ring, uint32_t id, key_use use,
                                      mcx_time now, key **found, mcx_error *error);

/* create.c */

/* Makes a key of any type, and room for it, without adding it, so that several can be added at
 * once. */
MCX_CHECKED mcx_status keyring_make(mcx_keyring *ring, const char *identity,
                                    const mcx_key_options *options, mcx_time now, key **made,
                                    mcx_error *error);

/* Resolves a recipient's KMS, and checks that its certificate is held and in force. */
MCX_CHECKED mcx_status keyring_enrol(const mcx_keyring *ring, const char *identity,
                                     const mcx_recipient *recipient, mcx_time now, member *entry,
                                     mcx_error *error);

/* csk.c */

/* Decides which end of a CSK we are, from whether its peer is trusted as a server. */
void csk_take_side(const mcx_keyring *ring, key *csk, const domain *peer_kms, const domain *home);

/* For a download that we are making: binds it to the user's device. */
MCX_CHECKED mcx_status csk_choose_device(const mcx_keyring *ring, key *csk, mcx_error *error);

/* Refuses a received CSK that a newer one has overtaken. */
MCX_CHECKED mcx_status csk_check_order(const mcx_keyring *ring, const key *csk, mcx_error *error);

/* Whether the same end has since made a newer CSK for the same device. */
bool csk_is_outdone(const mcx_keyring *ring, const key *csk);

/* Erases the CSKs that a received one displaces. */
void csk_displace(const mcx_keyring *ring, const key *csk);

/* The peer has shown that it holds the key. Does nothing unless that was awaited. */
void csk_confirm(const mcx_keyring *ring, key *k);

/* pruned.c */

/* Refuses a live key whose record was pruned, since its counters and its status went with that. */
MCX_CHECKED mcx_status pruned_check(const mcx_keyring *ring, const key *k, mcx_time now,
                                    mcx_error *error);

/* admit.c */

/* Applies the rules for a key that is already known, and stores the key or its news. `*fresh`
 * becomes NULL if the ring takes it over. `message` is NULL unless it had to be fresh. */
MCX_CHECKED mcx_status keyring_admit(mcx_keyring *ring, key **fresh, const replay_entry *message,
                                     mcx_time now, mcx_error *error);

#endif
