/* SRTP and SRTCP: trailers, counters, replay and nonce reuse. */
#include "support/packets.h"

#define GMK 0x0abcdef0U
#define NEXT_GMK 0x0abcdef1U
#define PCK 0x1abcdef0U
#define CSK 0x2abcdef0U
#define SPK 0x3abcdef0U
#define MUSIK 0x6abcdef0U

static mcx_keyring *ring_of(const char *uri)
{
    static const uint32_t ids[] = {GMK, NEXT_GMK, PCK, CSK, SPK, 0x4abcdef0U, 0x5abcdef0U, MUSIK};
    mcx_keyring *const ring = empty_ring();
    for (size_t i = 0; i < COUNT_OF(ids); i++) {
        const uint8_t secret[MCX_KEY_SIZE] = {(uint8_t)(i + 1)};
        key *const k = plant_key(ring, ids[i], SPAN_OF(secret), SPAN_OF(secret), uri);
        k->flags = strcmp(uri, ALICE) == 0 ? KEY_INITIATOR : KEY_RECEIVED;
        if (type_of(ids[i]) == MCX_GMK)
            OK(text_set_add(&k->parameters.groups, span_of_text(GROUP), &failure));
        OK(keyring_reserve(ring, k, &failure));
        keyring_relist(ring, k);
    }
    return ring;
}

static uint64_t carried_roc(span packet)
{
    return load_be(packet.data + packet.size - 4, 4);
}

static stream *only_stream(const mcx_keyring *ring, uint32_t key_id)
{
    assert_int_equal(keyring_find(ring, key_id)->streams.count, 1);
    return table_at(&keyring_find(ring, key_id)->streams, 0);
}

static const struct {
    uint32_t key_id;
    bool rtcp;
    bool short_mki;
    size_t trailer;
} shapes[] = {{GMK, false, false, 28}, {GMK, false, true, 24}, {PCK, false, false, 20},
              {GMK, true, false, 28},  {GMK, true, true, 24},  {PCK, true, false, 24},
              {CSK, true, false, 24}};

static mcx_media_options options_for(size_t shape)
{
    return (mcx_media_options){sizeof(mcx_media_options), .rtcp = shapes[shape].rtcp,
                               .short_mki = shapes[shape].short_mki,
                               .talker = shapes[shape].short_mki ? ALICE : NULL};
}

TEST(every_trailer_at_every_length_in_exact_buffers)
{
    for (size_t shape = 0; shape < COUNT_OF(shapes); shape++) {
        const mcx_media_options options = options_for(shape);
        mcx_keyring *const alice = ring_of(ALICE);
        mcx_keyring *const bob = ring_of(BOB);
        for (uint16_t length = 0; length < 70; length++) {
            const span plain =
                options.rtcp ? rtcp_packet(1, length) : rtp_packet(1, length, length);
            const size_t capacity = plain.size + shapes[shape].trailer;
            uint8_t *const data = memcpy(lasting(capacity), plain.data, plain.size);
            size_t size = plain.size;
            REFUSED(mcx_media_protect(alice, shapes[shape].key_id, &options, data, &size,
                                      capacity - 1, NOW, &failure),
                    MCX_E_BUFFER, "needs");
            OK(mcx_media_protect(alice, shapes[shape].key_id, &options, data, &size, capacity, NOW,
                                 &failure));
            assert_int_equal(size, capacity);
            SAME(unprotect(bob, &options, (span){data, size}), plain);
        }
    }
}

TEST(a_bad_packet_leaves_no_state)
{
    for (size_t shape = 0; shape < COUNT_OF(shapes); shape++) {
        const mcx_media_options options = options_for(shape);
        mcx_keyring *const alice = ring_of(ALICE);
        mcx_keyring *const bob = ring_of(BOB);
        for (uint16_t sequence = 1; sequence <= 2;
             sequence++) { /* on a new stream, then a known one */
            const span good =
                protect(alice, shapes[shape].key_id, &options,
                        options.rtcp ? rtcp_packet(1, 8) : rtp_packet(1, sequence, 8));
            const span before = saved(bob);
            for (size_t bit = 0; bit < 8 * good.size; bit++) {
                uint8_t *const bad = writable(good);
                bad[bit / 8] ^= (uint8_t)(1U << bit % 8);
                assert_int_not_equal(
                    try_unprotect(bob, &options, (span){bad, good.size}, NOW, NULL), MCX_OK);
                assert_int_not_equal(
                    try_unprotect(bob, &options, (span){good.data, bit / 8}, NOW, NULL), MCX_OK);
            }
            SAME(saved(bob), before);
            unprotect(bob, &options, good);
        }
    }
}

TEST(malformed_packets_are_not_protected)
{
    mcx_keyring *const alice = ring_of(ALICE);
    REFUSED(try_protect(alice, GMK, NULL, hex("8060000100000000000000"), NOW, NULL),
            MCX_E_MALFORMED, "too short");
    REFUSED(try_protect(alice, GMK, NULL, hex("816000010000000000000001"), NOW, NULL),
            MCX_E_MALFORMED, "16 octets");
    REFUSED(try_protect(alice, GMK, NULL, hex("906000010000000000000001bedeffff"), NOW, NULL),
            MCX_E_MALFORMED, "too short");
    REFUSED(try_protect(alice, GMK, NULL, hex("406000010000000000000001"), NOW, NULL),
            MCX_E_MALFORMED, "version 1");
    REFUSED(try_protect(alice, GMK, NULL, rtcp_packet(1, 8), NOW, NULL), MCX_E_MALFORMED,
            "is RTCP");
    REFUSED(try_protect(alice, GMK, NULL, rtp_packet(1, 1, 65500), NOW, NULL), MCX_E_LIMIT,
            "at most");
    REFUSED(try_protect(alice, 0x01111111, NULL, rtp_packet(1, 1, 0), NOW, NULL), MCX_E_NO_KEY,
            "no key 01111111");
    assert_int_equal(keyring_find(alice, GMK)->streams.count, 0);
}

TEST(signalling_keys_never_protect_srtp)
{
    mcx_keyring *const alice = ring_of(ALICE);
    mcx_keyring *const bob = ring_of(BOB);
    const span private = protect(alice, PCK, NULL, rtp_packet(1, 1, 8));
    for (uint32_t key_id = CSK; key_id <= MUSIK; key_id += 0x10000000) {
        uint8_t *const relabelled = writable(private);
        store_be(relabelled + private.size - 4, 4, key_id);
        REFUSED(try_protect(alice, key_id, NULL, rtp_packet(1, 1, 8), NOW, NULL), MCX_E_WRONG_USE,
                "never SRTP");
        REFUSED(try_unprotect(bob, NULL, (span){relabelled, private.size}, NOW, NULL),
                MCX_E_WRONG_USE, "never SRTP");
    }
}

TEST(service_direction_and_talker_all_matter)
{
    mcx_keyring *const alice = ring_of(ALICE);
    mcx_keyring *const bob = ring_of(BOB);
    const span video = protect(alice, GMK, OPTIONS(mcx_media_options, .service = MCX_SERVICE_VIDEO),
                               rtp_packet(1, 1, 8));
    const span short_mki =
        protect(alice, GMK, OPTIONS(mcx_media_options, .short_mki = true), rtp_packet(1, 1, 8));
    REFUSED(try_unprotect(bob, NULL, video, NOW, NULL), MCX_E_AUTHENTICATION, "another service");
    REFUSED(try_unprotect(alice, NULL, protect(alice, PCK, NULL, rtp_packet(1, 1, 8)), NOW, NULL),
            MCX_E_AUTHENTICATION, "direction");
    REFUSED(try_unprotect(bob, NULL, short_mki, NOW, NULL), MCX_E_NO_KEY, "who is talking");
    REFUSED(try_unprotect(bob, OPTIONS(mcx_media_options, .talker = CAROL), short_mki, NOW, NULL),
            MCX_E_AUTHENTICATION, "");
    unprotect(bob, OPTIONS(mcx_media_options, .talker = ALICE), short_mki);
    exchange(ring_of(CAROL), GMK, NULL, rtp_packet(1, 1, 8),
             bob); /* the same SSRC, from another sender */
}

/* Against a model that remembers every index: loss, duplicates and reordering across two wraps. */
TEST(an_unreliable_channel_delivers_each_packet_once)
{
    enum {
        COUNT = 1500,
        STEP = 60
    };
    static const uint32_t key_ids[] = {GMK, PCK};
    for (size_t k = 0; k < COUNT_OF(key_ids); k++) {
        static span sent[COUNT];
        static uint64_t indices[COUNT];
        bool delivered[COUNT] = {false};
        mcx_keyring *const alice = ring_of(ALICE);
        mcx_keyring *bob = ring_of(BOB);
        size_t highest = 0;
        for (size_t i = 0; i < COUNT; i++) {
            indices[i] =
                i == 0 ? 65000 : indices[i - 1] + 1 + seeded_number() % (i % 100 ? STEP : 9000);
            sent[i] = protect(alice, key_ids[k], NULL, rtp_packet(9, (uint16_t)indices[i], 4));
        }
        assert_true(indices[COUNT - 1] > UINT64_C(2) * 65536);
        for (size_t step = 0; step < (size_t)2 * COUNT; step++) {
            const size_t i = step / 2 - (size_t)seeded_number() % (step / 2 < 8 ? step / 2 + 1 : 8);
            const mcx_status expected = indices[i] + WINDOW_SIZE <= indices[highest] ? MCX_E_TOO_OLD
                                        : delivered[i]                               ? MCX_E_REPLAY
                                                                                     : MCX_OK;
            REFUSED(try_unprotect(bob, NULL, sent[i], NOW, NULL), expected, "");
            delivered[i] |= expected == MCX_OK;
            highest = i > highest ? i : highest;
            if (step % 500 == 0)
                bob = restarted(bob);
        }
    }
}

TEST(a_private_stream_may_have_wrapped_before_its_first_packet_arrives)
{
    mcx_keyring *const alice = ring_of(ALICE);
    protect(alice, PCK, NULL, rtp_packet(1, 65535, 4));
    exchange(alice, PCK, NULL, rtp_packet(1, 0, 4), ring_of(BOB));
}

TEST(counters_are_per_ssrc_and_survive_a_rekey)
{
    mcx_keyring *const alice = ring_of(ALICE);
    mcx_keyring *const bob = ring_of(BOB);
    const span old = exchange(alice, GMK, NULL, rtp_packet(1, 65535, 4), bob);
    assert_int_equal(carried_roc(exchange(alice, GMK, NULL, rtp_packet(1, 0, 4), bob)), 1);
    assert_int_equal(carried_roc(exchange(alice, GMK, NULL, rtp_packet(1, 65534, 4), bob)), 0);
    assert_int_equal(carried_roc(exchange(alice, GMK, NULL, rtp_packet(2, 1, 4), bob)), 0);
    assert_int_equal(carried_roc(exchange(alice, NEXT_GMK, NULL, rtp_packet(1, 1, 4), bob)), 1);
    REFUSED(try_unprotect(bob, NULL, old, NOW, NULL), MCX_E_REPLAY, "replay");
    for (uint32_t index = 0; index < 2; index++) {
        const span packet = exchange(alice, GMK + index, RTCP, rtcp_packet(1, 4), bob);
        assert_int_equal(load_be(packet.data + packet.size - 12, 4), 0x80000000U + index);
    }
}

TEST(no_index_is_protected_twice)
{
    mcx_keyring *const gms = party(GMS);
    const mcx_group *const group = new_group(gms, RECIPIENTS({ALICE}));
    const span message = group_message(group, gms, newest_key(group, gms), ALICE, NOW);
    mcx_keyring *alice = party(ALICE);
    const uint32_t key_id = receive(alice, message, NOW);
    protect(alice, key_id, NULL, rtp_packet(1, 500, 4));
    for (size_t round = 0; round < 2; round++) {
        REFUSED(try_protect(alice, key_id, NULL, rtp_packet(1, 500, 4), NOW, NULL), MCX_E_REPLAY,
                "already protected");
        REFUSED(try_protect(alice, key_id, OPTIONS(mcx_media_options, .short_mki = true),
                            rtp_packet(1, 500, 4), NOW, NULL),
                MCX_E_REPLAY, "");
        REFUSED(try_protect(alice, key_id, NULL, rtp_packet(1, 5, 4), NOW, NULL), MCX_E_TOO_OLD,
                "go on from 501");
        OK(mcx_key_forget(alice, key_id, &failure));
        alice = restarted(alice);
        receive(alice, message, NOW);
    }
}

TEST(sending_stops_at_the_last_index)
{
    for (size_t rtcp = 0; rtcp < 2; rtcp++) {
        const mcx_media_options *const options = OPTIONS(mcx_media_options, .rtcp = rtcp);
        mcx_keyring *const alice = ring_of(ALICE);
        mcx_keyring *const bob = ring_of(BOB);
        const span packets[] = {rtcp ? rtcp_packet(1, 4) : rtp_packet(1, 65535, 4),
                                rtcp ? rtcp_packet(1, 4) : rtp_packet(1, 0, 4)};
        protect(alice, GMK, options, packets[0]);
        only_stream(alice, GMK)->sent.end = rtcp ? SRTCP_INDEX_MAX : SRTP_INDEX_MAX;
        exchange(alice, GMK, options, packets[0], bob);
        REFUSED(try_protect(alice, GMK, options, packets[1], NOW, NULL), MCX_E_SPENT, "rekey");
        exchange(alice, NEXT_GMK, options, packets[1], bob);
    }
}

typedef struct {
    mcx_keyring *on_disk;
    size_t saves;
    bool full;
} disk;

static bool save_to_disk(void *context, const mcx_keyring *ring)
{
    disk *const d = context;
    if (!d->full) {
        d->on_disk = restarted(ring);
        d->saves++;
    }
    return !d->full;
}

TEST(a_checkpoint_covers_a_crash)
{
    mcx_keyring *const alice = ring_of(ALICE);
    disk d = {.full = true};
    mcx_media_set_checkpoint(alice, 99, save_to_disk, &d);
    REFUSED(try_protect(alice, GMK, NULL, rtp_packet(1, 0, 4), NOW, NULL), MCX_E_STORAGE,
            "could not be saved");
    d.full = false;
    for (uint16_t sequence = 0; sequence < 250; sequence++) {
        protect(alice, GMK, NULL, rtp_packet(1, sequence, 4));
        assert_int_not_equal(
            try_protect(d.on_disk, GMK, NULL, rtp_packet(1, sequence, 4), NOW, NULL), MCX_OK);
    }
    assert_int_equal(d.saves, 3);
    protect(d.on_disk, GMK, NULL, rtp_packet(1, 300, 4));
}

TEST(ends_that_share_a_master_key_cannot_share_an_ssrc)
{
    mcx_keyring *const client = ring_of(ALICE);
    mcx_keyring *const server = ring_of(SERVER);
    const span sent = exchange(client, CSK, RTCP, rtcp_packet(1, 4), server);
    REFUSED(try_protect(restarted(server), CSK, RTCP, rtcp_packet(1, 4), NOW, NULL),
            MCX_E_COLLISION, "another SSRC");
    REFUSED(try_unprotect(client, RTCP, sent, NOW, NULL), MCX_E_COLLISION, "reflected");
    exchange(server, CSK, RTCP, rtcp_packet(2, 4), client);

    mcx_keyring *const second_device = ring_of(ALICE);
    exchange(client, GMK, NULL, rtp_packet(1, 1, 4), client); /* a multicast echo */
    REFUSED(try_unprotect(client, NULL, protect(second_device, GMK, NULL, rtp_packet(1, 2, 4)), NOW,
                          NULL),
            MCX_E_COLLISION, "collision");
}

TEST(forwarding_is_both_steps_or_neither)
{
    mcx_keyring *const server = ring_of(SERVER);
    const span plain = rtcp_packet(1, 12);
    const span arrived = protect(ring_of(ALICE), CSK, RTCP, plain);
    const span before = saved(server);
    uint8_t *const data = writable(arrived);
    size_t size = arrived.size;
    REFUSED(mcx_media_forward(server, 0x31111111, NULL, data, &size, size, NOW, &failure),
            MCX_E_NO_KEY, "31111111");
    REFUSED(mcx_media_forward(server, CSK, NULL, data, &size, size, NOW, &failure), MCX_E_COLLISION,
            "another key");
    REFUSED(mcx_media_forward(server, GMK, NULL, data, &size, size, NOW, &failure), MCX_E_BUFFER,
            "needs");
    SAME(((span){data, size}), arrived);
    SAME(saved(server), before);
    OK(mcx_media_forward(server, SPK, NULL, data, &size, size, NOW, &failure));
    assert_int_equal(load_be(data + size - 4, 4), SPK);
    SAME(unprotect(ring_of(BOB), RTCP, (span){data, size}), plain);
    REFUSED(try_unprotect(server, RTCP, arrived, NOW, NULL), MCX_E_REPLAY, "");
}

TEST(one_member_can_neither_shut_others_out_nor_grow_our_state_without_bound)
{
    mcx_keyring *const bob = ring_of(BOB);
    for (uint32_t ssrc = 0; ssrc < MCX_STREAMS_MAX; ssrc++) {
        stream *kept;
        OK(stream_keep(&keyring_find(bob, GMK)->streams, &(stream){.name.ssrc = ssrc}, &kept,
                       &failure));
    }
    const span heard = exchange(ring_of(ALICE), GMK, NULL, rtp_packet(1, 1, 4), bob);
    REFUSED(try_unprotect(bob, NULL, heard, NOW, NULL), MCX_E_REPLAY, "replay");
    mcx_keyring *const flooder = ring_of(CAROL);
    for (uint32_t ssrc = 0; ssrc < 10000; ssrc++)
        exchange(flooder, GMK, NULL, rtp_packet(ssrc, 1, 4), bob);
    exchange(ring_of(ALICE), GMK, NULL, rtp_packet(1, 2, 4), bob);
    assert_int_equal(keyring_find(bob, GMK)->streams.count, MCX_STREAMS_MAX);
    assert_int_equal(keyring_find(bob, GMK)->spare_streams.count, 4096);
    protect(bob, GMK, NULL, rtp_packet(1, 1, 4));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        CASE(every_trailer_at_every_length_in_exact_buffers),
        CASE(a_bad_packet_leaves_no_state),
        CASE(malformed_packets_are_not_protected),
        CASE(signalling_keys_never_protect_srtp),
        CASE(service_direction_and_talker_all_matter),
        CASE(an_unreliable_channel_delivers_each_packet_once),
        CASE(a_private_stream_may_have_wrapped_before_its_first_packet_arrives),
        CASE(counters_are_per_ssrc_and_survive_a_rekey),
        CASE(no_index_is_protected_twice),
        CASE(sending_stops_at_the_last_index),
        CASE(a_checkpoint_covers_a_crash),
        CASE(ends_that_share_a_master_key_cannot_share_an_ssrc),
        CASE(forwarding_is_both_steps_or_neither),
        CASE(one_member_can_neither_shut_others_out_nor_grow_our_state_without_bound),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
