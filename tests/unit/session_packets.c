/* The packets of sessions: restarts, the two directions, replays and floods. */
#include "support/calls.h"
#include "support/memory_storage.h"

#define SSRC 0x11111111U
#define PRIVATE_STEP_MAX 1024

/* Alice talks from a ring that is kept as records, and Bob listens. */
typedef struct {
    memory_storage *storage;
    mcx_keyring *ring;
    mcx_key_query call;
    mcx_session *talker;
    mcx_session *listener;
} speech;

static speech start_speech(mcx_key_type type, uint16_t first_sequence)
{
    const talk_group fire = new_talk_group();
    speech s = {new_storage(), .call = *GROUP_CALL};
    mcx_key_query bobs = s.call;
    if (type == MCX_PCK) {
        share_key(fire.alice, MCX_PCK, BOB, fire.bob);
        s.call = *QUERY(MCX_PCK, .peer = BOB);
        bobs = *QUERY(MCX_PCK, .peer = ALICE);
    }
    s.ring = moved_to(s.storage, fire.alice);
    s.talker = talker_in(s.ring, &s.call, SSRC, first_sequence);
    s.listener = listener_in(fire.bob, &bobs);
    return s;
}

static void restart(speech *s, bool is_clean, uint16_t first_sequence)
{
    if (is_clean) {
        mcx_session_free(s->talker);
        store_if_due(s->ring);
    }
    s->ring = ring_on(s->storage);
    s->talker = talker_in(s->ring, &s->call, SSRC, first_sequence);
}

static uint64_t say(const speech *s, uint16_t sequence)
{
    return carry(s->talker, NULL, rtp_packet(SSRC, sequence, 4), NOW, s->listener).index;
}

static uint64_t signal_floor(const speech *s)
{
    return carry(s->talker, RTCP, rtcp_packet(SSRC, 4), NOW, s->listener).index;
}

TEST(a_clean_restart_leaves_no_gap)
{
    for (mcx_key_type type = MCX_GMK; type <= MCX_PCK; type++) {
        speech s = start_speech(type, 65530);
        for (uint64_t index = 65530; index < 65545; index++) {
            assert_int_equal(say(&s, (uint16_t)index), index);
            assert_int_equal(signal_floor(&s), index - 65530);
            restart(&s, true, (uint16_t)(index + 1));
        }
    }
}

TEST(after_a_kill_a_group_hears_the_same_sequence_numbers)
{
    speech s = start_speech(MCX_GMK, 65530);
    uint64_t last = 0;
    for (uint16_t sequence = 65530; sequence != 10; sequence++) {
        const uint64_t index = say(&s, sequence);
        assert_int_equal((uint16_t)index, sequence);
        assert_true(index > last);
        last = index;
        signal_floor(&s);
        restart(&s, false, (uint16_t)(sequence + 1));
    }
}

/* The caller's own numbers start anywhere, and the listener must follow through several wraps. */
TEST(after_a_kill_a_private_call_takes_one_small_step)
{
    speech s = start_speech(MCX_PCK, 65000);
    uint64_t last = say(&s, 65000);
    while (last >> 16 < 4) {
        const uint16_t first = last < 65536 ? 65001 : (uint16_t)seeded_number();
        restart(&s, false, first);
        const uint64_t index = say(&s, first);
        assert_in_range(index, last + 1, last + PRIVATE_STEP_MAX);
        last = say(&s, (uint16_t)(first + 1));
        assert_int_equal(last, index + 1);
        signal_floor(&s);
    }
}

/* The ring's thread looks once a second, and the speech crosses many reservations and a wrap. */
TEST(a_long_speech_never_waits_for_indices)
{
    speech s = start_speech(MCX_PCK, 60000);
    s.storage->records_written = 0;
    for (uint64_t index = 60000; index < 70000; index++) {
        assert_int_equal(say(&s, (uint16_t)index), index);
        assert_int_equal(signal_floor(&s), index - 60000);
        if (index % 50 == 0)
            store_if_due(s.ring);
    }
    assert_in_range(s.storage->records_written, 10, 30);
}

/* Each block of four packets is shuffled before it is protected, and again on its way. */
TEST(reordered_packets_are_all_heard_across_restarts_and_wraps)
{
    for (size_t run = 0; run < 4; run++) {
        speech s = start_speech(run % 2 ? MCX_PCK : MCX_GMK, 65502);
        for (uint16_t base = 65502; base != 42; base = (uint16_t)(base + 4)) {
            span packets[4];
            const size_t given = (size_t)(seeded_number() % 4);
            const size_t carried = (size_t)(seeded_number() % 4);
            for (size_t i = 0; i < 4; i++) {
                const uint16_t sequence = (uint16_t)(base + (i ^ given));
                if (seeded_number() % 5 == 0)
                    restart(&s, run / 2, sequence);
                packets[i] = sent_by(s.talker, NULL, rtp_packet(SSRC, sequence, 4));
                if (run % 2 == 0)
                    assert_int_equal(load_be(packets[i].data + 2, 2), sequence);
            }
            for (size_t i = 0; i < 4; i++) {
                const mcx_status status =
                    try_hear(s.listener, NULL, packets[i ^ carried], NOW, NULL);
                /* Only a packet that one from after a restart has overtaken can be too old. */
                OK(status == MCX_E_TOO_OLD && carried != 0 ? MCX_OK : status);
            }
        }
    }
}

TEST(a_sequence_number_is_not_protected_twice)
{
    const speech s = start_speech(MCX_GMK, 0);
    say(&s, 0);
    REFUSED(try_send(s.talker, NULL, rtp_packet(SSRC, 0, 4), NOW, NULL), MCX_E_REPLAY, "nonce");
}

TEST(a_failed_commit_hands_out_no_index_and_leaves_no_step)
{
    speech s = start_speech(MCX_PCK, 0);
    uint16_t sequence = 0;
    s.storage->commits_fail = true;
    for (; sequence < PRIVATE_STEP_MAX; sequence++)
        say(&s, sequence);
    for (size_t i = 0; i < 3; i++) {
        REFUSED(mcx_keyring_store(s.ring, NOW, &failure), MCX_E_STORAGE, "disk is full");
        REFUSED(try_send(s.talker, NULL, rtp_packet(SSRC, sequence, 4), NOW, NULL),
                MCX_E_UNRESERVED, "");
        if (i == 1)
            OK(mcx_keyring_revert(s.ring, &failure));
    }
    s.storage->commits_fail = false;
    store_if_due(s.ring);
    assert_int_equal(say(&s, sequence), sequence);
}

static bool save_whole(void *state, const mcx_keyring *ring)
{
    *(span *)state = saved(ring);
    return true;
}

TEST(a_ring_that_is_saved_whole_reserves_through_its_checkpoint)
{
    const talk_group fire = new_talk_group();
    mcx_session *const listener = listener_in(fire.bob, GROUP_CALL);
    span whole = saved(fire.alice);
    for (size_t run = 0; run < 3; run++) {
        mcx_keyring *const ring = empty_ring();
        OK(mcx_keyring_reload(ring, &(mcx_buffer){writable(whole), whole.size}, 1, &failure));
        mcx_media_set_checkpoint(ring, 0, save_whole, &whole);
        carry(talker_in(ring, GROUP_CALL, SSRC, 0), NULL, rtp_packet(SSRC, 0, 4), NOW, listener);
    }
}

TEST(after_a_restore_a_group_hears_every_packet_and_a_private_call_needs_a_new_key)
{
    for (mcx_key_type type = MCX_GMK; type <= MCX_PCK; type++) {
        speech s = start_speech(type, 0);
        memory_storage *const backup = new_storage();
        copy_storage(s.storage, backup);
        restart(&s, false, 0);
        say(&s, 0);
        copy_storage(backup, s.storage);
        s.ring = ring_on(s.storage);
        OK(mcx_keyring_note_restored(s.ring, NOW + 1, &failure));
        store_if_due(s.ring);
        restart(&s, false, 1);
        if (type == MCX_GMK) {
            assert_int_equal((uint16_t)say(&s, 1), 1);
            continue;
        }
        REFUSED(try_send(s.talker, NULL, rtp_packet(SSRC, 1, 4), NOW, NULL), MCX_E_UNRESERVED, "");
        store_if_due(s.ring);
        REFUSED(try_send(s.talker, NULL, rtp_packet(SSRC, 1, 4), NOW, NULL), MCX_E_SPENT, "backup");
        protect(s.ring, new_key(s.ring, MCX_PCK, BOB, NOW), NULL, rtp_packet(SSRC, 1, 4));
    }
}

/* Each restore is of a backup that was made after the one before. */
TEST(a_line_of_restores_ends_in_a_refusal_and_not_in_old_indices)
{
    const talk_group fire = new_talk_group();
    mcx_status status = MCX_OK;
    size_t restores = 0;
    for (; status == MCX_OK; restores++) {
        const uint32_t before = fire.alice->restored.first_roc;
        OK(mcx_keyring_note_restored(fire.alice, NOW, &failure));
        status = try_protect(fire.alice, fire.gmk, NULL, rtp_packet(SSRC, (uint16_t)restores, 4),
                             NOW, NULL);
        assert_int_equal(status == MCX_OK, fire.alice->restored.first_roc > before);
    }
    REFUSED(status, MCX_E_SPENT, "backup");
    assert_true(restores > 31);
}

TEST(an_ssrc_of_our_other_device_stays_refused_after_a_restart)
{
    const talk_group fire = new_talk_group();
    exchange(restarted(fire.alice), fire.gmk, NULL, rtp_packet(SSRC, 0, 4), fire.alice);
    for (size_t run = 0; run < 2; run++)
        REFUSED(try_send(talker_in(fire.alice, GROUP_CALL, SSRC, 0), NULL, rtp_packet(SSRC, 0, 4),
                         NOW, NULL),
                MCX_E_COLLISION, "");
}

static void converse(mcx_session *upper, mcx_session *lower)
{
    for (size_t i = 0; i < 3; i++) {
        const span from_upper = sent_by(upper, RTCP, rtcp_packet(SSRC, 4));
        const span from_lower = sent_by(lower, RTCP, rtcp_packet(SSRC, 4));
        assert_int_equal(heard_by(lower, RTCP, from_upper).index >> 30, 1);
        assert_int_equal(heard_by(upper, RTCP, from_lower).index >> 30, 0);
        REFUSED(try_hear(upper, RTCP, from_upper, NOW, NULL), MCX_E_COLLISION, "reflected");
        REFUSED(try_hear(lower, RTCP, from_lower, NOW, NULL), MCX_E_COLLISION, "reflected");
    }
}

TEST(both_ends_of_a_csk_or_an_spk_may_use_one_ssrc)
{
    mcx_keyring *server = party(SERVER);
    mcx_keyring *alice = party(ALICE);
    const uint32_t spk = new_key(server, MCX_SPK, NULL, NOW);
    const key *const made = keyring_find(server, spk);
    OK(mcx_key_provision(alice, spk, made->secret, made->rand, NOW, &failure));
    share_key(alice, MCX_CSK, SERVER, server);
    for (size_t run = 0; run < 3; run++) {
        converse(talker_in(server, QUERY(MCX_CSK, .peer = ALICE), SSRC, 0),
                 talker_in(alice, QUERY(MCX_CSK, .peer = SERVER), SSRC, 0));
        converse(talker_in(server, QUERY(MCX_SPK), SSRC, 0),
                 talker_in(alice, QUERY(MCX_SPK), SSRC, 0));
        server = restarted(server);
        alice = restarted(alice);
    }
}

TEST(a_packet_confirms_a_downloaded_csk)
{
    mcx_keyring *const server = moved_to(new_storage(), party(SERVER));
    mcx_keyring *const alice = party(ALICE);
    const uint32_t uploaded = share_key(alice, MCX_CSK, SERVER, server);
    mcx_session *const at_server = talker_in(server, QUERY(MCX_CSK, .peer = ALICE), SSRC, 0);
    mcx_session *const at_client = talker_in(alice, QUERY(MCX_CSK, .peer = SERVER), SSRC, 0);
    const uint32_t downloaded = new_key(server, MCX_CSK, ALICE, NOW);
    store_if_due(server);
    assert_int_equal(carry(at_server, RTCP, rtcp_packet(SSRC, 4), NOW, at_client).key_id, uploaded);
    receive(alice, key_message(server, downloaded, ALICE, 0, NOW), NOW);
    store_if_due(alice);
    store_if_due(server);
    assert_int_equal(carry(at_client, RTCP, rtcp_packet(SSRC, 4), NOW, at_server).key_id,
                     downloaded);
    assert_int_equal(carry(at_server, RTCP, rtcp_packet(SSRC, 4), NOW, at_client).key_id,
                     downloaded);
    assert_true(describe(server, downloaded, NOW).unconfirmed);
    store_if_due(server);
    assert_false(describe(server, downloaded, NOW).unconfirmed);
    REFUSED(mcx_key_describe(server, uploaded, NOW, NULL, &failure), MCX_E_NO_KEY, "replaced");
    converse(at_server, at_client);
}

TEST(a_replay_is_refused_by_a_later_session_and_after_a_restart)
{
    const talk_group fire = new_talk_group();
    memory_storage *const storage = new_storage();
    mcx_keyring *const bob = moved_to(storage, fire.bob);
    mcx_session *const first = listener_in(bob, GROUP_CALL);
    span packets[4];
    for (size_t i = 0; i < COUNT_OF(packets); i++)
        packets[i] = protect(fire.alice, fire.gmk, NULL, rtp_packet(SSRC, (uint16_t)i, 4));
    heard_by(first, NULL, packets[1]);
    store(bob);
    heard_by(first, NULL, packets[0]);
    REFUSED(try_hear(first, NULL, packets[1], NOW, NULL), MCX_E_REPLAY, "");
    heard_by(first, NULL, packets[2]);
    assert_false(mcx_keyring_needs_storing(bob));
    REFUSED(try_hear(listener_in(bob, GROUP_CALL), NULL, packets[2], NOW, NULL), MCX_E_REPLAY, "");
    REFUSED(try_unprotect(bob, NULL, packets[2], NOW, NULL), MCX_E_REPLAY, "");
    store(bob);
    mcx_session *const after_restart = listener_in(ring_on(storage), GROUP_CALL);
    for (size_t i = 0; i < 3; i++)
        REFUSED(try_hear(after_restart, NULL, packets[i], NOW, NULL), MCX_E_REPLAY, "");
    heard_by(after_restart, NULL, packets[3]);
}

static bool is_past_limit(mcx_keyring *flooder, uint32_t key_id, uint32_t ssrc, mcx_session *to)
{
    uint8_t packet[12 + MCX_TRAILER_MAX] = {0x80, 0x60};
    size_t size = 12;
    mcx_packet_info info = MCX_INIT(mcx_packet_info);
    store_be(packet + 8, 4, ssrc);
    OK(mcx_media_protect(flooder, key_id, NULL, packet, &size, sizeof packet, NOW, &failure));
    streams_free(&keyring_find(flooder, key_id)->streams);
    OK(mcx_session_unprotect(to, NULL, packet, &size, NOW, &info, &failure));
    return info.is_past_stream_limit;
}

TEST(a_flood_of_ssrcs_neither_shuts_talkers_out_nor_grows_without_bound)
{
    const talk_group fire = new_talk_group();
    mcx_session *const listener = listener_in(fire.bob, GROUP_CALL);
    for (uint32_t ssrc = 0; ssrc < MCX_STREAMS_MAX + 10000; ssrc++) {
        assert_int_equal(is_past_limit(fire.gms, fire.gmk, ssrc, listener),
                         ssrc >= MCX_STREAMS_MAX);
        if (ssrc % 1000 == 0)
            store(fire.bob);
    }
    mcx_session *const later = talker_in(fire.bob, GROUP_CALL, SSRC, 0);
    mcx_session *const talker = talker_in(fire.alice, GROUP_CALL, SSRC, 0);
    const span packet = sent_by(talker, NULL, rtp_packet(SSRC, 0, 4));
    heard_by(listener, NULL, packet);
    heard_by(later, NULL, packet);
    REFUSED(try_hear(listener, NULL, packet, NOW, NULL), MCX_E_REPLAY, "");
    carry(later, NULL, rtp_packet(SSRC, 0, 4), NOW, talker);
    store(fire.bob);
    const mcx_keyring *const rings[] = {fire.bob, keys_in(listener), keys_in(later)};
    for (size_t i = 0; i < COUNT_OF(rings); i++) {
        const key *const k = keyring_find(rings[i], fire.gmk);
        assert_int_equal(k->streams.count, MCX_STREAMS_MAX + 2); /* with Bob's own RTP and RTCP */
        assert_in_range(k->spare_streams.count, 0, 4096);
    }
}

TEST(a_flood_is_not_forwarded_into_counters_without_bound)
{
    mcx_keyring *const server = party(SERVER);
    mcx_keyring *const alice = party(ALICE);
    const uint32_t csk = share_key(alice, MCX_CSK, SERVER, server);
    const uint32_t musik = new_key(server, MCX_MUSIK, NULL, NOW);
    for (uint32_t ssrc = 0; ssrc < MCX_STREAMS_MAX; ssrc++) {
        stream *kept;
        OK(stream_keep(&keyring_find(server, csk)->streams, &(stream){.name.ssrc = ssrc}, &kept,
                       &failure));
    }
    for (size_t i = 0; i < 2; i++) {
        const span packet = protect(alice, csk, RTCP, rtcp_packet(SSRC, 4));
        REFUSED(mcx_media_forward(server, musik, NULL, writable(packet), &(size_t){packet.size},
                                  packet.size, NOW, &failure),
                MCX_E_LIMIT, "streams");
        unprotect(server, RTCP, packet);
    }
    assert_int_equal(keyring_find(server, musik)->streams.count, 0);
}

TEST(exporting_for_sending_hands_the_nonces_over)
{
    const talk_group fire = new_talk_group();
    mcx_session *const session = listener_in(fire.alice, GROUP_CALL);
    mcx_srtp_master master = MCX_INIT(mcx_srtp_master);
    const span packet = rtp_packet(SSRC, 0, 4);
    REFUSED(mcx_media_export(fire.alice, fire.gmk, NULL, MCX_RECEIVING, NOW, &master, &failure),
            MCX_E_ARGUMENT, "who is talking");
    OK(mcx_media_export(fire.alice, fire.gmk, NULL, MCX_SENDING, NOW, &master, &failure));
    REFUSED(try_send(session, NULL, packet, NOW, NULL), MCX_E_WRONG_USE, "exported");
    OK(mcx_key_forget(fire.alice, fire.gmk, &failure));
    hand_key(fire.group, fire.gms, fire.gmk, fire.alice, NOW);
    REFUSED(try_protect(restarted(fire.alice), fire.gmk, NULL, packet, NOW, NULL), MCX_E_WRONG_USE,
            "exported");
    heard_by(session, NULL, sent_by(talker_in(fire.bob, GROUP_CALL, SSRC, 0), NULL, packet));
    REFUSED(mcx_media_export(fire.bob, fire.gmk, NULL, MCX_SENDING, NOW, &master, &failure),
            MCX_E_CONFLICT, "rekey first");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        CASE(a_clean_restart_leaves_no_gap),
        CASE(after_a_kill_a_group_hears_the_same_sequence_numbers),
        CASE(after_a_kill_a_private_call_takes_one_small_step),
        CASE(a_long_speech_never_waits_for_indices),
        CASE(reordered_packets_are_all_heard_across_restarts_and_wraps),
        CASE(a_sequence_number_is_not_protected_twice),
        CASE(a_failed_commit_hands_out_no_index_and_leaves_no_step),
        CASE(a_ring_that_is_saved_whole_reserves_through_its_checkpoint),
        CASE(after_a_restore_a_group_hears_every_packet_and_a_private_call_needs_a_new_key),
        CASE(a_line_of_restores_ends_in_a_refusal_and_not_in_old_indices),
        CASE(an_ssrc_of_our_other_device_stays_refused_after_a_restart),
        CASE(both_ends_of_a_csk_or_an_spk_may_use_one_ssrc),
        CASE(a_packet_confirms_a_downloaded_csk),
        CASE(a_replay_is_refused_by_a_later_session_and_after_a_restart),
        CASE(a_flood_of_ssrcs_neither_shuts_talkers_out_nor_grows_without_bound),
        CASE(a_flood_is_not_forwarded_into_counters_without_bound),
        CASE(exporting_for_sending_hands_the_nonces_over),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
