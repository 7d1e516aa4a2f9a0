#include "kms/partners.h"

#include <openssl/sha.h>
#include <stdlib.h>

static size_t count_of(const mcx_keyring *ring)
{
    mcx_credential each = MCX_INIT(mcx_credential);
    size_t count = 0;
    while (mcx_keyring_credential_at(ring, count, &each))
        count++;
    return count;
}

mcx_status partners_load(const vault *safe, mcx_keyring **ring, mcx_error *error)
{
    mcx_buffer state;
    TRY(vault_get(safe, RECORD_PARTNERS, "", &state, error));
    const mcx_status status = state.data ? mcx_keyring_restore(state.data, state.size, ring, error)
                                         : mcx_keyring_new(ring, error);
    bytes_release(&state);
    return status;
}

mcx_status partners_save(const vault *safe, const mcx_keyring *ring, mcx_error *error)
{
    mcx_buffer state;
    if (count_of(ring) > PARTNERS_MAX)
        return FAIL(error, MCX_E_LIMIT, "the limit is %d partners", PARTNERS_MAX);
    TRY(mcx_keyring_save(ring, &state, error));
    const mcx_status status = vault_put(safe, RECORD_PARTNERS, "", &state, error);
    mcx_buffer_free(&state);
    return status;
}

/* A hash, and not a counter, so that no restore can give an old number a new meaning. */
static mcx_status cache_number(const mcx_keyring *ring, uint64_t *number, mcx_error *error)
{
    mcx_buffer state;
    uint8_t digest[SHA256_DIGEST_LENGTH];
    TRY(mcx_keyring_save(ring, &state, error));
    const bool hashed = SHA256(state.data, state.size, digest) != NULL;
    mcx_buffer_free(&state);
    if (!hashed)
        return FAIL(error, MCX_E_CRYPTO, "libcrypto failed in SHA-256");
    *number = 0;
    for (size_t i = 0; i < 4; i++)
        *number = *number << 8 | digest[i];
    *number = *number % INT32_MAX + 1;
    return MCX_OK;
}

mcx_status partners_cache(const mcx_kms *kms, const mcx_keyring *ring, certificate_cache *cache,
                          mcx_error *error)
{
    mcx_credential each = MCX_INIT(mcx_credential);
    const size_t count = 1 + count_of(ring);
    *cache = (certificate_cache){calloc(count, sizeof *cache->items), count};
    if (!cache->items)
        return FAIL_MEMORY(error);
    cache->items[0].size = sizeof *cache->items;
    mcx_kms_certificate(kms, &cache->items[0]);
    for (size_t i = 1; mcx_keyring_credential_at(ring, i - 1, &each); i++) {
        cache->items[i].size = sizeof *cache->items;
        TRY(mcx_keyring_certificate(ring, each.kms_uri, &cache->items[i], error));
    }
    return cache_number(ring, &cache->number, error);
}
