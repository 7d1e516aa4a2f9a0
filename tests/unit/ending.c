/* How keys end: by removal, by the retain policy, and by news that tightens their terms. */
#include "support/forge.h"
#include "support/packets.h"

#define OVERLAP 30
#define KEYS 20
#define PCK_ID 0x1abcdef0

static struct {
    mcx_keyring *gms;
    mcx_keyring *alice;
    mcx_keyring *bob;
    mcx_group *group;
    uint32_t first;
} the;

static void set_up(void)
{
    the.gms = party(GMS);
    the.alice = party(ALICE);
    the.bob = party(BOB);
    the.group = new_group(the.gms, RECIPIENTS({ALICE}, {BOB}, {CAROL}));
    the.first = newest_key(the.group, the.gms);
    hand_key(the.group, the.gms, the.first, the.alice, NOW);
    hand_key(the.group, the.gms, the.first, the.bob, NOW);
}

static void hand_all(mcx_keyring *radio, mcx_time now)
{
    uint32_t key_id;
    for (size_t i = 0; mcx_group_key_at(the.group, i, &key_id); i++)
        if (mcx_group_key_is_for(the.group, the.gms, i, keys_of(radio)->uri, now))
            hand_key(the.group, the.gms, key_id, radio, now);
}

static mcx_status talk(mcx_keyring *from, uint32_t key_id, mcx_keyring *to, mcx_time now)
{
    static uint32_t ssrc;
    span packet;
    OK(try_protect(from, key_id, NULL, rtp_packet(++ssrc, 1, 4), now, &packet));
    return try_unprotect(to, NULL, packet, now, NULL);
}

static mcx_key_status status_at_gms(uint32_t key_id, mcx_time now)
{
    return describe(the.gms, key_id, now).status;
}

TEST(a_removed_radio_is_heard_under_none_of_its_keys)
{
    uint32_t held[KEYS];
    set_up();
    held[0] = the.first;
    for (size_t i = 1; i < KEYS; i++)
        held[i] = rekey(the.group, the.gms, NOW + (mcx_time)i);
    const mcx_time removal = NOW + 100;
    hand_all(the.alice, removal);
    hand_all(the.bob, removal);
    const uint32_t next = remove_member(the.group, the.gms, BOB, removal);
    hand_all(the.alice, removal + OVERLAP);
    for (size_t i = 0; i < KEYS; i++)
        REFUSED(talk(the.bob, held[i], the.alice, removal + OVERLAP), MCX_E_REVOKED, "revoked");
    REFUSED(talk(the.alice, next, the.bob, removal + OVERLAP), MCX_E_NO_KEY, "no key is held");
}

/* Alice's messages are made once, at the removal, and she gets no others. */
TEST(messages_made_during_the_overlap_lose_no_packet_and_still_end_the_key)
{
    set_up();
    remove_member(the.group, the.gms, CAROL, NOW + 100);
    assert_int_equal(describe(the.gms, the.first, NOW + 100).overlap_ends, NOW + 100 + OVERLAP);
    hand_all(the.alice, NOW + 100);
    OK(talk(the.bob, the.first, the.alice, NOW + 100 + OVERLAP - 1));
    REFUSED(talk(the.bob, the.first, the.alice, NOW + 100 + OVERLAP), MCX_E_REVOKED, "revoked");
    assert_int_equal(describe(the.alice, the.first, NOW).expires, NOW + 100 + OVERLAP);
}

TEST(the_overlap_ends_on_confirmation_or_at_its_time_and_no_step_of_the_clock_prolongs_it)
{
    mcx_buffer stored;
    set_up();
    REFUSED(mcx_group_set_overlap(the.group, MCX_OVERLAP_MAX + 1, &failure), MCX_E_LIMIT, "86400");
    OK(mcx_group_set_overlap(the.group, 100, &failure));
    OK(mcx_group_save(the.group, &stored, &failure));
    const span octets = keep(&stored);
    OK(mcx_group_restore(octets.data, octets.size, &the.group, &failure));
    const uint32_t next = remove_member(track_group(the.group), the.gms, BOB, NOW + 500);
    the.gms = restarted(the.gms);
    assert_int_equal(mcx_group_count_due(the.group, the.gms, NULL, NOW + 599), 0);
    assert_int_equal(mcx_group_count_due(the.group, the.gms, NULL, NOW + 600), 1);
    assert_int_equal(status_at_gms(the.first, NOW + 400), MCX_KEY_REVOKED);
    assert_int_equal(status_at_gms(the.first, NOW + 501), MCX_KEY_ACTIVE);
    assert_int_equal(mcx_group_revoke_due(the.group, the.gms,
                                          OPTIONS(mcx_revocation_options, .confirmed = true),
                                          NOW + 501),
                     1);
    assert_int_equal(status_at_gms(the.first, NOW + 501), MCX_KEY_REVOKED);
    assert_int_equal(status_at_gms(next, NOW + 1000), MCX_KEY_ACTIVE);
}

TEST(rotation_revokes_only_under_the_retain_policy)
{
    const mcx_revocation_options policy = {sizeof policy, .confirmed = true, .retain = 600};
    set_up();
    const uint32_t next = schedule_key(the.group, the.gms, NOW + 100, NOW);
    assert_int_equal(mcx_group_revoke_due(the.group, the.gms,
                                          OPTIONS(mcx_revocation_options, .confirmed = true),
                                          NOW + PERIOD),
                     0);
    assert_int_equal(mcx_group_revoke_due(the.group, the.gms, &policy, NOW + 699), 0);
    assert_int_equal(mcx_group_revoke_due(the.group, the.gms, &policy, NOW + 700), 1);
    assert_int_equal(status_at_gms(the.first, NOW + 700), MCX_KEY_REVOKED);
    assert_int_equal(status_at_gms(next, NOW + PERIOD), MCX_KEY_ACTIVE);
}

TEST(a_member_who_comes_back_gets_the_revocations_of_the_keys_it_had_and_no_others)
{
    set_up();
    remove_member(the.group, the.gms, BOB, NOW + 1);
    remove_member(the.group, the.gms, CAROL, NOW + 2);
    OK(mcx_group_add(the.group, the.gms, RECIPIENTS({BOB}), MCX_REKEY_NEVER, NOW + 100, &failure));
    assert_false(mcx_group_key_is_for(the.group, the.gms, 1, BOB, NOW + 100));
    hand_all(the.bob, NOW + 100);
    assert_int_equal(describe(the.bob, the.first, NOW + 100).status, MCX_KEY_REVOKED);
    assert_int_equal(current_gmk(the.bob, NOW + 100), newest_key(the.group, the.gms));
}

TEST(a_member_added_twice_leaves_a_temporary_group_with_its_constituent)
{
    mcx_group *temporary;
    set_up();
    const mcx_group *const parts[] = {the.group};
    OK(mcx_group_regroup(the.gms, "sip:incident@example.org", parts, 1, NULL, NOW, &temporary,
                         &failure));
    const uint32_t shared = newest_key(track_group(temporary), the.gms);
    OK(mcx_group_add(temporary, the.gms, RECIPIENTS({BOB}), MCX_REKEY_BY_POLICY, NOW, &failure));
    remove_member(the.group, the.gms, BOB, NOW + 1);
    OK(mcx_group_follow(temporary, the.gms, parts, 1, MCX_REKEY_BY_POLICY, NOW + 1, &failure));
    assert_false(mcx_group_has_member(temporary, BOB));
    assert_int_equal(status_at_gms(shared, NOW + 1 + OVERLAP), MCX_KEY_REVOKED);
}

/* A newer key that serves another group as well is not wiped by leaving. */
TEST(a_replay_after_leaving_brings_no_older_key_into_use)
{
    const text_set served[] = {NAMING(GROUP), NAMING(GROUP, "sip:police@example.org")};
    uint32_t key_id;
    for (size_t i = 0; i < COUNT_OF(served); i++) {
        set_up();
        const span old = group_message(the.group, the.gms, the.first, ALICE, NOW);
        receive(the.alice,
                forged_key(the.gms, the.alice, 1, seeded_secret(),
                           &(key_parameters){.groups = served[i]}, NOW + 1),
                NOW + 1);
        OK(mcx_key_forget_group(the.alice, GROUP, &failure));
        the.alice = restarted(the.alice);
        receive(the.alice, old, NOW + 2);
        REFUSED(current_key(the.alice, MCX_GMK, GROUP, NOW + 2, &key_id), MCX_E_NO_KEY,
                "forgotten");
    }
}

TEST(the_id_of_a_forgotten_call_is_free_for_another_caller)
{
    mcx_keyring *const carol = party(CAROL);
    set_up();
    const span ended = forged_key(the.bob, the.alice, PCK_ID, seeded_secret(), NULL, NOW);
    const span secret = seeded_secret();
    const span next = forged_key(carol, the.alice, PCK_ID, secret, NULL, NOW);
    receive(the.alice, ended, NOW);
    REFUSED(offer(the.alice, next, NOW), MCX_E_CONFLICT, "already taken");
    OK(mcx_key_forget(the.alice, PCK_ID, &failure));
    receive(the.alice, next, NOW);
    SAME(secret_of(restarted(the.alice), PCK_ID), secret);
    OK(mcx_key_forget(the.alice, PCK_ID, &failure));
    assert_int_not_equal(offer(the.alice, ended, NOW), MCX_OK);
}

TEST(a_key_that_is_sent_again_takes_tighter_terms_and_no_looser_ones)
{
    static const key_parameters news[] = {{0},
                                          {.expires = NOW + 900},
                                          {.expires = NOW + 500, .shared_with_gateway = true},
                                          {.expires = NOW + 900},
                                          {0}};
    static const mcx_time expiries[] = {0, NOW + 900, NOW + 500, NOW + 500, NOW + 500};
    const span secret = seeded_secret();
    set_up();
    for (size_t i = 0; i < COUNT_OF(news); i++) {
        key_parameters terms = news[i];
        terms.groups = NAMING(GROUP);
        const uint32_t key_id =
            receive(the.alice, forged_key(the.gms, the.alice, 1, secret, &terms, NOW), NOW);
        assert_int_equal(describe(the.alice, key_id, NOW).expires, expiries[i]);
        assert_int_equal(describe(the.alice, key_id, NOW).shared_with_gateway, i >= 2);
    }
}

TEST(a_session_refresh_may_repeat_the_pck_that_is_held_but_not_one_that_has_ended)
{
    set_up();
    const uint32_t pck = new_key(the.bob, MCX_PCK, ALICE, NOW);
    const span invitation = key_message(the.bob, pck, ALICE, 0, NOW);
    REFUSED(offer(the.alice, invitation, NOW + 900), MCX_E_STALE, "not fresh");
    receive(the.alice, invitation, NOW);
    assert_int_equal(receive(the.alice, invitation, NOW + 900), pck);
    OK(mcx_key_forget(the.alice, pck, &failure));
    REFUSED(offer(the.alice, invitation, NOW + 900), MCX_E_STALE, "not fresh");
}

TEST(a_second_removal_can_shorten_an_overlap_and_never_prolongs_it)
{
    static const uint32_t overlaps[] = {5, 1000};
    static const mcx_time ends[] = {NOW + 15, NOW + OVERLAP};
    for (size_t i = 0; i < COUNT_OF(overlaps); i++) {
        set_up();
        remove_member(the.group, the.gms, CAROL, NOW);
        OK(mcx_group_set_overlap(the.group, overlaps[i], &failure));
        remove_member(the.group, the.gms, BOB, NOW + 10);
        assert_int_equal(describe(the.gms, the.first, NOW + 10).overlap_ends, ends[i]);
    }
}

TEST(the_next_rekey_completes_a_removal_that_made_none)
{
    set_up();
    const uint32_t scheduled = schedule_key(the.group, the.gms, NOW + 900, NOW);
    OK(mcx_group_remove(the.group, the.gms, RECIPIENTS({BOB}), MCX_REKEY_NEVER, NOW, &failure));
    assert_int_equal(status_at_gms(the.first, NOW + 100), MCX_KEY_ACTIVE);
    const uint32_t next = rekey(the.group, the.gms, NOW + 100);
    assert_int_equal(status_at_gms(scheduled, NOW + 100), MCX_KEY_REVOKED);
    assert_int_equal(status_at_gms(the.first, NOW + 100 + OVERLAP), MCX_KEY_REVOKED);
    rekey(the.group, the.gms, NOW + 110);
    assert_int_equal(status_at_gms(next, NOW + 1000), MCX_KEY_ACTIVE);
}

TEST(so_does_a_revocation_that_makes_a_key_and_each_type_is_completed_by_itself)
{
    uint32_t mkfc;
    set_up();
    OK(mcx_group_rekey(the.group, the.gms, OPTIONS(mcx_group_options, MCX_GROUP_MKFC), NOW,
                       &failure));
    assert_true(mcx_group_current_key(the.group, the.gms, MCX_MKFC, NOW, &mkfc));
    OK(mcx_group_rekey(the.group, the.gms, OPTIONS(mcx_group_options, MCX_GROUP_GMK), NOW,
                       &failure));
    assert_false(mcx_group_owes_cut_off(the.group, the.gms));
    OK(mcx_group_remove(the.group, the.gms, RECIPIENTS({BOB}), MCX_REKEY_NEVER, NOW + 5, &failure));
    OK(mcx_group_revoke(the.group, the.gms, newest_key(the.group, the.gms), NOW + 10, &failure));
    assert_int_equal(status_at_gms(the.first, NOW + 10 + OVERLAP), MCX_KEY_REVOKED);
    assert_int_equal(status_at_gms(mkfc, NOW + 10 + OVERLAP), MCX_KEY_ACTIVE);
    assert_true(mcx_group_owes_cut_off(the.group, the.gms));
    OK(mcx_group_rekey(the.group, the.gms, OPTIONS(mcx_group_options, MCX_GROUP_MKFC), NOW + 50,
                       &failure));
    assert_int_equal(status_at_gms(mkfc, NOW + 50 + OVERLAP), MCX_KEY_REVOKED);
    assert_int_equal(status_at_gms(newest_key(the.group, the.gms), NOW + 1000), MCX_KEY_ACTIVE);
    assert_false(mcx_group_owes_cut_off(the.group, the.gms));
}

TEST(a_rekey_can_cut_off_a_member_that_a_relay_has_removed)
{
    set_up();
    REFUSED(mcx_group_rekey(the.group, the.gms,
                            OPTIONS(mcx_group_options, .activates = NOW + 1, .cut_off = true), NOW,
                            &failure),
            MCX_E_ARGUMENT, "at once");
    REFUSED(mcx_group_rekey(
                the.group, the.gms,
                OPTIONS(mcx_group_options, .activates = NOW - 9, .expires = NOW, .cut_off = true),
                NOW, &failure),
            MCX_E_ARGUMENT, "at once");
    OK(mcx_group_rekey(the.group, the.gms, OPTIONS(mcx_group_options, .cut_off = true), NOW,
                       &failure));
    hand_all(the.alice, NOW);
    REFUSED(talk(the.bob, the.first, the.alice, NOW + OVERLAP), MCX_E_REVOKED, "revoked");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        CASE(a_removed_radio_is_heard_under_none_of_its_keys),
        CASE(messages_made_during_the_overlap_lose_no_packet_and_still_end_the_key),
        CASE(the_overlap_ends_on_confirmation_or_at_its_time_and_no_step_of_the_clock_prolongs_it),
        CASE(rotation_revokes_only_under_the_retain_policy),
        CASE(a_member_who_comes_back_gets_the_revocations_of_the_keys_it_had_and_no_others),
        CASE(a_member_added_twice_leaves_a_temporary_group_with_its_constituent),
        CASE(a_replay_after_leaving_brings_no_older_key_into_use),
        CASE(the_id_of_a_forgotten_call_is_free_for_another_caller),
        CASE(a_key_that_is_sent_again_takes_tighter_terms_and_no_looser_ones),
        CASE(a_session_refresh_may_repeat_the_pck_that_is_held_but_not_one_that_has_ended),
        CASE(a_second_removal_can_shorten_an_overlap_and_never_prolongs_it),
        CASE(the_next_rekey_completes_a_removal_that_made_none),
        CASE(so_does_a_revocation_that_makes_a_key_and_each_type_is_completed_by_itself),
        CASE(a_rekey_can_cut_off_a_member_that_a_relay_has_removed),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
