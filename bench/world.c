#include "bench.h"

#include "kms/kms.h"

#include <stdio.h>

#define WOLF_REPEATS 8

static wolf *wolf_kms;

void world_open(world *all, const char *program)
{
    all->program = program;
    NEED_OK(
        mcx_kms_create(&(mcx_kms_options){sizeof(mcx_kms_options), BENCH_KMS}, &all->kms, NULL));
    all->peer = wolf_open(all->kms->encryption_key, all->kms->kpak.octets);
    wolf_kms = wolf_open(NULL, NULL);
    NEED(all->peer && wolf_kms);
}

void world_close(world *all)
{
    wolf_close(wolf_kms);
    wolf_close(all->peer);
    mcx_kms_free(all->kms);
}

mcx_keyring *bench_party(const mcx_kms *kms, const char *uri)
{
    mcx_keyring *ring;
    mcx_certificate certificate = MCX_INIT(mcx_certificate);
    mcx_key_set keys = MCX_INIT(mcx_key_set);
    mcx_kms_certificate(kms, &certificate);
    NEED_OK(mcx_keyring_new(&ring, NULL));
    NEED_OK(mcx_keyring_add_certificate(ring, &certificate, NULL));
    NEED_OK(mcx_kms_issue(kms, uri, BENCH_NOW, &keys, NULL));
    NEED_OK(mcx_keyring_add_key_set(ring, &keys, NULL));
    NEED_OK(
        mcx_keyring_trust(ring, &(mcx_trust){sizeof(mcx_trust), MCX_ROLE_GMS, BENCH_GMS}, NULL));
    return ring;
}

/* Also drops the ring's tables. */
void use_backend(mcx_keyring *ring, mcx_backend backend)
{
    NEED_OK(mcx_keyring_configure(ring, &(mcx_settings){sizeof(mcx_settings), .no_tables = true},
                                  NULL));
    NEED_OK(mcx_keyring_configure(ring, &(mcx_settings){sizeof(mcx_settings), .backend = backend},
                                  NULL));
}

const mcx_recipient *bench_members(void)
{
    static char uris[BENCH_MEMBERS][40];
    static mcx_recipient members[BENCH_MEMBERS];
    for (size_t i = 0; i < BENCH_MEMBERS; i++) {
        (void)snprintf(uris[i], sizeof uris[i], BENCH_URI_FORMAT, i);
        members[i].uri = uris[i];
    }
    return members;
}

span fresh_id(uint8_t id[32])
{
    static uint64_t serial;
    memset(id, 0xa5, 32);
    store_be(id + 24, 8, ++serial);
    return (span){id, 32};
}

static size_t run_encapsulating(void *peer)
{
    uint8_t id[32];
    uint8_t data[SAKKE_POINT_SIZE + SAKKE_SSV_SIZE];
    for (size_t i = 0; i < WOLF_REPEATS; i++)
        NEED(wolf_encapsulate(peer, fresh_id(id), (span){id + 16, SAKKE_SSV_SIZE}, data));
    return WOLF_REPEATS;
}

workload wolf_encapsulating(const world *all)
{
    return (workload){run_encapsulating, all->peer, "wolfSSL encapsulate"};
}

typedef struct {
    wolf *peer;
    uint8_t id[32];
    uint8_t rsk[SAKKE_POINT_SIZE];
    uint8_t data[SAKKE_POINT_SIZE + SAKKE_SSV_SIZE];
} sealed_for_one;

static size_t run_decapsulating(void *context)
{
    const sealed_for_one *const one = context;
    uint8_t ssv[SAKKE_SSV_SIZE];
    for (size_t i = 0; i < WOLF_REPEATS; i++)
        NEED(wolf_decapsulate(one->peer, SPAN_OF(one->id), one->rsk, SPAN_OF(one->data), ssv));
    return WOLF_REPEATS;
}

workload wolf_decapsulating(const world *all)
{
    static sealed_for_one one;
    affine_point rsk;
    one.peer = all->peer;
    NEED_OK(sakke_issue(all->kms->fields.single, &all->kms->z, fresh_id(one.id), &rsk, NULL));
    sakke_point_write(&rsk, one.rsk);
    NEED(wolf_encapsulate(one.peer, SPAN_OF(one.id), (span){one.id, SAKKE_SSV_SIZE}, one.data));
    return (workload){run_decapsulating, &one, "wolfSSL decapsulate"};
}

static size_t run_issuing(void *peer)
{
    uint8_t id[32];
    uint8_t rsk[SAKKE_POINT_SIZE];
    for (size_t i = 0; i < (size_t)4 * WOLF_REPEATS; i++)
        NEED(wolf_issue_rsk(peer, fresh_id(id), rsk));
    return (size_t)4 * WOLF_REPEATS;
}

workload wolf_issuing(void)
{
    return (workload){run_issuing, wolf_kms, "wolfSSL issue RSK"};
}
