/* Processes that share one stored ring: no nonce repeats, and no replay gets through. */
#include "support/packets.h"

#define RESERVE 9

static struct {
    span stored;
    size_t saves;
    mcx_keyring *bob;
    uint32_t key_id;
} the;

static bool store(void *context, const mcx_keyring *ring)
{
    (void)context;
    the.stored = saved(ring);
    the.saves++;
    return true;
}

static void reload(mcx_keyring *ring)
{
    OK(mcx_keyring_reload(ring, &(mcx_buffer){writable(the.stored), the.stored.size}, 1, &failure));
}

static mcx_keyring *set_up(void)
{
    mcx_keyring *const alice = party(ALICE);
    the.bob = party(BOB);
    the.key_id = share_key(alice, MCX_PCK, BOB, the.bob);
    the.stored = saved(alice);
    the.saves = 0;
    return alice;
}

/* Bob would refuse an index that he has had before. */
static uint64_t send_control(mcx_keyring *from)
{
    mcx_packet_info info = MCX_INIT(mcx_packet_info);
    const span packet = protect(from, the.key_id, RTCP, rtcp_packet(1, 4));
    OK(mcx_media_unprotect(the.bob, RTCP, writable(packet), &(size_t){packet.size}, NOW, &info,
                           &failure));
    return info.index;
}

TEST(a_sender_keeps_its_reservation_until_another_overtakes_it)
{
    mcx_keyring *const first = set_up();
    mcx_keyring *const second = restarted(first);
    mcx_media_set_checkpoint(first, RESERVE, store, NULL);
    mcx_media_set_checkpoint(second, RESERVE, store, NULL);
    const uint64_t start = send_control(first);
    reload(first);
    assert_int_equal(send_control(first), start + 1);
    assert_int_equal(the.saves, 1);

    reload(second);
    assert_int_equal(send_control(second), start + RESERVE + 1);
    reload(first);
    assert_int_equal(send_control(first), start + RESERVE + 1 + RESERVE + 1);
    assert_int_equal(the.saves, 3);
}

static bool lose(void *context, const mcx_keyring *ring)
{
    (void)context, (void)ring;
    return true;
}

/* The first one's transaction is rolled back, so the second reserves the very same indices. */
TEST(a_reservation_that_another_has_made_is_not_taken_for_our_own)
{
    mcx_keyring *const first = set_up();
    mcx_keyring *const second = restarted(first);
    mcx_media_set_checkpoint(first, RESERVE, lose, NULL);
    mcx_media_set_checkpoint(second, RESERVE, store, NULL);
    protect(first, the.key_id, RTCP, rtcp_packet(1, 4));
    const uint64_t start = send_control(second);
    send_control(second);
    reload(first);
    assert_true(send_control(first) > start + RESERVE);
}

TEST(an_older_copy_takes_no_counter_back)
{
    mcx_keyring *const alice = set_up();
    protect(alice, the.key_id, NULL, rtp_packet(1, 5, 4));
    const span heard = exchange(the.bob, the.key_id, NULL, rtp_packet(2, 5, 4), alice);
    reload(alice);
    REFUSED(try_protect(alice, the.key_id, NULL, rtp_packet(1, 5, 4), NOW, NULL), MCX_E_REPLAY,
            "already protected");
    REFUSED(try_unprotect(alice, NULL, heard, NOW, NULL), MCX_E_REPLAY, "");
    exchange(alice, the.key_id, NULL, rtp_packet(1, 6, 4), the.bob);
}

TEST(a_newer_copy_frees_no_index_that_we_used)
{
    mcx_keyring *const alice = set_up();
    mcx_keyring *const other = restarted(alice);
    protect(alice, the.key_id, NULL, rtp_packet(1, 5, 4));
    protect(other, the.key_id, NULL, rtp_packet(1, 7, 4));
    store(NULL, other);
    reload(alice);
    REFUSED(try_protect(alice, the.key_id, NULL, rtp_packet(1, 5, 4), NOW, NULL), MCX_E_REPLAY,
            "already protected");
}

TEST(what_either_receiver_has_heard_is_a_replay_to_both)
{
    mcx_keyring *const first = set_up();
    mcx_keyring *const second = restarted(first);
    span packets[4];
    for (size_t i = 0; i < COUNT_OF(packets); i++)
        packets[i] = protect(the.bob, the.key_id, NULL, rtp_packet(2, (uint16_t)(10 + i), 4));
    unprotect(first, NULL, packets[0]);
    unprotect(first, NULL, packets[3]);
    unprotect(second, NULL, packets[1]);
    unprotect(second, NULL, packets[3]);
    store(NULL, second);
    reload(first);
    REFUSED(try_unprotect(first, NULL, packets[0], NOW, NULL), MCX_E_REPLAY, "");
    REFUSED(try_unprotect(first, NULL, packets[1], NOW, NULL), MCX_E_REPLAY, "");
    unprotect(first, NULL, packets[2]);
}

/* Whichever has got further, the other's packets inside the window stay heard. */
TEST(windows_that_end_apart_are_merged_too)
{
    for (size_t ahead = 0; ahead < 2; ahead++) {
        mcx_keyring *const alice = set_up();
        mcx_keyring *const rings[] = {alice, restarted(alice)};
        const span missed = protect(the.bob, the.key_id, NULL, rtp_packet(2, 9, 4));
        const span early = exchange(the.bob, the.key_id, NULL, rtp_packet(2, 10, 4), rings[!ahead]);
        const span late = exchange(the.bob, the.key_id, NULL, rtp_packet(2, 90, 4), rings[ahead]);
        store(NULL, rings[1]);
        reload(alice);
        REFUSED(try_unprotect(alice, NULL, early, NOW, NULL), MCX_E_REPLAY, "");
        REFUSED(try_unprotect(alice, NULL, late, NOW, NULL), MCX_E_REPLAY, "");
        unprotect(alice, NULL, missed);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        CASE(a_sender_keeps_its_reservation_until_another_overtakes_it),
        CASE(a_reservation_that_another_has_made_is_not_taken_for_our_own),
        CASE(an_older_copy_takes_no_counter_back),
        CASE(a_newer_copy_frees_no_index_that_we_used),
        CASE(what_either_receiver_has_heard_is_a_replay_to_both),
        CASE(windows_that_end_apart_are_merged_too),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
