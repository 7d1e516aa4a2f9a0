/* Which keys a session has, and how it follows their life in the ring. */
#include "support/calls.h"
#include "support/memory_storage.h"

#define POLICE "sip:police@example.org"
#define PARTNER_KMS "kms.partner.example"
#define SSRC 0x11111111U

static span speech(uint16_t sequence)
{
    return rtp_packet(SSRC, sequence, 20);
}

static void hand_to_both(const talk_group *fire, uint32_t key_id, mcx_time now)
{
    hand_key(fire->group, fire->gms, key_id, fire->alice, now);
    hand_key(fire->group, fire->gms, key_id, fire->bob, now);
}

TEST(a_session_needs_a_call)
{
    mcx_keyring *const ring = party(ALICE);
    mcx_session *session;
    const struct {
        const mcx_session_options *options;
        mcx_status status;
        const char *words;
    } cases[] = {
        {NULL, MCX_E_ARGUMENT, "one of"},
        {OPTIONS(mcx_session_options, GROUP_CALL, .all_keys = true), MCX_E_ARGUMENT, "one of"},
        {OPTIONS(mcx_session_options, QUERY(MCX_GMK)), MCX_E_ARGUMENT, "group"},
        {OPTIONS(mcx_session_options, QUERY(MCX_CSK)), MCX_E_ARGUMENT, "peer"},
        {OPTIONS(mcx_session_options, QUERY((mcx_key_type)9)), MCX_E_ARGUMENT, "key type"},
        {OPTIONS(mcx_session_options, QUERY(MCX_PCK, .peer = BOB)), MCX_E_NO_KEY, BOB},
        {OPTIONS(mcx_session_options, .key_id = 1), MCX_E_NO_KEY, "00000001"},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        REFUSED(mcx_session_new(ring, cases[i].options, NOW, &session, &failure), cases[i].status,
                cases[i].words);
        assert_null(session);
    }
    REFUSED(try_send(new_session(ring, OPTIONS(mcx_session_options, .all_keys = true)), NULL,
                     speech(1), NOW, NULL),
            MCX_E_ARGUMENT, "which key");
}

TEST(a_packet_of_one_group_does_not_open_in_another)
{
    const talk_group fire = new_talk_group();
    mcx_session *const in_fire = listener_in(fire.alice, GROUP_CALL);
    mcx_session *const in_police = listener_in(fire.alice, QUERY(MCX_GMK, POLICE));
    mcx_session *const recorder =
        new_session(fire.alice, OPTIONS(mcx_session_options, .all_keys = true));
    mcx_group *police;
    OK(mcx_group_create(fire.gms, POLICE, RECIPIENTS({ALICE}), NULL, NOW, &police, &failure));
    const uint32_t police_key = newest_key(track_group(police), fire.gms);
    hand_key(police, fire.gms, police_key, fire.alice, NOW);
    const span of_fire = protect(fire.gms, fire.gmk, NULL, speech(1));
    const span of_police = protect(fire.gms, police_key, NULL, speech(1));
    REFUSED(try_hear(in_fire, NULL, of_police, NOW, NULL), MCX_E_NO_KEY, "");
    REFUSED(try_hear(in_police, NULL, of_fire, NOW, NULL), MCX_E_NO_KEY, "");
    heard_by(in_fire, NULL, of_fire);
    heard_by(in_police, NULL, of_police);
    heard_by(recorder, NULL, of_fire);
    heard_by(recorder, NULL, of_police);
    uint8_t packet[64] = {0x80};
    REFUSED(mcx_session_protect(in_fire, police_key, NULL, packet, &(size_t){12}, sizeof packet,
                                NOW, &failure),
            MCX_E_NO_KEY, "");
}

TEST(each_pck_with_one_peer_is_a_call_of_its_own)
{
    mcx_keyring *const alice = party(ALICE);
    mcx_keyring *const bob = party(BOB);
    const uint32_t first = share_key(alice, MCX_PCK, BOB, bob);
    mcx_session *const first_call = listener_in(bob, QUERY(MCX_PCK, .peer = ALICE));
    const uint32_t second = share_key(alice, MCX_PCK, BOB, bob);
    mcx_session *const second_call = listener_in(bob, QUERY(MCX_PCK, .peer = ALICE));
    const span of_first = protect(alice, first, NULL, speech(1));
    const span of_second = protect(alice, second, NULL, speech(1));
    REFUSED(try_hear(first_call, NULL, of_second, NOW, NULL), MCX_E_NO_KEY, "");
    REFUSED(try_hear(second_call, NULL, of_first, NOW, NULL), MCX_E_NO_KEY, "");
    heard_by(first_call, NULL, of_first);
    heard_by(second_call, NULL, of_second);
}

TEST(the_id_of_a_forgotten_call_does_not_lead_into_the_next)
{
    mcx_keyring *const carol = party(CAROL);
    mcx_keyring *const bob = party(BOB);
    const uint32_t id = share_key(party(ALICE), MCX_PCK, BOB, bob);
    mcx_session *const with_alice = new_session(bob, OPTIONS(mcx_session_options, .key_id = id));
    OK(mcx_key_forget(bob, id, &failure));
    key *const hers = keyring_find(carol, new_key(carol, MCX_PCK, BOB, NOW));
    keyring_unlist(carol, hers);
    hers->id = hers->own_csb_id = id;
    keyring_place(carol, hers);
    assert_int_equal(receive(bob, key_message(carol, id, BOB, 0, NOW), NOW), id);
    const span packet = protect(carol, id, NULL, speech(1));
    REFUSED(try_hear(with_alice, NULL, packet, NOW, NULL), MCX_E_NO_KEY, "");
    heard_by(new_session(bob, OPTIONS(mcx_session_options, .key_id = id)), NULL, packet);
}

TEST(the_same_uri_under_another_kms_is_another_call)
{
    const mcx_kms *const partner = new_kms(OPTIONS(mcx_kms_options, .uri = PARTNER_KMS));
    mcx_keyring *const server = party(SERVER);
    mcx_keyring *const alice = party(ALICE);
    mcx_keyring *const namesake = party_of(partner, ALICE);
    mcx_session *const ours = listener_in(server, QUERY(MCX_CSK, .peer = ALICE));
    mcx_session *session;
    uint32_t theirs;
    trust_domain(server, partner);
    trust_domain(namesake, home_kms());
    trust(namesake, MCX_ROLE_SERVER, SERVER, KMS_URI);
    OK(mcx_key_create(namesake, OPTIONS(mcx_key_options, MCX_CSK, SERVER, KMS_URI), NOW, &theirs,
                      &failure));
    mcx_delivery *delivery;
    OK(mcx_key_deliver(namesake, theirs, NULL, 0, 0, NOW, &delivery, &failure));
    OK(try_receive(server, first_message(delivery),
                   OPTIONS(mcx_receive_options, ALICE, PARTNER_KMS), NOW, &theirs));
    const uint32_t hers = share_key(alice, MCX_CSK, SERVER, server);
    const span posing = protect(namesake, theirs, RTCP, rtcp_packet(SSRC, 8));
    REFUSED(try_hear(ours, RTCP, posing, NOW, NULL), MCX_E_NO_KEY, "");
    heard_by(ours, RTCP, protect(alice, hers, RTCP, rtcp_packet(SSRC, 8)));
    heard_by(listener_in(server, QUERY(MCX_CSK, .peer = ALICE, PARTNER_KMS)), RTCP, posing);
    REFUSED(mcx_session_new(server, OPTIONS(mcx_session_options, QUERY(MCX_CSK, .peer = ALICE)),
                            NOW, &session, &failure),
            MCX_E_CONFLICT, "several KMSs");
}

TEST(a_group_that_was_left_is_closed_though_its_key_serves_another)
{
    mcx_keyring *const gms = party(GMS);
    mcx_keyring *const alice = party(ALICE);
    const mcx_group *const group = new_group(gms, RECIPIENTS({ALICE}));
    const uint32_t gmk = newest_key(group, gms);
    OK(text_set_add(&keyring_find(gms, gmk)->parameters.groups, span_of_text(POLICE), &failure));
    hand_key(group, gms, gmk, alice, NOW);
    mcx_session *const in_fire = talker_in(alice, GROUP_CALL, SSRC, 0);
    mcx_session *const in_police = listener_in(alice, QUERY(MCX_GMK, POLICE));
    const span packet = protect(gms, gmk, NULL, speech(1));
    OK(mcx_key_forget_group(alice, GROUP, &failure));
    REFUSED(try_hear(in_fire, NULL, packet, NOW, NULL), MCX_E_NO_KEY, "forgotten");
    REFUSED(try_hear(listener_in(alice, GROUP_CALL), NULL, packet, NOW, NULL), MCX_E_NO_KEY, "");
    REFUSED(try_send(in_fire, NULL, speech(0), NOW, NULL), MCX_E_NO_KEY, "forgotten");
    heard_by(in_police, NULL, packet);
}

TEST(a_session_may_start_before_its_keys_come)
{
    const talk_group fire = new_talk_group();
    mcx_keyring *const carol = party(CAROL);
    mcx_session *const talker = talker_in(carol, GROUP_CALL, SSRC, 5);
    REFUSED(try_send(talker, NULL, speech(5), NOW, NULL), MCX_E_NO_KEY, GROUP);
    hand_key(fire.group, fire.gms, fire.gmk, carol, NOW);
    REFUSED(try_send(talker, NULL, speech(5), NOW, NULL), MCX_E_UNRESERVED, "stored");
    store_if_due(carol);
    assert_int_equal(carry(talker, NULL, speech(5), NOW, listener_in(fire.bob, GROUP_CALL)).index,
                     5);
}

/* The second stream was not announced, and becomes known by its first packet. */
TEST(no_packet_is_refused_at_a_rekey)
{
    talk_group fire = new_talk_group();
    fire.alice = moved_to(new_storage(), fire.alice);
    mcx_session *const talker = talker_in(fire.alice, GROUP_CALL, SSRC, 65530);
    mcx_session *const listener = listener_in(fire.bob, GROUP_CALL);
    uint32_t in_use = fire.gmk;
    REFUSED(try_send(talker, NULL, rtp_packet(2, 65530, 4), NOW, NULL), MCX_E_UNRESERVED,
            "00000002");
    store_if_due(fire.alice);
    for (uint64_t index = 65530; index < 65545; index++) {
        uint32_t next = in_use;
        if (index % 3 == 0)
            hand_to_both(&fire, next = rekey(fire.group, fire.gms, NOW), NOW);
        const mcx_packet_info info = carry(talker, NULL, speech((uint16_t)index), NOW, listener);
        assert_int_equal(info.key_id, in_use);
        assert_int_equal(info.index, index);
        assert_int_equal(
            carry(talker, NULL, rtp_packet(2, (uint16_t)index, 4), NOW, listener).index, index);
        assert_int_equal(carry(talker, RTCP, rtcp_packet(SSRC, 4), NOW, listener).key_id, in_use);
        store_if_due(fire.alice);
        in_use = next;
    }
}

/* The scheduled key came first, and a restart has moved the stream far on. */
TEST(a_scheduled_key_takes_over_with_no_word_to_the_ring)
{
    talk_group fire = new_talk_group();
    mcx_keyring *const carol = party(CAROL);
    const uint32_t scheduled = schedule_key(fire.group, fire.gms, NOW + 60, NOW);
    hand_key(fire.group, fire.gms, scheduled, fire.bob, NOW);
    hand_key(fire.group, fire.gms, fire.gmk, carol, NOW);
    talker_in(carol, GROUP_CALL, SSRC, 0);
    mcx_keyring *const again = restarted(carol);
    hand_key(fire.group, fire.gms, scheduled, again, NOW);
    keyring_find(again, scheduled)->place.arrival = 1;
    keyring_find(again, fire.gmk)->place.arrival = 2;
    again->is_out_of_order = true;
    keyring_restore_order(again);
    mcx_session *const talker = talker_in(restarted(again), GROUP_CALL, SSRC, 9);
    mcx_session *const listener = listener_in(fire.bob, GROUP_CALL);
    assert_int_equal(carry(talker, NULL, speech(9), NOW + 59, listener).key_id, fire.gmk);
    assert_int_equal(carry(talker, NULL, speech(10), NOW + 60, listener).key_id, scheduled);
    assert_int_equal(carry(talker, NULL, speech(11), NOW, listener).key_id, scheduled);
}

TEST(the_ring_learns_that_a_session_has_used_a_key)
{
    const talk_group fire = new_talk_group();
    const uint32_t scheduled = schedule_key(fire.group, fire.gms, NOW + 60, NOW);
    hand_to_both(&fire, scheduled, NOW);
    mcx_session *const talker = talker_in(fire.alice, GROUP_CALL, SSRC, 0);
    OK(try_send(talker, NULL, speech(0), NOW + 60, NULL));
    store_if_due(fire.alice);
    assert_int_equal(current_gmk(fire.alice, NOW), scheduled);
}

TEST(a_removed_radio_is_heard_until_the_overlap_ends)
{
    const talk_group fire = new_talk_group();
    mcx_session *const removed = talker_in(fire.bob, GROUP_CALL, SSRC, 0);
    mcx_session *const remaining = talker_in(fire.alice, GROUP_CALL, 2, 0);
    hand_key(fire.group, fire.gms, remove_member(fire.group, fire.gms, BOB, NOW), fire.alice, NOW);
    hand_key(fire.group, fire.gms, fire.gmk, fire.alice, NOW);
    store_if_due(fire.alice);
    REFUSED(try_hear(removed, NULL, sent_by(remaining, NULL, rtp_packet(2, 0, 4)), NOW, NULL),
            MCX_E_NO_KEY, "");
    OK(try_hear(remaining, NULL, sent_by(removed, NULL, speech(0)), NOW + 29, NULL));
    REFUSED(try_hear(remaining, NULL, sent_by(removed, NULL, speech(1)), NOW + 30, NULL),
            MCX_E_REVOKED, "");
}

TEST(a_revocation_or_a_forgetting_needs_no_storing_and_brings_no_older_key_back)
{
    const talk_group fire = new_talk_group();
    const uint32_t next = rekey(fire.group, fire.gms, NOW);
    hand_to_both(&fire, next, NOW);
    mcx_session *const talker = talker_in(fire.alice, GROUP_CALL, SSRC, 0);
    mcx_session *const listener = listener_in(fire.bob, GROUP_CALL);
    const span packet = sent_by(talker, NULL, speech(0));
    OK(mcx_key_revoke(fire.bob, next, NOW, &failure));
    REFUSED(try_hear(listener, NULL, packet, NOW, NULL), MCX_E_REVOKED, "");
    REFUSED(try_send(listener, NULL, speech(0), NOW, NULL), MCX_E_REVOKED, "");
    OK(mcx_key_forget(fire.alice, next, &failure));
    REFUSED(try_send(talker, NULL, speech(1), NOW, NULL), MCX_E_NO_KEY, "forgotten");
    SAME(key_secret(keyring_find(keys_in(talker), next)), ((span){lasting(16), 16}));
}

TEST(a_key_that_returns_goes_on_past_what_the_session_has_sent)
{
    const talk_group fire = new_talk_group();
    mcx_session *const talker = talker_in(fire.alice, GROUP_CALL, SSRC, 0);
    mcx_session *const listener = listener_in(fire.bob, GROUP_CALL);
    const span echo = sent_by(talker, NULL, speech(0));
    heard_by(talker, NULL, echo);
    heard_by(listener, NULL, echo);
    OK(mcx_key_forget_group(fire.alice, GROUP, &failure));
    hand_key(fire.group, fire.gms, fire.gmk, fire.alice, NOW);
    REFUSED(try_send(talker, NULL, speech(0), NOW, NULL), MCX_E_UNRESERVED, "");
    store_if_due(fire.alice);
    assert_true(carry(talker, NULL, speech(0), NOW, listener).index > 0);
}

TEST(a_session_follows_what_another_process_stores)
{
    const talk_group fire = new_talk_group();
    memory_storage *const storage = new_storage();
    mcx_keyring *const media = moved_to(storage, fire.alice);
    mcx_session *const talker = talker_in(media, GROUP_CALL, SSRC, 0);
    mcx_session *const listener = listener_in(fire.bob, GROUP_CALL);
    mcx_keyring *const signalling = ring_on(storage);
    const uint32_t next = rekey(fire.group, fire.gms, NOW);
    hand_key(fire.group, fire.gms, next, fire.bob, NOW);
    hand_key(fire.group, fire.gms, next, signalling, NOW);
    store(signalling);
    follow_commit(media, storage);
    assert_int_equal(carry(talker, NULL, speech(0), NOW, listener).key_id, fire.gmk);
    store_if_due(media);
    follow_commit(signalling, storage);
    assert_int_equal(carry(talker, NULL, speech(1), NOW, listener).key_id, next);
    OK(mcx_key_revoke(signalling, next, NOW, &failure));
    store(signalling);
    follow_commit(media, storage);
    REFUSED(try_send(talker, NULL, speech(2), NOW, NULL), MCX_E_REVOKED, "");
}

TEST(a_revert_takes_an_unstored_key_away_and_brings_a_stored_one)
{
    const talk_group fire = new_talk_group();
    memory_storage *const storage = new_storage();
    mcx_keyring *const alice = moved_to(storage, fire.alice);
    mcx_session *const talker = talker_in(alice, GROUP_CALL, SSRC, 0);
    mcx_session *const listener = listener_in(fire.bob, GROUP_CALL);
    const uint32_t next = rekey(fire.group, fire.gms, NOW);
    hand_key(fire.group, fire.gms, next, fire.bob, NOW);
    hand_key(fire.group, fire.gms, next, alice, NOW);
    heard_by(talker, NULL, protect(fire.gms, next, NULL, speech(0)));
    OK(mcx_keyring_revert(alice, &failure));
    REFUSED(try_hear(talker, NULL, protect(fire.gms, next, NULL, speech(1)), NOW, NULL),
            MCX_E_NO_KEY, "");
    assert_int_equal(carry(talker, NULL, speech(0), NOW, listener).index, 0);

    mcx_keyring *const other = ring_on(storage);
    hand_key(fire.group, fire.gms, next, other, NOW);
    store(other);
    OK(mcx_keyring_revert(alice, &failure));
    assert_int_equal(carry(talker, NULL, speech(1), NOW, listener).key_id, fire.gmk);
    store_if_due(alice);
    assert_int_equal(carry(talker, NULL, speech(2), NOW, listener).key_id, next);
}

/* A reload numbers the keys anew, and the pruned ones have left gaps. */
TEST(a_reload_brings_a_new_key_with_no_packet_refused)
{
    const talk_group fire = new_talk_group();
    for (size_t i = 0; i < 3; i++)
        OK(mcx_key_forget(fire.alice, new_key(fire.alice, MCX_MSCCK, NULL, NOW - PERIOD),
                          &failure));
    OK(mcx_keyring_erase_ended(fire.alice, NULL, NOW, NULL, &failure));
    mcx_session *const talker = talker_in(fire.alice, GROUP_CALL, SSRC, 0);
    mcx_session *const listener = listener_in(fire.bob, GROUP_CALL);
    mcx_keyring *const other = restarted(fire.alice);
    const uint32_t next = rekey(fire.group, fire.gms, NOW);
    hand_key(fire.group, fire.gms, next, fire.bob, NOW);
    hand_key(fire.group, fire.gms, next, other, NOW);
    const span whole = saved(other);
    OK(mcx_keyring_reload(fire.alice, &(mcx_buffer){writable(whole), whole.size}, 1, &failure));
    assert_int_equal(carry(talker, NULL, speech(0), NOW, listener).key_id, fire.gmk);
    store_if_due(fire.alice);
    const mcx_packet_info info = carry(talker, NULL, speech(1), NOW, listener);
    assert_int_equal(info.key_id, next);
    assert_int_equal(info.index, 1);
}

TEST(a_musik_of_the_group_goes_before_the_default_one)
{
    mcx_keyring *const server = party(SERVER);
    mcx_session *const session = talker_in(server, QUERY(MCX_MUSIK, GROUP), SSRC, 0);
    uint32_t ids[3] = {new_key(server, MCX_MUSIK, NULL, NOW)};
    const char *const groups[] = {GROUP, POLICE};
    for (size_t i = 0; i < COUNT_OF(ids); i++) {
        if (i > 0)
            OK(mcx_key_create(server,
                              OPTIONS(mcx_key_options, MCX_MUSIK, .groups = &groups[i - 1], 1), NOW,
                              &ids[i], &failure));
        store_if_due(server);
        const span packet = sent_by(session, RTCP, rtcp_packet(SSRC, 4));
        assert_int_equal(load_be(packet.data + packet.size - 4, 4), ids[i > 0]);
    }
    assert_null(keyring_find(keys_in(session), ids[2]));
}

TEST(a_session_that_outlives_its_ring_refuses_all_and_holds_no_key)
{
    const talk_group fire = new_talk_group();
    mcx_session *const talker = talker_in(fire.alice, GROUP_CALL, SSRC, 0);
    const mcx_keyring *keys = keys_in(talker);
    const span packet = protect(fire.bob, fire.gmk, NULL, speech(1));
    sent_by(talker, NULL, speech(0));
    hand_to_both(&fire, rekey(fire.group, fire.gms, NOW), NOW);
    mcx_keyring_free(fire.alice);
    REFUSED(try_send(talker, NULL, speech(1), NOW, NULL), MCX_E_NO_KEY, "freed");
    assert_int_equal(keys->keys.count, 0);
    REFUSED(try_hear(talker, NULL, packet, NOW, NULL), MCX_E_NO_KEY, "freed");
    REFUSED(mcx_session_keys(talker, &keys, &failure), MCX_E_NO_KEY, "freed");
    mcx_session_free(talker);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        CASE(a_session_needs_a_call),
        CASE(a_packet_of_one_group_does_not_open_in_another),
        CASE(each_pck_with_one_peer_is_a_call_of_its_own),
        CASE(the_id_of_a_forgotten_call_does_not_lead_into_the_next),
        CASE(the_same_uri_under_another_kms_is_another_call),
        CASE(a_group_that_was_left_is_closed_though_its_key_serves_another),
        CASE(a_session_may_start_before_its_keys_come),
        CASE(no_packet_is_refused_at_a_rekey),
        CASE(a_scheduled_key_takes_over_with_no_word_to_the_ring),
        CASE(the_ring_learns_that_a_session_has_used_a_key),
        CASE(a_removed_radio_is_heard_until_the_overlap_ends),
        CASE(a_revocation_or_a_forgetting_needs_no_storing_and_brings_no_older_key_back),
        CASE(a_key_that_returns_goes_on_past_what_the_session_has_sent),
        CASE(a_session_follows_what_another_process_stores),
        CASE(a_revert_takes_an_unstored_key_away_and_brings_a_stored_one),
        CASE(a_reload_brings_a_new_key_with_no_packet_refused),
        CASE(a_musik_of_the_group_goes_before_the_default_one),
        CASE(a_session_that_outlives_its_ring_refuses_all_and_holds_no_key),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
