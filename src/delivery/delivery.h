/* A key on its way to its recipients. start.c makes the checks, and seal.c the messages. */
#ifndef MCXSEC_DELIVERY_DELIVERY_H
#define MCXSEC_DELIVERY_DELIVERY_H

#include "keyring/keyring.h"

typedef struct {
    const char *uri;
    const domain *kms;
    uint64_t period;
} addressee;

struct mcx_delivery {
    const field *f;
    const key *sent;
    const key_set *signer;
    uint32_t flags;
    mcx_time now;
    mcx_time created;     /* the date of the key parameters */
    mikey_message common; /* the fields that all messages share */
    policy_octets policies;
    mcx_buffer parameters; /* in clear */
    uint8_t to_self[SAKKE_DATA_MAX];
    size_t count;
    addressee addressees[];
};

/* Picks recipients: gives the one at `index`, or NULL to leave that index out. */
typedef struct {
    size_t count;
    const member *(*at)(const void *context, size_t index);
    const void *context;
    const text_set *groups; /* those that their messages name; NULL for all of the key's */
    mcx_time replaced_by; /* a key that was replaced is said to activate no later than this; or 0 */
} audience;

/* The caller has decided that the audience may have the key. */
MCX_CHECKED mcx_status delivery_start(mcx_keyring *ring, const key *sent, const audience *to,
                                      uint32_t flags, mcx_time now, mcx_delivery **delivery,
                                      mcx_error *error);

#endif
