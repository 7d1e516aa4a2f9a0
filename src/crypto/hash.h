/* SHA-256 and HMAC, from libcrypto. */
#ifndef MCXSEC_CRYPTO_HASH_H
#define MCXSEC_CRYPTO_HASH_H

#include "base/bytes.h"

#define HASH_SIZE 32

/* Of the parts, one after the other. It cannot fail, and allocates nothing. */
void hash_parts(const span *parts, size_t count, uint8_t digest[HASH_SIZE]);

#define HASH(digest, ...) \
    hash_parts((const span[]){__VA_ARGS__}, COUNT_OF(((const span[]){__VA_ARGS__})), (digest))

typedef enum {
    HMAC_SHA1 = 20, /* each is the size of its output */
    HMAC_SHA256 = HASH_SIZE
} hmac_kind;

MCX_CHECKED mcx_status hmac(hmac_kind kind, span key, span data, uint8_t *mac, mcx_error *error);

#endif
