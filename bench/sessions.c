/* What the packets of media sessions cost, in one thread and in two, and after a restore. One
 * operation protects a packet with a 160-octet payload and opens it again. */
#include "bench.h"

#include <pthread.h>

#define RADIO "sip:alice@example.org"
#define PACKET_SIZE 172
#define PACKETS 20000
#define THREAD_PACKETS 200000 /* two such runs fit into half a reservation */
#define STORE_EVERY 1000      /* packets; within half a reservation of SRTCP */
#define RESTORES 100
#define CACHE_LINE 64

static struct {
    mcx_keyring *talker;
    mcx_keyring *listener;
    uint32_t key_id;
} rings;

/* With no sessions, it goes through the rings' own calls. */
typedef struct {
    _Alignas(CACHE_LINE) mcx_session *talker;
    mcx_session *listener;
    uint32_t ssrc;
    uint16_t sequence;
    mcx_media_options options;
} call;

static call start_call(uint32_t ssrc, bool has_sessions)
{
    return (call){has_sessions ? group_session(rings.talker, &(mcx_session_stream){ssrc}) : NULL,
                  has_sessions ? group_session(rings.listener, NULL) : NULL, ssrc,
                  .options = MCX_INIT(mcx_media_options)};
}

static void end_call(const call *c)
{
    mcx_session_free(c->talker);
    mcx_session_free(c->listener);
}

static bool is_heard(call *c, uint8_t packet[PACKET_SIZE + MCX_TRAILER_MAX])
{
    const size_t room = PACKET_SIZE + MCX_TRAILER_MAX;
    size_t size = PACKET_SIZE;
    store_be(packet, 4, 0x80600000U | c->sequence++);
    store_be(packet + (c->options.rtcp ? 4 : 8), 4, c->ssrc);
    if (!c->talker)
        return !mcx_media_protect(rings.talker, rings.key_id, &c->options, packet, &size, room,
                                  BENCH_NOW, NULL) &&
               !mcx_media_unprotect(rings.listener, &c->options, packet, &size, BENCH_NOW, NULL,
                                    NULL);
    return !mcx_session_protect(c->talker, 0, &c->options, packet, &size, room, BENCH_NOW, NULL) &&
           !mcx_session_unprotect(c->listener, &c->options, packet, &size, BENCH_NOW, NULL, NULL);
}

static void talk(call *c, size_t packets)
{
    uint8_t packet[PACKET_SIZE + MCX_TRAILER_MAX] = {0};
    for (size_t i = 0; i < packets; i++)
        NEED(is_heard(c, packet));
}

static size_t run_call(void *c)
{
    for (size_t i = 0; i < PACKETS / STORE_EVERY; i++) {
        store_if_due(rings.talker);
        talk(c, STORE_EVERY);
    }
    return PACKETS;
}

static void compare_with_ring(void)
{
    call calls[] = {start_call(1, true), start_call(2, false)};
    for (size_t rtcp = 0; rtcp < 2; rtcp++) {
        calls[0].options.rtcp = calls[1].options.rtcp = rtcp;
        measure_row((row){rtcp ? "SRTCP in sessions, protect and open"
                               : "SRTP in sessions, protect and open",
                          .ours = {run_call, &calls[0]},
                          {run_call, &calls[1], "the ring's calls"},
                          31,
                          .most_cost = 1});
    }
    end_call(&calls[0]);
}

static void *run_thread(void *c)
{
    talk(c, THREAD_PACKETS);
    return NULL;
}

static size_t run_in_one(void *calls)
{
    store_if_due(rings.talker);
    run_thread(calls);
    run_thread((call *)calls + 1);
    return (size_t)2 * THREAD_PACKETS;
}

static size_t run_in_two(void *calls)
{
    pthread_t second;
    store_if_due(rings.talker);
    NEED(pthread_create(&second, NULL, run_thread, (call *)calls + 1) == 0);
    run_thread(calls);
    NEED(pthread_join(second, NULL) == 0);
    return (size_t)2 * THREAD_PACKETS;
}

static void compare_threads(void)
{
    call calls[] = {start_call(3, true), start_call(4, true)};
    measure_row((row){"Two threads, on the clock: SRTP under one ring",
                      .ours = {run_in_two, calls},
                      {run_in_one, calls, "one thread"},
                      15,
                      1.8,
                      .on_the_clock = true});
    end_call(&calls[0]);
    end_call(&calls[1]);
}

/* Each time the talker comes back from its last checkpoint, and goes on with its next packet. */
static size_t count_lost_after_restores(void)
{
    uint8_t packet[PACKET_SIZE + MCX_TRAILER_MAX] = {0};
    call c = start_call(5, true);
    size_t lost = 0;
    for (size_t i = 0; i < RESTORES; i++) {
        mcx_buffer state;
        NEED_OK(mcx_keyring_save(rings.talker, &state, NULL));
        for (size_t j = 0; j < STORE_EVERY; j++)
            lost += !is_heard(&c, packet);
        mcx_keyring_free(rings.talker);
        mcx_session_free(c.talker);
        NEED_OK(mcx_keyring_restore(state.data, state.size, &rings.talker, NULL));
        mcx_buffer_free(&state);
        c.talker = group_session(rings.talker, &(mcx_session_stream){c.ssrc, c.sequence});
    }
    end_call(&c);
    return lost;
}

void bench_sessions(const world *all)
{
    mcx_group *group;
    rings.talker = bench_party(all->kms, BENCH_GMS);
    rings.listener = bench_party(all->kms, RADIO);
    NEED_OK(mcx_group_create(rings.talker, BENCH_GROUP, &(mcx_recipient){RADIO}, 1, NULL, BENCH_NOW,
                             &group, NULL));
    rings.key_id = hand_over(group, rings.talker, RADIO, rings.listener);
    compare_with_ring();
    compare_threads();
    print_mishaps("Packets lost in 100 restores in mid-speech, a count",
                  count_lost_after_restores());
    mcx_group_free(group);
    mcx_keyring_free(rings.talker);
    mcx_keyring_free(rings.listener);
}
