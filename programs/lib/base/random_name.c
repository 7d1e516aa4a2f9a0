#include "lib/base/random_name.h"

#include <openssl/rand.h>

#define OCTETS_MAX 16

mcx_status draw_name(char *name, size_t size, mcx_error *error)
{
    uint8_t octets[OCTETS_MAX];
    if (RAND_bytes(octets, sizeof octets) != 1)
        return FAIL(error, MCX_E_CRYPTO, "the system gives no random numbers");
    mcx_hex_encode(octets, (size - 1) / 2, name);
    return MCX_OK;
}
