/* No nonce repeats under a key whose two ends share one master key, whoever chooses the SSRC. */
#include "support/forge.h"
#include "support/packets.h"

#define SSRC 0x5eed
#define UPPER_HALF (UINT32_C(1) << 30)
#define DAY INT64_C(86400)

static uint32_t index_of(span srtcp)
{
    return (uint32_t)load_be(srtcp.data + srtcp.size - 8, 4) & INT32_MAX;
}

static span forwarded(mcx_keyring *server, span packet, uint32_t key_id)
{
    uint8_t *const data = writable(packet);
    size_t size = packet.size;
    OK(mcx_media_forward(server, key_id, RTCP, data, &size, size, NOW, &failure));
    return (span){data, size};
}

/* Alice's request is still on its way while the server forwards Bob's, which has her SSRC. */
TEST(a_client_that_takes_anothers_ssrc_repeats_no_nonce_and_silences_nobody)
{
    mcx_keyring *const server = party(SERVER);
    mcx_keyring *const alice = party(ALICE);
    mcx_keyring *const bob = party(BOB);
    const uint32_t hers = share_key(alice, MCX_CSK, SERVER, server);
    const uint32_t his = share_key(bob, MCX_CSK, SERVER, server);
    for (size_t round = 0; round < 3; round++) {
        const span request = protect(alice, hers, RTCP, rtcp_packet(SSRC, 4));
        const span chosen = forwarded(server, protect(bob, his, RTCP, rtcp_packet(SSRC, 8)), hers);
        assert_int_equal(index_of(request), round);
        assert_true(index_of(chosen) >= UPPER_HALF);
        unprotect(server, RTCP, request);
        unprotect(alice, RTCP, chosen);
        exchange(server, hers, RTCP, rtcp_packet(SSRC, 4), alice);
    }
}

TEST(a_client_that_sends_in_the_servers_half_is_not_answered_there)
{
    mcx_keyring *const server = party(SERVER);
    mcx_keyring *const alice = party(ALICE);
    const uint32_t csk = share_key(alice, MCX_CSK, SERVER, server);
    keyring_find(alice, csk)->flags |= KEY_SERVER_SIDE;
    exchange(alice, csk, RTCP, rtcp_packet(SSRC, 4), server);
    REFUSED(try_protect(server, csk, RTCP, rtcp_packet(SSRC, 4), NOW, NULL), MCX_E_COLLISION,
            "another SSRC");
}

static mcx_keyring *importer_of(const mcx_keyring *maker, uint32_t spk)
{
    mcx_keyring *const ring = empty_ring();
    OK(mcx_key_provision(ring, spk, secret_of(maker, spk).data, keyring_find(maker, spk)->rand, NOW,
                         &failure));
    return ring;
}

TEST(the_maker_and_the_importer_of_an_spk_take_different_halves)
{
    mcx_keyring *const maker = empty_ring();
    const uint32_t spk = new_key(maker, MCX_SPK, NULL, NOW);
    mcx_keyring *const importer = importer_of(maker, spk);
    const span there = protect(maker, spk, RTCP, rtcp_packet(SSRC, 4));
    const span back = protect(importer, spk, RTCP, rtcp_packet(SSRC, 4));
    assert_true(index_of(there) >= UPPER_HALF && index_of(back) < UPPER_HALF);
    unprotect(importer, RTCP, there);
    unprotect(maker, RTCP, back);
}

TEST(of_two_importers_the_second_to_send_takes_the_other_half)
{
    mcx_keyring *const maker = empty_ring();
    const uint32_t spk = new_key(maker, MCX_SPK, NULL, NOW);
    mcx_keyring *const one = importer_of(maker, spk);
    mcx_keyring *const other = importer_of(maker, spk);
    assert_true(index_of(exchange(one, spk, RTCP, rtcp_packet(SSRC, 4), other)) < UPPER_HALF);
    assert_true(index_of(exchange(other, spk, RTCP, rtcp_packet(SSRC, 4), one)) >= UPPER_HALF);
}

TEST(a_client_stops_where_the_servers_half_begins)
{
    mcx_keyring *const server = party(SERVER);
    mcx_keyring *const alice = party(ALICE);
    const uint32_t csk = share_key(alice, MCX_CSK, SERVER, server);
    protect(alice, csk, RTCP, rtcp_packet(SSRC, 4));
    ((stream *)table_at(&keyring_find(alice, csk)->streams, 0))->sent.end = UPPER_HALF - 1;
    assert_int_equal(index_of(protect(alice, csk, RTCP, rtcp_packet(SSRC, 4))), UPPER_HALF - 1);
    REFUSED(try_protect(alice, csk, RTCP, rtcp_packet(SSRC, 4), NOW, NULL), MCX_E_SPENT, "");
}

TEST(a_pruned_csk_does_not_return_with_its_counters_at_the_start)
{
    const mcx_receive_options device = {sizeof device, .sip_identity = "sip:radio@ims.example"};
    mcx_keyring *const server = party(SERVER);
    mcx_keyring *const alice = party(ALICE);
    const uint32_t old = new_key(alice, MCX_CSK, SERVER, NOW);
    uint32_t key_id;
    OK(try_receive(server, key_message(alice, old, SERVER, 0, NOW), &device, NOW, &key_id));
    const uint32_t used = index_of(protect(server, old, RTCP, rtcp_packet(SSRC, 4)));
    mcx_keyring *const keeps_the_old_one = restarted(alice);
    OK(try_receive(server,
                   key_message(alice, new_key(alice, MCX_CSK, SERVER, NOW + 1), SERVER, 0, NOW + 1),
                   &device, NOW + 1, &key_id));
    assert_int_equal(mcx_keyring_prune(server, NOW + 2 * DAY), 1);
    REFUSED(offer(restarted(server), key_message(keeps_the_old_one, old, SERVER, 0, NOW + 2 * DAY),
                  NOW + 2 * DAY),
            MCX_E_STALE, "older than CSKs that were pruned");

    /* Its owner can pass it off as new. The server then starts at another of 2^29 indices. */
    receive(server, forged_key(alice, server, old, secret_of(alice, old), NULL, NOW + 2 * DAY),
            NOW + 2 * DAY);
    assert_int_not_equal(index_of(protect(server, old, RTCP, rtcp_packet(SSRC, 4))), used);
}

TEST(ssrcs_that_were_forwarded_to_a_client_do_not_use_up_its_own)
{
    mcx_keyring *const server = party(SERVER);
    mcx_keyring *const alice = party(ALICE);
    const uint32_t csk = share_key(alice, MCX_CSK, SERVER, server);
    for (uint32_t ssrc = 0; ssrc < MCX_STREAMS_MAX; ssrc++) {
        stream *kept;
        OK(stream_keep(&keyring_find(server, csk)->streams,
                       &(stream){.name.ssrc = ssrc, .sent.end = UPPER_HALF + 1}, &kept, &failure));
    }
    exchange(alice, csk, RTCP, rtcp_packet(MCX_STREAMS_MAX, 4), server);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        CASE(a_client_that_takes_anothers_ssrc_repeats_no_nonce_and_silences_nobody),
        CASE(a_client_that_sends_in_the_servers_half_is_not_answered_there),
        CASE(the_maker_and_the_importer_of_an_spk_take_different_halves),
        CASE(of_two_importers_the_second_to_send_takes_the_other_half),
        CASE(a_client_stops_where_the_servers_half_begins),
        CASE(a_pruned_csk_does_not_return_with_its_counters_at_the_start),
        CASE(ssrcs_that_were_forwarded_to_a_client_do_not_use_up_its_own),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
