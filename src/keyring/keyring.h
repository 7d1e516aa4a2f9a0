/* The inside of a key ring, for the parts of the library that work on one. */
#ifndef MCXSEC_KEYRING_KEYRING_H
#define MCXSEC_KEYRING_KEYRING_H

#include "identity/directory.h"
#include "keyring/key.h"
#include "keyring/pruned.h"
#include "keyring/replay.h"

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

    /* The rest is not saved. */
    table secrets; /* by fingerprint */
    table csks;    /* by peer URI, the first of each chain: a server has thousands of peers */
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

/* Erased keys too. */
static inline key *keyring_find(const mcx_keyring *ring, uint32_t id)
{
    return table_find(&ring->keys, (span){(const uint8_t *)&id, sizeof id});
}

/* A key with the same secret as `k`, erased or not. */
key *keyring_find_secret(const mcx_keyring *ring, const key *k);

/* Erases a key, and frees its ID by giving its record an unused one. keyring_reindex() must follow.
 */
void keyring_rename(const mcx_keyring *ring, key *k);

/* Frees the keys marked KEY_PRUNED, and builds the indices anew. It cannot fail. */
void keyring_reindex(mcx_keyring *ring);

/* Makes room first, so that keyring_insert() cannot fail. */
MCX_CHECKED mcx_status keyring_reserve(mcx_keyring *ring, size_t more, mcx_error *error);
void keyring_insert(mcx_keyring *ring, key *k);

/* Goes through the keys that may be of that type and peer, erased ones too, in the order of their
 * arrival. It gives others as well, unless a CSK's peer is named. `peer` may be NULL. */
typedef struct {
    const table *all; /* NULL while it follows a chain */
    size_t index;
    key *chained;
} key_search;

key_search keyring_search(const mcx_keyring *ring, mcx_key_type type, const char *peer);
key *keyring_search_next(key_search *search);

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

/* Makes a key of any type without adding it, so that several can be added at once. */
MCX_CHECKED mcx_status keyring_make(const mcx_keyring *ring, const char *identity,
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
