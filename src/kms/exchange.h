/* One exchange with a KMS, and the keys that its security extension derives (TS 33.180 F.1.4). */
#ifndef MCXSEC_KMS_EXCHANGE_H
#define MCXSEC_KMS_EXCHANGE_H

#include "xml/markup.h"
#include <mcxsec/provisioning.h>

#define KEY_WRAP_URI XMLENC_NAMESPACE "kw-aes256"
#define WRAPPED_MAX 272 /* an RSK, padded, and the check value */

/* Holds secrets: wipe it. */
typedef struct {
    mcx_kms_exchange terms;
    bool secure; /* all below is set */
    mcx_transport_keys keys;
    uint8_t wrapping_key[MCX_TRANSPORT_KEY_SIZE];
    uint8_t signing_key[MCX_TRANSPORT_KEY_SIZE];
    size_t signing_key_size;
    uint32_t signing_key_id;
} exchange_state;

/* `kms_uri`, unless NULL, stands for the one given. */
MCX_CHECKED mcx_status exchange_begin(exchange_state *x, const mcx_kms_exchange *given,
                                      const char *kms_uri, mcx_error *error);

MCX_CHECKED mcx_status transport_keys_read(mcx_transport_keys *keys,
                                           const mcx_transport_keys *given, mcx_error *error);

static inline span exchange_signing_key(const exchange_state *x)
{
    return (span){x->signing_key, x->signing_key_size};
}

/* Holds a secret on one side of the wrap or the other: wipe it. libcrypto wants the spare room. */
typedef struct {
    uint8_t octets[WRAPPED_MAX + 16];
    size_t size;
} key_block;

/* RFC 3394 takes only whole blocks of 8, and the standard names no padding. Like the ETSI
 * conformance suite, we add 1 to 8 octets: zeros, and then their count. */
MCX_CHECKED mcx_status exchange_wrap(const exchange_state *x, span secret, key_block *wrapped,
                                     mcx_error *error);

/* Takes that form, a key of 16 or 32 octets without padding, and RFC 5649. Each has its own
 * integrity check. `what` names the key in the error. */
MCX_CHECKED mcx_status exchange_unwrap(const exchange_state *x, span wrapped, const char *what,
                                       key_block *secret, mcx_error *error);

#endif
