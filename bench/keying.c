/* Keying a group: whole signed messages, against wolfSSL's encapsulation alone. Every round starts
 * without tables, so their cost is included. */
#include "bench.h"

#define CHUNK 256

typedef struct {
    mcx_keyring *ring;
    mcx_group *group;
    mcx_backend backend;
} keying;

static size_t run_rekey(void *context)
{
    const keying *const run = context;
    mcx_delivery *delivery;
    mcx_buffer messages[CHUNK];
    uint32_t key_id;
    use_backend(run->ring, run->backend);
    NEED_OK(mcx_group_rekey(run->group, run->ring, NULL, BENCH_NOW, NULL));
    NEED_OK(mcx_group_newest_key(run->group, run->ring, MCX_GMK, &key_id, NULL));
    NEED_OK(mcx_group_deliver(run->group, run->ring, key_id, NULL, 0, BENCH_NOW, &delivery, NULL));
    for (size_t first = 0; first < BENCH_MEMBERS; first += CHUNK) {
        const size_t count = smaller(BENCH_MEMBERS - first, CHUNK);
        NEED_OK(mcx_delivery_seal(delivery, first, count, messages, NULL));
        for (size_t i = 0; i < count; i++)
            mcx_buffer_free(&messages[i]);
    }
    mcx_delivery_free(delivery);
    return BENCH_MEMBERS;
}

void bench_keying(const world *all)
{
    static const double targets[] = {
        [MCX_BACKEND_PORTABLE] = 5, [MCX_BACKEND_ADX] = 10, [MCX_BACKEND_IFMA] = 50};
    keying run = {.ring = bench_party(all->kms, BENCH_GMS)};
    NEED_OK(mcx_group_create(run.ring, BENCH_GROUP, bench_members(), BENCH_MEMBERS, NULL, BENCH_NOW,
                             &run.group, NULL));
    EACH_BACKEND (backend) {
        run.backend = backend;
        measure_row((row){"Key one of 10,000 members",
                          backend,
                          {run_rekey, &run},
                          wolf_encapsulating(all),
                          backend == MCX_BACKEND_IFMA ? 9 : 3,
                          targets[backend]});
    }
    mcx_group_free(run.group);
    mcx_keyring_free(run.ring);
}
