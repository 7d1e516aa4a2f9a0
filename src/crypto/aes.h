/* The AES modes in use, from libcrypto. All work in place. */
#ifndef MCXSEC_CRYPTO_AES_H
#define MCXSEC_CRYPTO_AES_H

#include "base/bytes.h"
#include <openssl/evp.h>

#define AES_KEY_SIZE 16
#define AES_BLOCK 16
#define GCM_TAG_SIZE 16
#define GCM_IV_SIZE 12

/* One GCM operation. The associated data may come in two parts. */
typedef struct {
    const uint8_t *iv;
    span associated[2];
    uint8_t *text;
    size_t size;
    uint8_t *tag;
} gcm_message;

/* Keys a context, which is made if `*context` is NULL. The key has 16 or 32 octets. */
MCX_CHECKED mcx_status gcm_set_key(EVP_CIPHER_CTX **context, span key, size_t iv_size,
                                   mcx_error *error);

/* These two allocate nothing. A wrong tag gives MCX_E_AUTHENTICATION, with no error text, and
 * leaves the ciphertext as it was. */
MCX_CHECKED mcx_status gcm_seal(EVP_CIPHER_CTX *context, const gcm_message *message,
                                mcx_error *error);
MCX_CHECKED mcx_status gcm_open(EVP_CIPHER_CTX *context, const gcm_message *message,
                                mcx_error *error);

/* gcm_seal() or gcm_open() under a key that is used once. */
typedef mcx_status gcm_operation(EVP_CIPHER_CTX *context, const gcm_message *message,
                                 mcx_error *error);
MCX_CHECKED mcx_status gcm_once(gcm_operation *operation, span key, size_t iv_size,
                                const gcm_message *message, mcx_error *error);

/* Opens ciphertext and tag, which are at least a tag long, into a new buffer. */
MCX_CHECKED mcx_status gcm_open_copy(span key, span iv, span associated, span sealed,
                                     mcx_buffer *plain, mcx_error *error);

/* AES-128 over whole blocks, without padding. */
MCX_CHECKED mcx_status aes_ecb_encrypt(const uint8_t key[AES_KEY_SIZE], uint8_t *text, size_t size,
                                       mcx_error *error);
MCX_CHECKED mcx_status aes_cbc_decrypt(const uint8_t key[AES_KEY_SIZE], const uint8_t iv[AES_BLOCK],
                                       uint8_t *text, size_t size, mcx_error *error);

#endif
