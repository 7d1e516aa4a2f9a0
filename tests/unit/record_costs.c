/* The records that one step reads and writes do not depend on the size or the age of the ring. */
#include "support/calls.h"
#include "support/memory_storage.h"

#define DAY INT64_C(86400)
#define MANY 10000

typedef struct {
    size_t read;
    size_t written;
} cost;

/* The step starts with the ring's attaching, as in a command that has just started. */
static cost cost_of(void (*step)(mcx_keyring *ring), const mcx_keyring *before)
{
    memory_storage *const storage = new_storage();
    mcx_keyring_free(moved_to(storage, before));
    storage->records_read = storage->records_written = 0;
    mcx_keyring *const ring = ring_on(storage);
    step(ring);
    store(ring);
    empty_storage(storage);
    return (cost){storage->records_read, storage->records_written};
}

static void assert_same_cost(void (*step)(mcx_keyring *ring), const mcx_keyring *small,
                             const mcx_keyring *large)
{
    const cost of_small = cost_of(step, small);
    const cost of_large = cost_of(step, large);
    assert_in_range(of_small.written, 1, 20);
    assert_int_equal(of_large.read, of_small.read);
    assert_int_equal(of_large.written, of_small.written);
}

/* Copies of a key under other IDs and secrets, since making so many would take long. */
static void add_copies(mcx_keyring *ring, uint32_t key_id, size_t count, bool with_other_peers)
{
    const key *const original = keyring_find(ring, key_id);
    for (uint32_t i = 1; i <= count; i++) {
        char peer[40];
        key *k;
        OK(key_duplicate(original, &original->streams, &k, &failure));
        k->id ^= i;
        seeded_fill(k->fingerprint, sizeof k->fingerprint);
        snprintf(peer, sizeof peer, "sip:%u@example.org", (unsigned)i);
        free(k->peer);
        OK(text_copy(with_other_peers ? peer : original->peer, &k->peer, &failure));
        OK(keyring_reserve(ring, k, &failure));
        keyring_insert(ring, k);
    }
}

static span message;

static void receive_message(mcx_keyring *ring)
{
    uint32_t key_id;
    OK(mcx_keyring_receive(ring, message.data, message.size, OPTIONS(mcx_receive_options, 0), NOW,
                           &key_id, &failure));
}

static void talk(mcx_keyring *ring, const mcx_key_query *call)
{
    mcx_session *const session = talker_in(ring, call, 1, 0);
    sent_by(session, NULL, rtp_packet(1, 0, 4));
    mcx_session_free(session);
}

static void talk_in_group(mcx_keyring *ring)
{
    talk(ring, GROUP_CALL);
}

static void talk_to_bob(mcx_keyring *ring)
{
    talk(ring, QUERY(MCX_PCK, .peer = BOB));
    OK(mcx_key_forget_matching(ring, QUERY(MCX_PCK, .peer = BOB), &failure));
}

static void call_bob(mcx_keyring *ring)
{
    key_message(ring, new_key(ring, MCX_PCK, BOB, NOW), BOB, 0, NOW);
    talk_to_bob(ring);
}

static void answer_bob(mcx_keyring *ring)
{
    receive_message(ring);
    talk_to_bob(ring);
}

static void leave_and_prune(mcx_keyring *ring)
{
    OK(mcx_key_forget_group(ring, GROUP, &failure));
    OK(mcx_keyring_erase_ended(ring, NULL, NOW + 2 * DAY, NULL, &failure));
}

TEST(ten_other_keys_or_ten_thousand)
{
    const talk_group fire = new_talk_group();
    const uint32_t other = new_key(fire.alice, MCX_PCK, CAROL, NOW);
    protect(fire.alice, other, NULL, rtp_packet(1, 0, 4));
    mcx_keyring *const large = restarted(fire.alice);
    add_copies(fire.alice, other, 10, true);
    add_copies(large, other, MANY, true);
    message = group_message(fire.group, fire.gms, rekey(fire.group, fire.gms, NOW), ALICE, NOW);
    assert_same_cost(receive_message, fire.alice, large);
    assert_same_cost(talk_in_group, fire.alice, large);
    assert_same_cost(leave_and_prune, fire.alice, large);
    assert_same_cost(call_bob, fire.alice, large);
}

TEST(one_forgotten_call_with_a_peer_or_ten_thousand)
{
    mcx_keyring *const alice = party(ALICE);
    mcx_keyring *const bob = party(BOB);
    const uint32_t past = new_key(alice, MCX_PCK, BOB, NOW);
    protect(alice, past, NULL, rtp_packet(1, 0, 4));
    OK(mcx_key_forget(alice, past, &failure));
    mcx_keyring *const large = restarted(alice);
    add_copies(large, past, MANY, false);
    message = key_message(bob, new_key(bob, MCX_PCK, ALICE, NOW), ALICE, 0, NOW);
    assert_same_cost(call_bob, alice, large);
    assert_same_cost(answer_bob, alice, large);
}

static void log_on(mcx_keyring *server)
{
    uint32_t csk;
    OK(mcx_key_create(server, OPTIONS(mcx_key_options, MCX_CSK, ALICE, .sip_identity = ALICE), NOW,
                      &csk, &failure));
    OK(mcx_key_confirm(server, csk, &failure));
    protect(server, csk, RTCP, rtcp_packet(1, 4));
}

static uint64_t next_index(const mcx_keyring *server)
{
    const key *const csk = table_at(&server->keys, server->keys.count - 1);
    return ((const stream *)table_at(&csk->streams, 0))->sent.end;
}

TEST(ten_logons_of_a_device_or_two_hundred)
{
    mcx_keyring *const large = party(SERVER);
    const mcx_keyring *small = NULL;
    for (size_t i = 1; i <= 200; i++) {
        log_on(large);
        if (i == 10)
            small = restarted(large);
    }
    assert_int_equal(next_index(large), next_index(small) + 190);
    assert_same_cost(log_on, small, large);
}

static mcx_group *group;

static void rekey_and_deliver(mcx_keyring *gms)
{
    const mcx_time now = NOW + DAY;
    group_message(group, gms, rekey(group, gms, now), ALICE, now);
    OK(mcx_group_add(group, gms, RECIPIENTS({BOB}), MCX_REKEY_ALWAYS, now, &failure));
    assert_false(mcx_group_owes_cut_off(group, gms));
    assert_false(mcx_group_is_stranded(group, gms, now));
    assert_int_equal(mcx_group_count_due(group, gms, NULL, now), 0);
    mcx_group_next_event(group, gms, NULL, now);
}

static cost cost_after_daily_keys(mcx_time days)
{
    mcx_keyring *const gms = party(GMS);
    OK(mcx_group_create(gms, GROUP, RECIPIENTS({ALICE}), NULL, NOW - days * DAY, &group, &failure));
    track_group(group);
    while (days-- > 0)
        rekey(group, gms, NOW - days * DAY);
    return cost_of(rekey_and_deliver, gms);
}

TEST(one_old_key_in_a_group_or_a_year_of_them)
{
    const cost young = cost_after_daily_keys(1);
    const cost old = cost_after_daily_keys(365);
    assert_int_equal(old.read, young.read);
    assert_int_equal(old.written, young.written);
}

static void do_nothing(mcx_keyring *gms)
{
    (void)gms;
}

static void remove_without_rekey(mcx_keyring *gms)
{
    OK(mcx_group_remove(group, gms, RECIPIENTS({BOB}), MCX_REKEY_NEVER, NOW, &failure));
}

TEST(a_change_in_which_nobody_joins_reads_no_key)
{
    mcx_keyring *const gms = party(GMS);
    OK(mcx_group_create(gms, GROUP, RECIPIENTS({ALICE}, {BOB}), NULL, NOW, &group, &failure));
    track_group(group);
    assert_int_equal(cost_of(remove_without_rekey, gms).read, cost_of(do_nothing, gms).read);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        CASE(ten_other_keys_or_ten_thousand),
        CASE(one_forgotten_call_with_a_peer_or_ten_thousand),
        CASE(ten_logons_of_a_device_or_two_hundred),
        CASE(one_old_key_in_a_group_or_a_year_of_them),
        CASE(a_change_in_which_nobody_joins_reads_no_key),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
