/* The longest that a session's packet takes while the ring's thread is at work. The scheduler alone
 * delays some packets, so the reference is the same speech beside work that touches no key of it. A
 * packet that is refused counts as waiting until it passes. */
#include "bench.h"

#include <pthread.h>
#include <stdatomic.h>
#include <time.h>
#include <unistd.h>

#define RADIO "sip:alice@example.org"
#define PEER "sip:bob@example.org"
#define ROUNDS 9
#define KEYS_IN_A_ROUND 8
#define OTHER_KEYS 10000
#define PACKETS 1100            /* cross two reservations of a private call */
#define PACKET_MICROSECONDS 200 /* so half a reservation lasts 100 ms, and not 10 s */
#define COMMIT_MICROSECONDS 20000
#define NO_WAIT_MICROSECONDS 200 /* a hundredth of the time between two packets of speech */

static struct {
    mcx_keyring *ring;
    mcx_storage storage;
    mcx_buffer messages[ROUNDS * KEYS_IN_A_ROUND];
    size_t received;
} the;

typedef struct {
    mcx_session *session;
    uint16_t sequence;
    atomic_size_t packets;
    double longest;
} speech;

typedef struct {
    speech *talker;
    void (*work)(void); /* what the ring's thread does meanwhile, KEYS_IN_A_ROUND times */
} scene;

static double microseconds(void)
{
    struct timespec now;
    NEED(clock_gettime(CLOCK_MONOTONIC, &now) == 0);
    return (double)now.tv_sec * 1e6 + (double)now.tv_nsec / 1e3;
}

static void *run_media(void *context)
{
    speech *const s = context;
    for (; s->packets < PACKETS; s->packets++) {
        uint8_t packet[172 + MCX_TRAILER_MAX] = {0x80, 0x60};
        mcx_status status;
        store_be(packet + 2, 2, s->sequence++);
        const double start = microseconds();
        do
            status = mcx_session_protect(s->session, 0, NULL, packet, &(size_t){172}, sizeof packet,
                                         BENCH_NOW, NULL);
        while (status == MCX_E_UNRESERVED);
        const double taken = microseconds() - start;
        NEED_OK(status);
        s->longest = taken > s->longest ? taken : s->longest;
        usleep(PACKET_MICROSECONDS);
    }
    return NULL;
}

static double longest_packet(void *context)
{
    const scene *const played = context;
    speech *const s = played->talker;
    pthread_t media;
    s->longest = 0;
    s->packets = 0;
    NEED(pthread_create(&media, NULL, run_media, s) == 0);
    for (size_t turn = 0; s->packets < PACKETS; turn++) {
        if (turn < KEYS_IN_A_ROUND)
            played->work();
        store_if_due(the.ring);
        usleep(COMMIT_MICROSECONDS / 2);
    }
    NEED(pthread_join(media, NULL) == 0);
    return s->longest;
}

static void receive_key(void)
{
    const mcx_buffer *const next = &the.messages[the.received++];
    NEED_OK(mcx_keyring_receive(the.ring, next->data, next->size, NULL, BENCH_NOW, &(uint32_t){0},
                                NULL));
}

static void make_other_key(void)
{
    make_key(the.ring, MCX_PCK, BENCH_SERVER);
}

static mcx_status commit_slowly(void *context, mcx_error *error)
{
    usleep(COMMIT_MICROSECONDS);
    return the.storage.commit(context, error);
}

static void compare_waits(const char *operation, scene ours, scene reference)
{
    measure_row((row){operation,
                      .ours = {.context = &ours, .measure = longest_packet},
                      {.context = &reference, "other work", longest_packet},
                      ROUNDS,
                      .most_microseconds = NO_WAIT_MICROSECONDS});
}

static void fill_ring(const world *all)
{
    mcx_keyring *const gms = bench_party(all->kms, BENCH_GMS);
    mcx_keyring *const radio = bench_party(all->kms, RADIO);
    mcx_group *group;
    NEED_OK(mcx_group_create(gms, BENCH_GROUP, &(mcx_recipient){RADIO}, 1, NULL, BENCH_NOW, &group,
                             NULL));
    hand_over(group, gms, RADIO, radio);
    add_copies(radio, make_key(radio, MCX_PCK, BENCH_GMS), OTHER_KEYS);
    for (size_t i = 0; i < COUNT_OF(the.messages); i++) {
        NEED_OK(mcx_group_rekey(group, gms, NULL, BENCH_NOW, NULL));
        the.messages[i] = newest_message(group, gms, RADIO);
    }
    the.storage = storage_of(radio);
    mcx_storage slow = the.storage;
    slow.commit = commit_slowly;
    the.ring = ring_in(&slow);
    mcx_group_free(group);
    mcx_keyring_free(radio);
    mcx_keyring_free(gms);
}

void bench_waits(const world *all)
{
    static const mcx_session_stream first = {0};
    fill_ring(all);
    speech in_group = {group_session(the.ring, &first)};
    speech in_private = {0};
    const scene undisturbed = {&in_group, make_other_key};
    const mcx_session_options options = {
        sizeof options, .key_id = make_key(the.ring, MCX_PCK, PEER), .sends = &first};
    NEED_OK(mcx_session_new(the.ring, &options, BENCH_NOW, &in_private.session, NULL));
    store_if_due(the.ring);
    compare_waits("Slowest packet while the ring receives keys", (scene){&in_group, receive_key},
                  undisturbed);
    compare_waits("Slowest packet past a reservation, commits of 20 ms",
                  (scene){&in_private, make_other_key}, undisturbed);
    for (size_t i = 0; i < COUNT_OF(the.messages); i++)
        mcx_buffer_free(&the.messages[i]);
    mcx_session_free(in_group.session);
    mcx_session_free(in_private.session);
    mcx_keyring_free(the.ring);
    sqlite_storage_close(&the.storage);
}
