/* Which key is used, whatever the clocks of the GMS and of the radio say. */
#include "keyring/succession.h"
#include "support/forge.h"
#include "support/packets.h"

#define HOUR INT64_C(3600)
#define DAY (24 * HOUR)

static const mcx_time errors[] = {1, 20, 600, 2 * HOUR, 20 * HOUR, 5 * DAY};

static struct {
    mcx_keyring *gms;
    mcx_keyring *alice;
    mcx_group *group;
    uint32_t first;
} the;

static void set_up(void)
{
    the.gms = party(GMS);
    the.alice = party(ALICE);
    the.group = new_group(the.gms, RECIPIENTS({ALICE}, {BOB}));
    the.first = newest_key(the.group, the.gms);
    hand_key(the.group, the.gms, the.first, the.alice, NOW);
}

static span message_with(uint32_t key_id, mcx_time gms_clock)
{
    return group_message(the.group, the.gms, key_id, ALICE, gms_clock);
}

TEST(a_removal_takes_effect_at_once_after_a_rekey_with_the_clock_ahead)
{
    for (size_t i = 0; i < 2 * COUNT_OF(errors); i++) {
        const mcx_time ahead = NOW + errors[i / 2];
        const bool overtaken = i % 2;
        set_up();
        const span misdated = message_with(rekey(the.group, the.gms, ahead), ahead);
        const uint32_t cut_off = remove_member(the.group, the.gms, BOB, NOW);
        if (!overtaken)
            receive(the.alice, misdated, NOW);
        receive(the.alice, message_with(cut_off, NOW), NOW);
        receive(the.alice, misdated, NOW);
        assert_int_equal(current_gmk(the.alice, NOW), cut_off);
        assert_int_equal(current_gmk(restarted(the.alice), ahead + HOUR), cut_off);
        assert_int_equal(current_gmk(the.gms, NOW), cut_off);
    }
}

TEST(a_removal_takes_effect_at_once_at_a_radio_whose_clock_is_behind)
{
    for (size_t i = 0; i <= COUNT_OF(errors); i++) {
        const mcx_time behind = NOW - (i < COUNT_OF(errors) ? errors[i] : 3650 * DAY);
        set_up();
        const uint32_t cut_off = remove_member(the.group, the.gms, BOB, NOW + 5);
        receive(the.alice, message_with(cut_off, NOW + 5), behind);
        assert_int_equal(current_gmk(restarted(the.alice), behind), cut_off);
    }
}

TEST(a_key_that_was_active_when_its_message_was_dated_is_active_on_receipt)
{
    set_up();
    const key_parameters terms = {.activates = NOW + 100, .groups = NAMING(GROUP)};
    const span secret = seeded_secret();
    const uint32_t key_id = 0x01234567;
    receive(the.alice, forged_key(the.gms, the.alice, key_id, secret, &terms, NOW + 99), NOW);
    assert_int_equal(current_gmk(the.alice, NOW), the.first);
    receive(the.alice, forged_key(the.gms, the.alice, key_id, secret, &terms, NOW + 100), NOW);
    assert_int_equal(current_gmk(the.alice, NOW), key_id);
}

TEST(a_sender_never_goes_back_from_a_key_that_it_has_used)
{
    set_up();
    const uint32_t next = schedule_key(the.group, the.gms, NOW + 100, NOW);
    hand_key(the.group, the.gms, next, the.alice, NOW);
    mcx_keyring *const sends_data = restarted(the.alice);
    assert_int_equal(current_gmk(the.alice, NOW + 99), the.first);
    OK(try_protect(the.alice, next, NULL, rtp_packet(1, 1, 4), NOW + 100, NULL));
    assert_int_equal(current_gmk(restarted(the.alice), NOW), next);

    REFUSED(mcx_key_note_use(sends_data, next, NOW + 99, &failure), MCX_E_PENDING, "pending");
    OK(mcx_key_note_use(sends_data, next, NOW + 100, &failure));
    assert_int_equal(current_gmk(restarted(sends_data), NOW), next);
}

/* These keys have no stamp, so there is nothing but their dates to go by. */
TEST(another_vendors_key_that_is_dated_far_ahead_does_not_pin_its_group)
{
    mcx_keyring *const gms = party(GMS);
    mcx_keyring *const alice = party(ALICE);
    const mcx_time dates[] = {NOW, NOW + 5 * DAY, NOW + 60};
    for (uint32_t i = 0; i < COUNT_OF(dates); i++)
        receive(alice,
                forged_key(gms, alice, 1 + i, seeded_secret(),
                           &(key_parameters){.activates = dates[i], .groups = NAMING(GROUP)},
                           dates[i]),
                NOW + INT64_C(30) * i);
    assert_int_equal(current_gmk(alice, NOW + 60), 3);
    assert_int_equal(current_gmk(restarted(alice), NOW + 6 * DAY), 3);
}

TEST(a_key_made_after_the_clock_stepped_back_is_the_newest)
{
    for (size_t i = 0; i < COUNT_OF(errors); i++) {
        const mcx_time back = NOW - errors[i];
        set_up();
        const uint32_t second = rekey(the.group, the.gms, back);
        assert_int_not_equal(second, the.first);
        receive(the.alice, message_with(second, back), NOW);
        assert_int_equal(current_gmk(the.gms, back), second);
        assert_int_equal(current_gmk(the.alice, NOW), second);
    }
}

TEST(so_is_a_key_of_no_group)
{
    static const mcx_key_type types[] = {MCX_CSK, MCX_PCK, MCX_MUSIK, MCX_MSCCK};
    for (size_t i = 0; i < COUNT_OF(types); i++) {
        const bool from_server = !traits_of(types[i])->pairwise;
        const char *const to = from_server ? ALICE : SERVER;
        mcx_keyring *const ends[] = {party(from_server ? SERVER : ALICE), party(to)};
        uint32_t found;
        share_key(ends[0], types[i], to, ends[1]);
        const uint32_t second = new_key(ends[0], types[i], to, NOW - 100);
        receive(ends[1], key_message(ends[0], second, to, 0, NOW - 100), NOW);
        for (size_t end = 0; end < COUNT_OF(ends); end++) {
            OK(current_key(ends[end], types[i], NULL, NOW, &found));
            assert_int_equal(found, second);
        }
    }
}

/* TS 33.180 5.7.1. The key that is made first here activates last. */
TEST(of_the_active_keys_the_one_activated_last_is_used)
{
    set_up();
    const uint32_t late = schedule_key(the.group, the.gms, NOW + 200, NOW + 1);
    const uint32_t early = schedule_key(the.group, the.gms, NOW + 100, NOW + 2);
    hand_key(the.group, the.gms, late, the.alice, NOW + 2);
    hand_key(the.group, the.gms, early, the.alice, NOW + 2);
    assert_int_equal(current_gmk(the.alice, NOW + 100), early);
    assert_int_equal(current_gmk(the.alice, NOW + 200), late);

    mcx_keyring *const bob = party(BOB);
    for (uint32_t i = 1; i <= 2; i++)
        receive(bob,
                forged_key(the.gms, bob, i, seeded_secret(),
                           &(key_parameters){.activates = NOW + 300 - INT64_C(100) * i,
                                             .groups = NAMING(GROUP)},
                           NOW + i),
                NOW + i);
    assert_int_equal(current_gmk(bob, NOW + 100), 2);
    assert_int_equal(current_gmk(bob, NOW + 200), 1);
}

TEST(activation_times_increase_within_one_second_and_across_a_small_step_back)
{
    static const mcx_time clock[] = {NOW, NOW, NOW - 10, NOW - 10, NOW + 1};
    set_up();
    mcx_time last = describe(the.gms, the.first, NOW).activates;
    for (size_t i = 0; i < COUNT_OF(clock); i++) {
        const uint32_t key_id = rekey(the.group, the.gms, clock[i]);
        assert_true(describe(the.gms, key_id, NOW).activates > last);
        last = describe(the.gms, key_id, NOW).activates;
        hand_key(the.group, the.gms, key_id, the.alice, clock[i]);
        assert_int_equal(current_gmk(the.alice, clock[i]), key_id);
    }
}

/* Another vendor's radio goes by the activation time alone. */
TEST(a_removals_key_is_not_dated_ahead_for_the_sake_of_the_order)
{
    set_up();
    const uint32_t misdated = rekey(the.group, the.gms, NOW + HOUR);
    const uint32_t cut_off = remove_member(the.group, the.gms, BOB, NOW + 5);
    assert_int_equal(describe(the.gms, cut_off, NOW + 5).activates, NOW + 5);
    assert_int_equal(describe(the.gms, misdated, NOW + 35).status, MCX_KEY_REVOKED);
}

TEST(a_late_key_does_not_take_over_while_the_stamps_are_ahead)
{
    set_up();
    rekey(the.group, the.gms, NOW + 3 * DAY);
    const uint32_t older = rekey(the.group, the.gms, NOW + 200);
    const uint32_t newest = rekey(the.group, the.gms, NOW + 1000);
    hand_key(the.group, the.gms, newest, the.alice, NOW + 1000);
    hand_key(the.group, the.gms, older, the.alice, NOW + 1100);
    assert_int_equal(current_gmk(the.alice, NOW + 1100), newest);
}

TEST(a_burst_of_removals_takes_the_activation_time_no_more_than_30_s_ahead)
{
    set_up();
    for (mcx_time count = 1; count <= 40; count++) {
        OK(mcx_group_add(the.group, the.gms, RECIPIENTS({CAROL}), MCX_REKEY_NEVER, NOW, &failure));
        const uint32_t key_id = remove_member(the.group, the.gms, CAROL, NOW);
        assert_int_equal(describe(the.gms, key_id, NOW).activates, NOW + (count < 30 ? count : 30));
        hand_key(the.group, the.gms, key_id, the.alice, NOW);
        assert_int_equal(current_gmk(the.alice, NOW), key_id);
    }
}

TEST(a_slow_clock_does_not_prolong_an_overlap)
{
    for (size_t i = 0; i < COUNT_OF(errors); i++) {
        const mcx_time behind = NOW + 10 - errors[i];
        set_up();
        remove_member(the.group, the.gms, BOB, NOW);
        const span message = message_with(the.first, NOW + 10);
        mcx_keyring *const radios[] = {the.alice, party(ALICE)};
        for (size_t j = 0; j < COUNT_OF(radios); j++) {
            receive(radios[j], message, behind);
            receive(radios[j], message, behind + 15);
            assert_int_equal(describe(restarted(radios[j]), the.first, behind).overlap_ends,
                             behind + 20);
            assert_int_equal(describe(radios[j], the.first, behind + 20).status, MCX_KEY_REVOKED);
        }
    }
}

static void assert_ends_at(mcx_keyring *radio, uint32_t key_id, mcx_time end)
{
    assert_int_equal(describe(restarted(radio), key_id, end - 1).status, MCX_KEY_ACTIVE);
    assert_int_equal(describe(restarted(radio), key_id, end).status, MCX_KEY_REVOKED);
}

TEST(nor_does_an_activation_time_that_lies_beyond_its_end)
{
    set_up();
    const uint32_t misdated = rekey(the.group, the.gms, NOW + 10 * HOUR);
    receive(the.alice, message_with(misdated, NOW + 10 * HOUR), NOW);
    remove_member(the.group, the.gms, BOB, NOW + 5);
    mcx_keyring *const radios[] = {the.alice, party(ALICE)};
    for (size_t i = 0; i < COUNT_OF(radios); i++) {
        receive(radios[i], message_with(misdated, NOW + 5), NOW + 5);
        assert_ends_at(radios[i], misdated, NOW + 35);
    }
}

/* The key was a scheduled one, so it must not look withdrawn once it is revoked. */
TEST(nor_does_a_slow_relay)
{
    const mcx_time slow = NOW - HOUR;
    mcx_keyring *const primary = party(GMS);
    mcx_keyring *const relay = party(CAROL);
    mcx_keyring *const radio = party(ALICE);
    mcx_group *const group = new_group(primary, RECIPIENTS({CAROL}, {BOB}));
    mcx_group *relayed = NULL;
    const uint32_t keys[] = {newest_key(group, primary),
                             schedule_key(group, primary, NOW + 60, NOW)};
    OK(mcx_keyring_trust(radio, OPTIONS(mcx_trust, MCX_ROLE_GMS, CAROL), &failure));
    for (size_t i = 0; i < COUNT_OF(keys); i++) {
        receive(relay, group_message(group, primary, keys[i], CAROL, NOW + 70), slow + 70);
        OK(mcx_group_relay(relay, GROUP, keys[i], RECIPIENTS({ALICE}), slow + 70, &relayed,
                           &failure));
        receive(radio, group_message(relayed, relay, keys[i], ALICE, slow + 70), NOW + 70);
    }
    track_group(relayed);
    assert_int_equal(current_gmk(radio, NOW + 70), keys[1]);
    remove_member(group, primary, BOB, NOW + 100);
    receive(relay, group_message(group, primary, keys[1], CAROL, NOW + 100), slow + 100);
    receive(radio, group_message(relayed, relay, keys[1], ALICE, slow + 100), slow + 100);
    assert_int_equal(describe(radio, keys[1], slow + 100).overlap_ends, slow + 130);
    receive(radio, group_message(relayed, relay, keys[1], ALICE, slow + 130), slow + 130);
    REFUSED(current_key(radio, MCX_GMK, GROUP, NOW + 130, &(uint32_t){0}), MCX_E_REVOKED,
            "revoked");
}

TEST(nor_does_a_key_that_has_no_stamp)
{
    const mcx_time behind = NOW - 3 * HOUR;
    the.gms = party(GMS);
    the.alice = party(ALICE);
    the.group = new_group(the.gms, RECIPIENTS({ALICE}, {BOB}));
    the.first = newest_key(the.group, the.gms);
    keyring_find(the.gms, the.first)->order = 0; /* as release 0.1.0 made it */
    receive(the.alice, message_with(the.first, NOW), behind);
    remove_member(the.group, the.gms, BOB, NOW + 10);
    receive(the.alice, message_with(the.first, NOW + 10), behind + 10);
    assert_ends_at(the.alice, the.first, behind + 40);
}

TEST(a_long_overlap_ends_when_the_clock_is_set_back_by_five_minutes)
{
    set_up();
    OK(mcx_group_set_overlap(the.group, HOUR, &failure));
    remove_member(the.group, the.gms, BOB, NOW + HOUR);
    assert_int_equal(describe(the.gms, the.first, NOW + HOUR - 299).status, MCX_KEY_ACTIVE);
    assert_int_equal(describe(the.gms, the.first, NOW + HOUR - 300).status, MCX_KEY_REVOKED);
}

/* A relay of release 0.1.0 passes the fraction on, but dates the parameters by its own clock. */
TEST(a_date_that_a_relay_has_lowered_does_not_pass_for_a_stamp)
{
    set_up();
    const key *const k = keyring_find(the.gms, rekey(the.group, the.gms, NOW + HOUR));
    const uint32_t fraction = fields_of(message_with(k->id, NOW + HOUR))->fraction;
    assert_int_equal(order_from_fraction(fraction, k->issued), k->order);
    for (mcx_time lower = k->issued - HOUR; lower < k->issued; lower++)
        assert_false(key_is_stamped(&(key){.order = order_from_fraction(fraction, lower)}));
}

/* That release ranks a key by the earliest of its dates, and then by the fraction. */
TEST(the_ended_keys_of_a_burst_rank_below_the_key_in_use_by_their_dates_alone)
{
    uint32_t keys[4];
    set_up();
    for (size_t i = 0; i < COUNT_OF(keys); i++) {
        OK(mcx_group_rekey(the.group, the.gms, OPTIONS(mcx_group_options, .cut_off = true), NOW + 5,
                           &failure));
        keys[i] = newest_key(the.group, the.gms);
    }
    const uint32_t last = fields_of(message_with(keys[3], NOW + 5))->fraction;
    for (mcx_time now = NOW + 10; now <= NOW + 50; now += 40) {
        mcx_keyring *const radio = party(ALICE);
        for (size_t i = 0; i < 3; i++) {
            const span message = message_with(keys[i], now);
            assert_true(describe(radio, receive(radio, message, now), now).activates <= NOW + 5);
            assert_true(fields_of(message)->fraction < last);
        }
    }
}

TEST(so_do_its_live_keys_and_a_scheduled_key_wins_the_tie_with_one_made_while_it_waited)
{
    mcx_keyring *const radio = party(ALICE);
    set_up();
    const uint32_t replaced = rekey(the.group, the.gms, NOW);
    rekey(the.group, the.gms, NOW);
    assert_int_equal(
        describe(radio, receive(radio, message_with(replaced, NOW + 5), NOW + 5), NOW + 5)
            .activates,
        NOW);
    const uint32_t scheduled = schedule_key(the.group, the.gms, NOW + 900, NOW + 10);
    const uint32_t meanwhile = rekey(the.group, the.gms, NOW + 20);
    assert_true(fields_of(message_with(scheduled, NOW + 20))->fraction >
                fields_of(message_with(meanwhile, NOW + 20))->fraction);
}

TEST(the_small_fractions_of_that_release_are_never_a_stamp)
{
    for (mcx_time created = NOW; created < NOW + 0x10000; created++)
        assert_int_equal(order_from_fraction(1, created), 1);
}

TEST(a_rescue_on_a_clock_that_is_wrongly_behind_changes_nothing)
{
    set_up();
    const uint32_t scheduled =
        schedule_key(the.group, the.gms, NOW + 4 * HOUR + 60, NOW + 4 * HOUR);
    OK(mcx_group_add(the.group, the.gms, RECIPIENTS({CAROL}), MCX_REKEY_NEVER, NOW + 5 * HOUR,
                     &failure));
    schedule_key(the.group, the.gms, NOW + 5 * DAY, NOW + 5 * HOUR);
    assert_false(mcx_group_is_stranded(the.group, the.gms, NOW + 5 * HOUR));
    assert_true(mcx_group_is_stranded(the.group, the.gms, NOW + HOUR));
    OK(mcx_group_rescue(the.group, the.gms, NOW + HOUR, &failure));
    assert_false(mcx_group_is_stranded(the.group, the.gms, NOW + HOUR));
    receive(the.alice, message_with(scheduled, NOW + 5 * HOUR), NOW + 5 * HOUR);
    receive(the.alice, message_with(newest_key(the.group, the.gms), NOW + HOUR), NOW + 5 * HOUR);
    assert_int_equal(current_gmk(the.alice, NOW + 5 * HOUR), scheduled);
    assert_int_equal(current_gmk(the.gms, NOW + 5 * HOUR), scheduled);
}

TEST(rescues_end_when_a_node_with_another_clock_keeps_revoking_their_keys)
{
    const mcx_revocation_options policy = {.size = sizeof policy, .retain = 60};
    size_t rescues = 0;
    set_up();
    schedule_key(the.group, the.gms, NOW + 4 * HOUR, NOW);
    for (mcx_time step = 1; step <= 10; step++) {
        mcx_group_revoke_due(the.group, the.gms, &policy, NOW + 5 * HOUR + step);
        rescues += mcx_group_is_stranded(the.group, the.gms, NOW + step);
        OK(mcx_group_rescue(the.group, the.gms, NOW + step, &failure));
    }
    assert_int_equal(rescues, 3);
}

TEST(a_key_that_has_expired_by_the_clock_of_the_gms_gets_no_overlap)
{
    set_up();
    OK(mcx_group_rekey(the.group, the.gms, OPTIONS(mcx_group_options, .expires = NOW + HOUR), NOW,
                       &failure));
    const uint32_t brief = newest_key(the.group, the.gms);
    receive(the.alice, message_with(brief, NOW), NOW);
    remove_member(the.group, the.gms, BOB, NOW + 10 * HOUR);
    receive(the.alice, message_with(brief, NOW + 10 * HOUR), NOW + 10);
    assert_int_equal(describe(the.alice, brief, NOW + 10).status, MCX_KEY_REVOKED);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        CASE(a_removal_takes_effect_at_once_after_a_rekey_with_the_clock_ahead),
        CASE(a_removal_takes_effect_at_once_at_a_radio_whose_clock_is_behind),
        CASE(a_key_that_was_active_when_its_message_was_dated_is_active_on_receipt),
        CASE(a_sender_never_goes_back_from_a_key_that_it_has_used),
        CASE(another_vendors_key_that_is_dated_far_ahead_does_not_pin_its_group),
        CASE(a_key_made_after_the_clock_stepped_back_is_the_newest),
        CASE(so_is_a_key_of_no_group),
        CASE(of_the_active_keys_the_one_activated_last_is_used),
        CASE(activation_times_increase_within_one_second_and_across_a_small_step_back),
        CASE(a_removals_key_is_not_dated_ahead_for_the_sake_of_the_order),
        CASE(a_late_key_does_not_take_over_while_the_stamps_are_ahead),
        CASE(a_burst_of_removals_takes_the_activation_time_no_more_than_30_s_ahead),
        CASE(a_slow_clock_does_not_prolong_an_overlap),
        CASE(nor_does_an_activation_time_that_lies_beyond_its_end),
        CASE(nor_does_a_slow_relay),
        CASE(nor_does_a_key_that_has_no_stamp),
        CASE(a_long_overlap_ends_when_the_clock_is_set_back_by_five_minutes),
        CASE(a_date_that_a_relay_has_lowered_does_not_pass_for_a_stamp),
        CASE(the_ended_keys_of_a_burst_rank_below_the_key_in_use_by_their_dates_alone),
        CASE(so_do_its_live_keys_and_a_scheduled_key_wins_the_tie_with_one_made_while_it_waited),
        CASE(the_small_fractions_of_that_release_are_never_a_stamp),
        CASE(a_rescue_on_a_clock_that_is_wrongly_behind_changes_nothing),
        CASE(rescues_end_when_a_node_with_another_clock_keeps_revoking_their_keys),
        CASE(a_key_that_has_expired_by_the_clock_of_the_gms_gets_no_overlap),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
