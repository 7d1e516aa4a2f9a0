/* One key, with all that is known about it. */
#ifndef MCXSEC_KEYRING_KEY_H
#define MCXSEC_KEYRING_KEY_H

#include "crypto/hash.h"
#include "crypto/sakke.h"
#include "keyring/roster.h"
#include "mikey/key_parameters.h"
#include "mikey/policy.h"
#include "srtp/stream.h"

/* These bits are saved. */
enum {
    KEY_RECEIVED = 1 << 0,    /* came in a message */
    KEY_INITIATOR = 1 << 1,   /* our identity sent it, from this device or another */
    KEY_SERVER_SIDE = 1 << 2, /* a CSK of which we are the server */
    KEY_UNCONFIRMED = 1 << 3,
    KEY_ERASED = 1 << 4,    /* the secret is gone; the rest guards against its return */
    KEY_REPLACED = 1 << 5,  /* a CSK that a newer one has displaced, for good */
    KEY_ACTIVATED = 1 << 7, /* it is not pending, whatever the clock says from now on */
    KEY_PROVEN = 1 << 8,    /* its parameters were sealed under it, so their author knew it */
    KEY_MISDATED = 1 << 9,  /* it was dated far ahead, and a key with a true date came after it */
    KEY_STOPGAP = 1 << 10,  /* a rescue made it */
    KEY_OUTDONE = 1 << 11,  /* a CSK after which the same end has made another */
    KEY_HAS_STREAMS = 1 << 12,
    KEY_EXPORTED = 1 << 13,    /* another SRTP stack sends under it, and owns the nonces */
    KEY_HELD_BACK = 1 << 14,   /* in a session's copy alone: its indices are not yet reserved */
    KEY_LONG_OUTDONE = 1 << 15 /* a CSK whose SRTCP indices no later CSK goes on from any more */
};

typedef struct key key;
typedef uint64_t key_label;

typedef struct {
    key_label *items;
    size_t count;
} label_set;

/* Of a stored record, so that a value that has not changed is not written again. */
typedef struct {
    uint8_t octets[HASH_SIZE];
} record_digest;

/* Where a key stands in its ring and in the ring's storage. */
typedef struct {
    mcx_keyring *ring; /* NULL while it is in none */
    uint64_t arrival;  /* 1 for the ring's first key, and so on */

    bool has_storage; /* its ring has */
    uint32_t stored_id;
    record_digest digest;
    bool is_stored;
    bool is_changed;
    bool has_all_streams;
    bool is_among_changed;
    bool is_among_gone;
    key *next_changed;
    key *next_gone;
    stream *changed_streams;
    label_set labels;      /* that its stored records have */
    label_set next_labels; /* that they have once the commit under way has succeeded */
} key_place;

struct key {
    uint32_t id;
    uint32_t flags;
    uint8_t secret[SAKKE_SSV_MAX];
    size_t secret_size;
    uint8_t fingerprint[HASH_SIZE];
    uint8_t rand[UINT8_MAX];
    size_t rand_size;
    mikey_prf_id prf;
    srtp_policy policies[SERVICES];
    key_parameters parameters;
    mcx_deviations deviations;

    /* The key's age, which sending it again does not change: its stamp (succession.h), or else the
     * earliest of its activation time, its message's timestamp and the date of its parameters.
     * `order` settles a tie, and travels as the timestamp's fraction. */
    mcx_time issued;
    uint32_t order;
    mcx_time dated;   /* by its maker's clock: its first message's timestamp, or when we made it */
    mcx_time arrived; /* by our own clock */

    /* A removal has replaced it, and it counts as revoked once the overlap has passed. */
    mcx_time retired; /* or 0 */
    uint32_t overlap;

    text_set left_groups; /* that it served until we left them */

    char *identity;
    char *peer;
    char *peer_kms;
    char *sip_identity;
    uint32_t own_csb_id; /* of the streams that we send: under a GMK, our GUK-ID */
    roster recipients;   /* unless a group keeps them */
    table streams;

    /* The last talker asked about, so that packets with a short MKI need no KDF. Not saved. */
    uint8_t talker_hash[HASH_SIZE];
    uint32_t talker_csb_id;

    /* How many of the first `streams_counted` streams were received. Not saved. */
    size_t streams_counted;
    size_t streams_heard;

    /* Received streams past MCX_STREAMS_MAX, which give way to one another in turn. Not saved. */
    table spare_streams;
    size_t next_spare;

    key_place place;
};

static inline const key_traits *key_kind(const key *k)
{
    return traits_of(type_of(k->id));
}

static inline span key_secret(const key *k)
{
    return (span){k->secret, k->secret_size};
}

/* A key with the default policies and no secret yet. */
MCX_CHECKED mcx_status key_new(uint32_t id, key **made, mcx_error *error);
void key_free(void *item);

/* Frees a key that is in no ring, unless the storage's lists of changes still hold it. */
void key_release(key *k);

/* All that is saved of a key, with the given streams. */
MCX_CHECKED mcx_status key_duplicate(const key *k, const table *streams, key **copy,
                                     mcx_error *error);

static inline bool key_has_same_secret(const key *a, const key *b)
{
    return span_equal(SPAN_OF(a->fingerprint), SPAN_OF(b->fingerprint));
}

/* Call once the secret, the ID and the identity are final. */
MCX_CHECKED mcx_status key_complete(key *k, mcx_error *error);

/* The CSB ID under which `uri` gets the key. Only a GMK is salted (TS 33.180 5.2.3). */
MCX_CHECKED mcx_status key_csb_id(const key *k, const char *uri, uint32_t *csb_id,
                                  mcx_error *error);

/* Whether another party sent it, and not our own identity. */
static inline bool key_is_from_peer(const key *k)
{
    return (k->flags & (KEY_RECEIVED | KEY_INITIATOR)) == KEY_RECEIVED;
}

/* An activation time of 0 stands for the message's timestamp (TS 33.180 E.6.4). */
static inline mcx_time key_start(const key *k)
{
    return k->parameters.activates ? k->parameters.activates : k->dated;
}

/* Whether it is erased or revoked, so that no clock can bring it back into use. */
static inline bool key_has_ended(const key *k)
{
    return (k->flags & KEY_ERASED) || k->parameters.revoked;
}

bool key_is_pending(const key *k, mcx_time now);
mcx_key_status key_status(const key *k, mcx_time now);

/* Whether it names the group, or did until we left that. */
bool key_has_served(const key *k, const char *group);
bool key_shares_group(const key *a, const key *b);

/* The same URI under another KMS is someone else. */
bool key_shares_peer(const key *a, const key *b);

/* Starts an overlap, unless one that ends sooner is already running. */
void key_retire(key *k, mcx_time start, uint32_t overlap);

/* `when` may be 0, if the key is not to be withdrawn. */
void key_revoke(key *k, mcx_time when);
void key_erase(key *k);

/* Wipes what was derived from the key. */
void key_drop_ciphers(key *k);

void key_save(const key *k, const table *streams, writer *out);

/* NULL once the reader has failed. */
key *key_restore(state_reader *from);

#endif
