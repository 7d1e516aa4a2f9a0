/* The AES modes in use, from libcrypto. All work in place. */
#ifndef MCXSEC_CRYPTO_AES_H
#define MCXSEC_CRYPTO_AES_H

#include "crypto/gcm.h"
#include <openssl/evp.h>

#define AES_KEY_SIZE 16
#define AES_BLOCK 16

/* AES-128 over whole blocks, without padding. */
MCX_CHECKED mcx_status aes_ecb_encrypt(const uint8_t key[AES_KEY_SIZE], uint8_t *text, size_t size,
                                       mcx_error *error);
MCX_CHECKED mcx_status aes_cbc_decrypt(const uint8_t key[AES_KEY_SIZE], const uint8_t iv[AES_BLOCK],
                                       uint8_t *text, size_t size, mcx_error *error);

#endif
