/* A member's message takes some twenty short hashes. Through EVP each would allocate, and take a
 * lock that the threads of a batch share. So this file asks for the direct calls. */
#define OPENSSL_API_COMPAT 10101

#include "crypto/hash.h"

#include "base/secret.h"

#include <openssl/hmac.h>
#include <openssl/sha.h>

void hash_parts(const span *parts, size_t count, uint8_t digest[HASH_SIZE])
{
    SHA256_CTX context;
    SHA256_Init(&context);
    for (size_t i = 0; i < count; i++)
        SHA256_Update(&context, parts[i].data, parts[i].size);
    SHA256_Final(digest, &context);
    WIPE(context);
}

mcx_status hmac(hmac_kind kind, span key, span data, uint8_t *mac, mcx_error *error)
{
    if (!HMAC(kind == HMAC_SHA1 ? EVP_sha1() : EVP_sha256(), key.data, (int)key.size, data.data,
              data.size, mac, NULL))
        return FAIL_CRYPTO(error, "HMAC");
    return MCX_OK;
}
