/* AES-GCM from libcrypto, in place. */
#ifndef MCXSEC_CRYPTO_GCM_H
#define MCXSEC_CRYPTO_GCM_H

#include "base/bytes.h"

#define GCM_TAG_SIZE 16
#define GCM_IV_SIZE 12

typedef struct gcm_cipher gcm_cipher;

/* One GCM operation. The associated data may come in two parts. */
typedef struct {
    const uint8_t *iv;
    span associated[2];
    uint8_t *text;
    size_t size;
    uint8_t *tag;
} gcm_message;

/* The key has 16 or 32 octets. */
MCX_CHECKED mcx_status gcm_new(span key, size_t iv_size, gcm_cipher **made, mcx_error *error);
void gcm_free(gcm_cipher *context);

/* These two allocate nothing. A wrong tag gives MCX_E_AUTHENTICATION, with no error text, and
 * leaves the ciphertext as it was. */
MCX_CHECKED mcx_status gcm_seal(gcm_cipher *context, const gcm_message *message, mcx_error *error);
MCX_CHECKED mcx_status gcm_open(gcm_cipher *context, const gcm_message *message, mcx_error *error);

/* gcm_seal() or gcm_open() under a key that is used once. */
typedef mcx_status gcm_operation(gcm_cipher *context, const gcm_message *message, mcx_error *error);
MCX_CHECKED mcx_status gcm_once(gcm_operation *operation, span key, size_t iv_size,
                                const gcm_message *message, mcx_error *error);

/* Opens ciphertext and tag, which are at least a tag long, into a new buffer. */
MCX_CHECKED mcx_status gcm_open_copy(span key, span iv, span associated, span sealed,
                                     mcx_buffer *plain, mcx_error *error);

#endif
