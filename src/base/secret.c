#include "base/secret.h"

#include <openssl/rand.h>
#include <stdlib.h>
#include <string.h>

/* Above the deepest chain of SAKKE frames, whose elements are ten times larger on x86-64. */
#ifdef __x86_64__
#define BURN_SIZE (96 * 1024)
#else
#define BURN_SIZE (32 * 1024)
#endif

void mcx_wipe(void *data, size_t size)
{
    if (size > 0)
        wipe_memory(data, size);
}

void mcx_buffer_free(mcx_buffer *buffer)
{
    if (!buffer)
        return;
    secret_free(buffer->data, buffer->size);
    *buffer = (mcx_buffer){0};
}

bool secret_equal(const uint8_t *a, const uint8_t *b, size_t size)
{
    uint64_t difference = 0;
    for (size_t i = 0; i < size; i++)
        difference |= (uint64_t)(a[i] ^ b[i]);
    return ct_reveal(ct_is_zero(difference));
}

void secret_free(void *data, size_t size)
{
    if (data)
        mcx_wipe(data, size);
    free(data);
}

/* ASan would leave gaps around the area. */
__attribute__((noinline, no_sanitize("address"))) void secret_burn_stack(void)
{
    uint8_t area[BURN_SIZE];
    WIPE(area);
}

mcx_status random_secret(void *data, size_t size, mcx_error *error)
{
    if (RAND_priv_bytes(data, (int)size) != 1)
        return FAIL_CRYPTO(error, "drawing random numbers");
    CLASSIFY(data, size);
    return MCX_OK;
}

mcx_status random_public(void *data, size_t size, mcx_error *error)
{
    if (RAND_bytes(data, (int)size) != 1)
        return FAIL_CRYPTO(error, "drawing random numbers");
    return MCX_OK;
}
