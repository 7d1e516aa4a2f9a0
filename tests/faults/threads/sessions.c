/* Sessions in threads of their own, for ThreadSanitizer to watch, while their ring rekeys, revokes,
 * stores, reverts and is at last freed. */
#include "support/calls.h"
#include "support/memory_storage.h"

#include <pthread.h>
#include <sched.h>
#include <stdatomic.h>

#define THREADS 3
#define ROUNDS 12
#define PACKETS_IN_A_ROUND 2500 /* more than half a reservation of SRTCP */

typedef struct {
    mcx_session *talker;
    mcx_session *listener;
    uint32_t ssrc;
    uint16_t sequence;
    pthread_t thread;
    atomic_size_t heard;
    _Atomic uint32_t key_id; /* of the last packet */
    atomic_bool is_to_end;
    atomic_bool has_ended;
    mcx_error error;
} call;

static mcx_status talk_once(call *c, bool rtcp)
{
    const mcx_media_options options = {sizeof options, .rtcp = rtcp};
    mcx_packet_info info = MCX_INIT(mcx_packet_info);
    uint8_t packet[20 + MCX_TRAILER_MAX] = {0x80, 0x60};
    size_t size = 20;
    store_be(packet + 2, 2, c->sequence++);
    store_be(packet + (rtcp ? 4 : 8), 4, c->ssrc);
    TRY(mcx_session_protect(c->talker, 0, &options, packet, &size, sizeof packet, NOW, &c->error));
    TRY(mcx_session_unprotect(c->listener, &options, packet, &size, NOW, &info, &c->error));
    c->key_id = info.key_id;
    c->heard++;
    return MCX_OK;
}

/* With no pause between packets, a thread may outrun its reservation, or a revocation may overtake
 * a packet. Any other refusal ends the call. */
static void *run_call(void *context)
{
    call *const c = context;
    for (size_t i = 0; !c->is_to_end; i++) {
        const mcx_status status = talk_once(c, i % 8 != 0);
        if (status != MCX_OK && status != MCX_E_UNRESERVED && status != MCX_E_REVOKED)
            break;
        if (status != MCX_OK)
            sched_yield();
    }
    mcx_session_free(c->talker);
    mcx_session_free(c->listener);
    c->has_ended = true;
    return NULL;
}

static void start_call(call *c, mcx_keyring *ring, uint32_t ssrc)
{
    mcx_session *const talker = talker_in(ring, GROUP_CALL, ssrc, 0);
    *c = (call){talker, listener_in(ring, GROUP_CALL), ssrc};
    REQUIRE(pthread_create(&c->thread, NULL, run_call, c) == 0);
}

static void serve_until_heard(mcx_keyring *ring, call *c, uint32_t key_id)
{
    for (const size_t start = c->heard;
         c->key_id != key_id || c->heard < start + PACKETS_IN_A_ROUND;) {
        if (c->has_ended)
            check_failed(c->error.text, __FILE__, __LINE__);
        store(ring);
        sched_yield();
    }
}

TEST(sessions_run_beside_their_ring)
{
    const talk_group fire = new_talk_group();
    memory_storage *const storage = new_storage();
    mcx_keyring *const ring = moved_to(storage, fire.alice);
    call calls[THREADS];
    uint32_t in_use = fire.gmk;
    for (uint32_t i = 0; i < THREADS; i++)
        start_call(&calls[i], ring, i);
    for (uint32_t round = 0; round < ROUNDS; round++) {
        call *const c = &calls[round % THREADS];
        const uint32_t replaced = in_use;
        hand_key(fire.group, fire.gms, in_use = rekey(fire.group, fire.gms, NOW), ring, NOW);
        storage->commits_fail = true;
        REFUSED(mcx_keyring_store(ring, NOW, &failure), MCX_E_STORAGE, "");
        storage->commits_fail = false;
        serve_until_heard(ring, c, in_use);
        OK(mcx_key_revoke(ring, replaced, NOW, &failure));
        store(ring);
        OK(mcx_keyring_revert(ring, &failure));
        c->is_to_end = true;
        while (!c->has_ended)
            store(ring);
        REQUIRE(pthread_join(c->thread, NULL) == 0);
        start_call(c, ring, c->ssrc);
    }
    for (size_t i = 0; i < THREADS; i++)
        serve_until_heard(ring, &calls[i], in_use);
    mcx_keyring_free(ring);
    for (size_t i = 0; i < THREADS; i++) {
        REQUIRE(pthread_join(calls[i].thread, NULL) == 0);
        failure = calls[i].error;
        REFUSED(failure.status, MCX_E_NO_KEY, "freed");
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {CASE(sessions_run_beside_their_ring)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
