/* Sealing a value under a key or passphrase: scrypt, then AES-256-GCM.
 *
 * A sealed value is "mcxV", the version 1, a salt of 16 octets, an IV of 12, the ciphertext and a
 * tag of 16. The version fixes scrypt's cost. */
#ifndef MCXSEC_LIB_BASE_SEAL_H
#define MCXSEC_LIB_BASE_SEAL_H

#include "lib/base/files.h"

/* Wipe it after use. */
typedef struct {
    uint8_t salt[16];
    uint8_t key[32];
} seal_key;

bool is_sealed(const mcx_buffer *value);

/* Whether the value is sealed, and in the version above. */
bool seal_has_present_version(const mcx_buffer *value);

/* The key that opens `sealed`, if the secret is right; or, if that is NULL, a key with a new salt.
 * It costs 64 MB and some tenths of a second. */
MCX_CHECKED mcx_status seal_key_derive(const mcx_buffer *secret, const mcx_buffer *sealed,
                                       seal_key *key, mcx_error *error);

/* A value opens only under the label that it was sealed with. Release each result with
 * bytes_release(). */
MCX_CHECKED mcx_status seal(const seal_key *key, const char *label, const mcx_buffer *plain,
                            mcx_buffer *sealed, mcx_error *error);
MCX_CHECKED mcx_status unseal(const seal_key *key, const char *label, const mcx_buffer *sealed,
                              mcx_buffer *plain, mcx_error *error);

#endif
