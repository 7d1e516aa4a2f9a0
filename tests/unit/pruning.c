/* What has ended is erased, and cannot come back. */
#include "support/packets.h"

#define DAY INT64_C(86400)

static bool is_in_no_group(void *context, uint32_t key_id)
{
    (void)context, (void)key_id;
    return false;
}

static mcx_erased prune(mcx_keyring *ring, uint32_t periods, mcx_time now)
{
    mcx_erased erased = MCX_INIT(mcx_erased);
    OK(mcx_keyring_erase_ended(ring, OPTIONS(mcx_erase_options, periods, is_in_no_group), now,
                               &erased, &failure));
    return erased;
}

static bool stores(const mcx_keyring *ring, span secret)
{
    const span state = saved(ring);
    return memmem(state.data, state.size, secret.data, secret.size) != NULL;
}

TEST(old_identity_keys_go_and_the_keys_that_they_opened_stay)
{
    mcx_keyring *const gms = party(GMS);
    mcx_keyring *const alice = party(ALICE);
    const mcx_group *const group = new_group(gms, RECIPIENTS({ALICE}));
    const span recorded = group_message(group, gms, newest_key(group, gms), ALICE, NOW);
    const uint32_t key_id = receive(alice, recorded, NOW);
    for (mcx_time period = 1; period <= 3; period++)
        give_keys(alice, home_kms(), ALICE, NOW + period * PERIOD);
    assert_int_equal(prune(alice, 0, NOW + PERIOD).key_sets, 0);
    assert_int_equal(prune(alice, 3, NOW + 2 * PERIOD).key_sets, 0);
    OK(offer(restarted(alice), recorded, NOW + 2 * PERIOD));
    assert_int_equal(prune(alice, 0, NOW + 2 * PERIOD).key_sets, 1);
    REFUSED(offer(restarted(alice), recorded, NOW + 2 * PERIOD), MCX_E_NO_IDENTITY, "no key set");
    assert_int_equal(current_gmk(alice, NOW + 2 * PERIOD), key_id);
    assert_int_equal(prune(alice, 1, NOW + 2 * PERIOD).key_sets, 1);
    assert_int_equal(alice->known.key_sets.count, 2);
}

TEST(a_revoked_key_is_wiped_and_its_message_cannot_bring_it_back)
{
    mcx_keyring *const gms = party(GMS);
    mcx_keyring *const alice = party(ALICE);
    mcx_group *const group = new_group(gms, RECIPIENTS({ALICE}, {BOB}));
    const uint32_t old = newest_key(group, gms);
    const span recorded = group_message(group, gms, old, ALICE, NOW);
    receive(alice, recorded, NOW);
    const uint32_t next = remove_member(group, gms, BOB, NOW + 1);
    hand_key(group, gms, next, alice, NOW + 100);
    hand_key(group, gms, old, alice, NOW + 100);
    OK(mcx_keyring_erase_ended(alice, NULL, NOW + 2 * DAY, NULL, &failure));
    assert_true(stores(alice, secret_of(gms, old)));
    const mcx_erased erased = prune(alice, 0, NOW + 2 * DAY);
    assert_true(erased.keys == 1 && erased.records == 1);
    assert_false(stores(alice, secret_of(gms, old)));
    REFUSED(offer(restarted(alice), recorded, NOW + 2 * DAY), MCX_E_STALE, "was pruned");
    assert_int_equal(current_gmk(alice, NOW + 2 * DAY), next);
}

TEST(so_is_a_key_whose_overlap_has_ended_if_the_revocation_never_comes)
{
    mcx_keyring *const gms = party(GMS);
    mcx_keyring *const alice = party(ALICE);
    mcx_group *const group = new_group(gms, RECIPIENTS({ALICE}, {BOB}));
    const uint32_t old = newest_key(group, gms);
    hand_key(group, gms, remove_member(group, gms, BOB, NOW + 1), alice, NOW + 1);
    hand_key(group, gms, old, alice, NOW + 1);
    OK(mcx_keyring_erase_ended(alice, OPTIONS(mcx_erase_options, 0, is_in_no_group, NULL, true),
                               NOW + 2 * DAY, NULL, &failure));
    assert_true(stores(alice, secret_of(gms, old)));
    assert_int_equal(prune(alice, 0, NOW + 2 * DAY).keys, 1);
    assert_false(stores(alice, secret_of(gms, old)));
}

/* Its record is all that keeps its predecessors out of use. */
TEST(the_record_of_a_groups_last_key_stays)
{
    mcx_keyring *const gms = party(GMS);
    mcx_keyring *const alice = party(ALICE);
    mcx_group *const group = new_group(gms, RECIPIENTS({ALICE}));
    const span never_received = group_message(group, gms, newest_key(group, gms), ALICE, NOW);
    uint32_t key_id;
    hand_key(group, gms, rekey(group, gms, NOW + 1), alice, NOW + 1);
    OK(mcx_key_forget_group(alice, GROUP, &failure));
    assert_int_equal(prune(alice, 0, NOW + 3 * DAY).records, 0);
    receive(alice, never_received, NOW + 3 * DAY);
    REFUSED(current_key(alice, MCX_GMK, GROUP, NOW + 3 * DAY, &key_id), MCX_E_NO_KEY, "forgotten");
}

TEST(a_pruned_call_leaves_eight_octets_and_cannot_repeat_a_nonce)
{
    mcx_keyring *const alice = party(ALICE);
    mcx_keyring *const bob = party(BOB);
    const size_t size_before = saved(bob).size;
    const uint32_t pck = share_key(alice, MCX_PCK, BOB, bob);
    exchange(bob, pck, NULL, rtp_packet(1, 1, 4), alice);
    OK(mcx_key_forget(bob, pck, &failure));
    assert_int_equal(prune(bob, 0, NOW + DAY).records, 0);
    assert_int_equal(prune(bob, 0, NOW + DAY + 1).records, 1);
    replay_free(&bob->replays);
    assert_int_equal(saved(bob).size, size_before + 8);
    REFUSED(offer(restarted(bob), key_message(alice, pck, BOB, 0, NOW + 2 * DAY), NOW + 2 * DAY),
            MCX_E_STALE, "was pruned");
}

TEST(a_gms_drops_a_forgotten_key_and_the_others_keep_their_places)
{
    mcx_keyring *const gms = party(GMS);
    mcx_group *const group = new_group(gms, RECIPIENTS({ALICE}));
    const uint32_t old = newest_key(group, gms);
    const uint32_t next = rekey(group, gms, NOW + 1);
    uint32_t key_id;
    assert_int_equal(mcx_group_prune(group, gms, NOW + 2), 0);
    OK(mcx_key_forget(gms, old, &failure));
    assert_int_equal(mcx_group_prune(group, gms, NOW + 2), 1);
    assert_true(mcx_group_key_at(group, 0, &key_id) && !keyring_find(gms, key_id));
    assert_true(mcx_group_key_at(group, 1, &key_id) && key_id == next);
    assert_false(mcx_group_key_is_for(group, gms, 0, ALICE, NOW + 2));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        CASE(old_identity_keys_go_and_the_keys_that_they_opened_stay),
        CASE(a_revoked_key_is_wiped_and_its_message_cannot_bring_it_back),
        CASE(so_is_a_key_whose_overlap_has_ended_if_the_revocation_never_comes),
        CASE(the_record_of_a_groups_last_key_stays),
        CASE(a_pruned_call_leaves_eight_octets_and_cannot_repeat_a_nonce),
        CASE(a_gms_drops_a_forgotten_key_and_the_others_keep_their_places),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
