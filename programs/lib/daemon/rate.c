/* The generic cell rate algorithm: each peer has the time at which its allowance is whole again.
 * Peers share a slot only by chance, under a hash whose key they do not know. */
#include "lib/daemon/rate.h"

#include "lib/base/clock.h"

#include <netinet/in.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>
#include <sys/random.h>

#define SLOT_BITS 16
#define NANOSECONDS INT64_C(1000000000)

struct rate_limit {
    int64_t cost; /* of one request, in nanoseconds */
    uint64_t hash_key;
    _Atomic int64_t rested_at[1 << SLOT_BITS];
};

mcx_status rate_new(uint32_t per_second, rate_limit **limit, mcx_error *error)
{
    uint64_t key;
    if (getrandom(&key, sizeof key, 0) != sizeof key)
        return FAIL(error, MCX_E_CRYPTO, "the system gives no random numbers");
    *limit = calloc(1, sizeof **limit);
    if (!*limit)
        return FAIL_MEMORY(error);
    (*limit)->cost = NANOSECONDS / per_second;
    (*limit)->hash_key = key | 1;
    return MCX_OK;
}

void rate_free(rate_limit *limit)
{
    free(limit);
}

static uint64_t network_of(const struct sockaddr *peer)
{
    uint64_t network = 0;
    if (peer->sa_family == AF_INET6) {
        const struct in6_addr *const address = &((const struct sockaddr_in6 *)peer)->sin6_addr;
        memcpy(&network, address->s6_addr + (IN6_IS_ADDR_V4MAPPED(address) ? 8 : 0), 8);
    } else if (peer->sa_family == AF_INET) {
        network = ((const struct sockaddr_in *)peer)->sin_addr.s_addr;
    }
    return network;
}

bool rate_admits(rate_limit *limit, const struct sockaddr *peer)
{
    _Atomic int64_t *const slot =
        &limit->rested_at[(network_of(peer) * limit->hash_key) >> (64 - SLOT_BITS)];
    const int64_t now = clock_microseconds() * 1000;
    int64_t before = *slot;
    int64_t after;
    do {
        after = (before > now ? before : now) + limit->cost;
        if (after > now + NANOSECONDS)
            return false;
    } while (!atomic_compare_exchange_weak(slot, &before, after));
    return true;
}
