/* What a long life costs a ring. Records are kept by the example's storage, in a database in
 * memory. */
#include "bench.h"

#define RADIO "sip:alice@example.org"
#define PEER "sip:bob@example.org"
#define PAST_CALLS 100000
#define FEW_CSKS 3000
#define MANY_CSKS 30000
#define CALLS 8

static const mcx_key_query with_peer = {sizeof with_peer, MCX_PCK, .peer = PEER};

static size_t run_calls(void *storage)
{
    const mcx_session_options options = {sizeof options, &with_peer,
                                         .sends = &(mcx_session_stream){0}};
    for (size_t i = 0; i < CALLS; i++) {
        mcx_keyring *const ring = ring_in(storage);
        const uint32_t key_id = make_key(ring, MCX_PCK, PEER);
        uint8_t packet[12 + MCX_TRAILER_MAX] = {0x80};
        mcx_delivery *delivery;
        mcx_buffer message;
        mcx_session *session;
        NEED_OK(mcx_key_deliver(ring, key_id, NULL, 0, 0, BENCH_NOW, &delivery, NULL));
        NEED_OK(mcx_delivery_seal(delivery, 0, 1, &message, NULL));
        NEED_OK(mcx_session_new(ring, &options, BENCH_NOW, &session, NULL));
        NEED_OK(mcx_keyring_store(ring, BENCH_NOW, NULL));
        NEED_OK(mcx_session_protect(session, 0, NULL, packet, &(size_t){12}, sizeof packet,
                                    BENCH_NOW, NULL));
        mcx_session_free(session);
        mcx_buffer_free(&message);
        mcx_delivery_free(delivery);
        NEED_OK(mcx_key_forget(ring, key_id, NULL));
        NEED_OK(mcx_keyring_store(ring, BENCH_NOW, NULL));
        mcx_keyring_free(ring);
    }
    return CALLS;
}

/* A key that has been used and then forgotten, and copies of it. */
static void add_forgotten(mcx_keyring *ring, uint32_t key_id, size_t count)
{
    const mcx_media_options control = {sizeof control, .rtcp = true};
    uint8_t packet[12 + MCX_TRAILER_MAX] = {0x80};
    NEED_OK(mcx_media_protect(ring, key_id, &control, packet, &(size_t){12}, sizeof packet,
                              BENCH_NOW, NULL));
    NEED_OK(mcx_key_forget(ring, key_id, NULL));
    add_copies(ring, key_id, count - 1);
}

static void compare_calls(const world *all)
{
    mcx_keyring *const ring = bench_party(all->kms, RADIO);
    mcx_storage young = storage_of(ring);
    add_forgotten(ring, make_key(ring, MCX_PCK, PEER), PAST_CALLS);
    mcx_storage old = storage_of(ring);
    mcx_keyring_free(ring);
    measure_row((row){"Private call after 100,000 forgotten ones, records",
                      .ours = {run_calls, &old},
                      {run_calls, &young, "a new ring"},
                      15,
                      .most_cost = 2});
    sqlite_storage_close(&young);
    sqlite_storage_close(&old);
}

/* A server's ring after one device has logged on again and again. */
typedef struct {
    mcx_buffer whole;
    mcx_storage records;
} logons;

static uint32_t log_on(mcx_keyring *server)
{
    const mcx_key_options options = {sizeof options, MCX_CSK, RADIO, .sip_identity = RADIO};
    uint32_t key_id;
    NEED_OK(mcx_key_create(server, &options, BENCH_NOW, &key_id, NULL));
    NEED_OK(mcx_key_confirm(server, key_id, NULL));
    return key_id;
}

static logons make_logons(const world *all, size_t count)
{
    mcx_keyring *const server = bench_party(all->kms, BENCH_SERVER);
    logons made;
    add_forgotten(server, log_on(server), count);
    log_on(server);
    NEED_OK(mcx_keyring_save(server, &made.whole, NULL));
    made.records = storage_of(server);
    mcx_keyring_free(server);
    return made;
}

static void find_csk_and_free(mcx_keyring *server)
{
    const mcx_key_query query = {sizeof query, MCX_CSK, .peer = RADIO};
    NEED_OK(mcx_key_current(server, &query, BENCH_NOW, &(uint32_t){0}, NULL));
    mcx_keyring_free(server);
}

static size_t run_restoring(void *context)
{
    const logons *const past = context;
    mcx_keyring *server;
    NEED_OK(mcx_keyring_restore(past->whole.data, past->whole.size, &server, NULL));
    find_csk_and_free(server);
    return 1;
}

static size_t run_attaching(void *context)
{
    find_csk_and_free(ring_in(&((const logons *)context)->records));
    return 1;
}

static void compare_logons(const world *all)
{
    logons both[] = {make_logons(all, MANY_CSKS), make_logons(all, FEW_CSKS)};
    for (size_t as_records = 0; as_records < 2; as_records++) {
        size_t (*const run)(void *) = as_records ? run_attaching : run_restoring;
        measure_row((row){as_records ? "Load a user's 30,000 forgotten CSKs, records"
                                     : "Load a user's 30,000 forgotten CSKs, one value",
                          .ours = {run, &both[0]},
                          {run, &both[1], "3,000 of them"},
                          9,
                          .most_cost = (double)MANY_CSKS / FEW_CSKS});
    }
    for (size_t i = 0; i < COUNT_OF(both); i++) {
        mcx_buffer_free(&both[i].whole);
        sqlite_storage_close(&both[i].records);
    }
}

void bench_records(const world *all)
{
    compare_calls(all);
    compare_logons(all);
}
