/* PCK, CSK, MuSiK, MSCCK and SPK. */
#include "support/forge.h"
#include "support/packets.h"

#define PHONE "sip:+15550100@ims.example"
#define RADIO "sip:+15550101@ims.example"

static mcx_status held(const mcx_keyring *ring, uint32_t key_id)
{
    return mcx_key_describe(ring, key_id, NOW, NULL, &failure);
}

TEST(messages_must_be_fresh_either_way)
{
    static const mcx_key_type types[] = {MCX_PCK, MCX_CSK, MCX_MUSIK, MCX_MSCCK};
    mcx_keyring *const server = party(SERVER);
    for (size_t i = 0; i < COUNT_OF(types); i++) {
        const span message =
            key_message(server, new_key(server, types[i], ALICE, NOW), ALICE, 0, NOW);
        mcx_keyring *const alice = party(ALICE);
        REFUSED(offer(alice, message, NOW + 301), MCX_E_STALE, "not fresh");
        REFUSED(offer(alice, message, NOW - 301), MCX_E_STALE, "not fresh");
        assert_int_equal(describe(alice, receive(alice, message, NOW - 300), NOW - 300).status,
                         MCX_KEY_ACTIVE);
        OK(mcx_keyring_configure(alice, OPTIONS(mcx_settings, .freshness = 1000), &failure));
        receive(alice, message, NOW + 1000);
    }
}

TEST(a_finished_call_cannot_be_replayed)
{
    mcx_keyring *const alice = party(ALICE);
    mcx_keyring *const bob = party(BOB);
    const span message = key_message(alice, new_key(alice, MCX_PCK, BOB, NOW), BOB, 0, NOW);
    const uint32_t key_id = receive(bob, message, NOW);
    receive(bob, message, NOW);
    OK(mcx_key_forget(bob, key_id, &failure));
    REFUSED(offer(restarted(bob), message, NOW), MCX_E_REPLAY, "replay");
    REFUSED(offer(bob, resign(message, alice, 0), NOW), MCX_E_REPLAY, "replay");
}

TEST(the_replay_cache_is_bounded_and_fails_closed)
{
    replay_cache cache = {0};
    replay_entry entry = {.sent = NOW};
    for (uint64_t i = 0; i < REPLAY_CACHE_MAX; i++) {
        store_be(entry.digest, 8, i);
        OK(replay_remember(&cache, NULL, &entry, NOW, 300, &failure));
    }
    entry = (replay_entry){{0xff}, NOW + 300};
    REFUSED(replay_remember(&cache, NULL, &entry, NOW + 300, 300, &failure), MCX_E_LIMIT, "full");
    OK(replay_remember(&cache, NULL, &entry, NOW + 301, 300, &failure));
    assert_int_equal(cache.entries.count, 1);
    REFUSED(replay_check_fresh(&cache, NOW, NOW, 300, &failure), MCX_E_STALE, "replay cache");
    replay_free(&cache);
}

TEST(the_callers_other_device_joins_by_sakke_to_self)
{
    mcx_keyring *const alice = party(ALICE);
    mcx_keyring *const bob = party(BOB);
    uint32_t key_id = new_key(alice, MCX_PCK, BOB, NOW);
    REFUSED(offer(party(ALICE), key_message(alice, key_id, BOB, 0, NOW), NOW), MCX_E_NOT_ADDRESSED,
            BOB);
    const span hidden = key_message(alice, key_id, BOB, MCX_SEND_TO_SELF | MCX_SEND_HIDDEN, NOW);
    REFUSED(offer(party(CAROL), hidden, NOW), MCX_E_NOT_ADDRESSED, "hidden");
    REFUSED(offer(bob, hidden, NOW), MCX_E_UNTRUSTED, "hidden");
    OK(try_receive(bob, hidden, OPTIONS(mcx_receive_options, .from = ALICE), NOW, &key_id));
    mcx_keyring *const tablet = party(ALICE);
    assert_string_equal(describe(tablet, receive(tablet, hidden, NOW), NOW).from, ALICE);
    unprotect(tablet, NULL, exchange(bob, key_id, NULL, rtp_packet(1, 1, 9), alice));
    unprotect(tablet, NULL, exchange(alice, key_id, NULL, rtp_packet(1, 1, 9), bob));
    REFUSED(try_protect(tablet, key_id, NULL, rtp_packet(1, 2, 9), NOW, NULL), MCX_E_COLLISION,
            "SSRC");
    exchange(tablet, key_id, NULL, rtp_packet(3, 1, 9), bob);
}

TEST(a_key_stays_between_its_two_parties)
{
    mcx_keyring *const alice = party(ALICE);
    mcx_keyring *const bob = party(BOB);
    mcx_delivery *delivery;
    const uint32_t key_id = share_key(alice, MCX_PCK, BOB, bob);
    REFUSED(mcx_key_deliver(alice, key_id, RECIPIENTS({CAROL}), 0, NOW, &delivery, &failure),
            MCX_E_WRONG_USE, "alone");
    REFUSED(mcx_key_deliver(bob, key_id, RECIPIENTS({ALICE}), 0, NOW, &delivery, &failure),
            MCX_E_WRONG_USE, "not made here");
    mikey_message *const fields = fields_of(key_message(alice, key_id, BOB, 0, NOW));
    fields->initiator.uri = span_of_text(CAROL);
    REFUSED(offer(bob, forge(fields, party(CAROL)), NOW), MCX_E_CONFLICT, "shared with " ALICE);
}

static uint32_t upload(mcx_keyring *client, mcx_keyring *server, const char *device, mcx_time now)
{
    uint32_t key_id = new_key(client, MCX_CSK, SERVER, now);
    OK(try_receive(server, key_message(client, key_id, SERVER, 0, now),
                   OPTIONS(mcx_receive_options, .sip_identity = device), now, &key_id));
    return key_id;
}

static uint32_t csk_of(const mcx_keyring *server, const char *device)
{
    uint32_t key_id;
    OK(mcx_key_current(
        server, OPTIONS(mcx_key_query, .type = MCX_CSK, .peer = ALICE, .sip_identity = device), NOW,
        &key_id, &failure));
    return key_id;
}

TEST(a_server_binds_a_csk_to_each_device)
{
    mcx_keyring *const server = party(SERVER);
    mcx_keyring *const phone = party(ALICE);
    mcx_keyring *const radio = party(ALICE);
    const uint32_t unsent = new_key(phone, MCX_CSK, SERVER, NOW - 5);
    const uint32_t before_restart = upload(phone, server, PHONE, NOW);
    const uint32_t on_radio = upload(radio, server, RADIO, NOW);
    const uint32_t on_phone = upload(party(ALICE), server, PHONE, NOW + 1);
    uint32_t key_id;
    REFUSED(held(server, before_restart), MCX_E_NO_KEY, "replaced");
    assert_int_equal(csk_of(restarted(server), PHONE), on_phone);
    assert_int_equal(csk_of(server, RADIO), on_radio);
    REFUSED(try_receive(server, key_message(phone, unsent, SERVER, 0, NOW - 5),
                        OPTIONS(mcx_receive_options, .sip_identity = PHONE), NOW, &key_id),
            MCX_E_STALE, "older");
    REFUSED(try_receive(server, key_message(radio, on_radio, SERVER, 0, NOW),
                        OPTIONS(mcx_receive_options, .sip_identity = PHONE), NOW, &key_id),
            MCX_E_CONFLICT, "not bound");
    REFUSED(mcx_key_create(server, OPTIONS(mcx_key_options, .type = MCX_CSK, .peer = ALICE), NOW,
                           &key_id, &failure),
            MCX_E_ARGUMENT, "several devices");

    OK(mcx_key_create(
        server, OPTIONS(mcx_key_options, .type = MCX_CSK, .peer = ALICE, .sip_identity = RADIO),
        NOW, &key_id, &failure));
    assert_int_equal(describe(server, key_id, NOW).status, MCX_KEY_PENDING);
    assert_int_equal(csk_of(server, RADIO), on_radio);
    REFUSED(try_protect(server, key_id, RTCP, rtcp_packet(1, 4), NOW, NULL), MCX_E_PENDING,
            "not confirmed");
    OK(mcx_key_confirm(server, key_id, &failure));
    assert_int_equal(csk_of(server, RADIO), key_id);
    REFUSED(held(server, on_radio), MCX_E_NO_KEY, "replaced");
    OK(held(server, on_phone));
    REFUSED(mcx_key_confirm(server, on_phone, &failure), MCX_E_WRONG_USE, "sent to a client");
}

TEST(the_same_uri_under_a_partner_kms_is_someone_else)
{
    const mcx_kms *const partner = new_kms(OPTIONS(mcx_kms_options, .uri = "kms.partner.example"));
    mcx_keyring *const impostor = party_of(partner, ALICE);
    mcx_keyring *const server = party(SERVER);
    const uint32_t real = upload(party(ALICE), server, PHONE, NOW);
    uint32_t key_id;
    trust_domain(impostor, home_kms());
    trust_domain(server, partner);
    trust(impostor, MCX_ROLE_SERVER, SERVER, KMS_URI);
    OK(mcx_key_create(
        impostor,
        OPTIONS(mcx_key_options, .type = MCX_CSK, .peer = SERVER, .peer_kms_uri = KMS_URI), NOW + 1,
        &key_id, &failure));
    const span message = key_message(impostor, key_id, SERVER, 0, NOW + 1);
    REFUSED(try_receive(server, message,
                        OPTIONS(mcx_receive_options, .from = ALICE, .from_kms_uri = KMS_URI), NOW,
                        &key_id),
            MCX_E_UNTRUSTED, "not of KMS " KMS_URI);
    REFUSED(try_receive(server, message, OPTIONS(mcx_receive_options, .sip_identity = PHONE), NOW,
                        &key_id),
            MCX_E_UNTRUSTED, "of our domain");
    OK(try_receive(
        server, message,
        OPTIONS(mcx_receive_options, .from_kms_uri = "kms.partner.example", .sip_identity = PHONE),
        NOW, &key_id));
    assert_string_equal(describe(restarted(server), key_id, NOW).peer_kms_uri,
                        "kms.partner.example");
    REFUSED(mcx_key_current(server, OPTIONS(mcx_key_query, .type = MCX_CSK, .peer = ALICE), NOW,
                            &key_id, &failure),
            MCX_E_CONFLICT, "several KMSs");
    OK(mcx_key_current(
        server, OPTIONS(mcx_key_query, .type = MCX_CSK, .peer = ALICE, .peer_kms_uri = KMS_URI),
        NOW, &key_id, &failure));
    assert_int_equal(key_id, real);
}

TEST(unbound_devices_keep_their_csks)
{
    mcx_keyring *const server = party(SERVER);
    const uint32_t one = upload(party(ALICE), server, NULL, NOW);
    const uint32_t other = upload(party(ALICE), server, NULL, NOW);
    OK(mcx_key_confirm(server, new_key(server, MCX_CSK, ALICE, NOW), &failure));
    OK(held(server, one));
    OK(held(server, other));
}

TEST(a_download_discards_earlier_csks_and_an_older_one_cannot_undo_it)
{
    mcx_keyring *const server = party(SERVER);
    mcx_keyring *alice = party(ALICE);
    trust(alice, MCX_ROLE_SERVER, GMS, NULL);
    const uint32_t with_gms = new_key(alice, MCX_CSK, GMS, NOW);
    const uint32_t uploaded = upload(alice, server, NULL, NOW);
    span downloads[3];
    for (size_t i = 0; i < COUNT_OF(downloads); i++)
        downloads[i] = key_message(server, new_key(server, MCX_CSK, ALICE, NOW), ALICE, 0, NOW);
    const uint32_t first = receive(alice, downloads[0], NOW);
    const uint32_t last = receive(alice, downloads[2], NOW);
    alice = restarted(alice);
    REFUSED(offer(alice, downloads[0], NOW), MCX_E_STALE, "replaced");
    REFUSED(offer(alice, downloads[1], NOW), MCX_E_STALE, "older");
    REFUSED(held(alice, uploaded), MCX_E_NO_KEY, "replaced");
    REFUSED(held(alice, first), MCX_E_NO_KEY, "replaced");
    OK(held(alice, with_gms));

    const span packet = protect(alice, last, RTCP, rtcp_packet(1, 4));
    uint8_t *const altered = writable(packet);
    altered[9] ^= 1;
    REFUSED(try_unprotect(server, RTCP, (span){altered, packet.size}, NOW, NULL),
            MCX_E_AUTHENTICATION, "");
    assert_int_equal(csk_of(server, NULL), uploaded);
    unprotect(server, RTCP, packet);
    assert_int_equal(csk_of(server, NULL), last);
    REFUSED(held(server, uploaded), MCX_E_NO_KEY, "replaced");
}

static uint32_t musik_for(const mcx_keyring *ring, const char *group)
{
    uint32_t key_id;
    OK(current_key(ring, MCX_MUSIK, group, NOW, &key_id));
    return key_id;
}

TEST(a_musik_is_default_or_per_group_and_replaceable)
{
    const char *const groups[] = {GROUP};
    mcx_keyring *const server = party(SERVER);
    mcx_keyring *const alice = party(ALICE);
    uint32_t for_group;
    const uint32_t first = share_key(server, MCX_MUSIK, ALICE, alice);
    assert_int_equal(musik_for(server, GROUP), first);
    OK(mcx_key_create(
        server, OPTIONS(mcx_key_options, .type = MCX_MUSIK, .groups = groups, .group_count = 1),
        NOW, &for_group, &failure));
    receive(alice, key_message(server, for_group, ALICE, 0, NOW), NOW);
    const uint32_t second = share_key(server, MCX_MUSIK, ALICE, alice);
    assert_int_equal(musik_for(alice, GROUP), for_group);
    assert_int_equal(musik_for(alice, "sip:other@example.org"), second);
    assert_int_equal(musik_for(server, NULL), second);
    exchange(server, first, RTCP, rtcp_packet(1, 4), alice);
    exchange(server, for_group, RTCP, rtcp_packet(1, 4), alice);
}

TEST(a_revocation_goes_only_to_those_who_had_the_musik)
{
    mcx_keyring *server = party(SERVER);
    mcx_keyring *const alice = party(ALICE);
    mcx_delivery *delivery;
    const uint32_t key_id = share_key(server, MCX_MUSIK, ALICE, alice);
    const span live = key_message(server, key_id, ALICE, 0, NOW);
    const span packet = protect(server, key_id, RTCP, rtcp_packet(1, 4));
    key_message(server, key_id, BOB, 0, NOW);
    REFUSED(mcx_key_deliver(server, key_id, RECIPIENTS({CAROL}, {"bad uri"}), 0, NOW, &delivery,
                            &failure),
            MCX_E_MALFORMED, "space");
    OK(mcx_key_revoke(server, key_id, NOW, &failure));
    server = restarted(server);
    REFUSED(mcx_key_deliver(server, key_id, RECIPIENTS({CAROL}), 0, NOW, &delivery, &failure),
            MCX_E_REVOKED, "disclose");
    OK(mcx_key_deliver(server, key_id, NULL, 0, 0, NOW, &delivery, &failure));
    assert_int_equal(mcx_delivery_count(delivery), 2);
    receive(alice, first_message(delivery), NOW);
    receive(alice, live, NOW);
    REFUSED(try_unprotect(alice, RTCP, packet, NOW, NULL), MCX_E_REVOKED, "revoked");
}

TEST(only_a_server_sends_multicast_keys)
{
    mcx_keyring *const gms = party(GMS);
    for (mcx_key_type type = MCX_MSCCK; type <= MCX_MUSIK; type++) {
        const uint32_t key_id = new_key(gms, type, ALICE, NOW);
        const span message = key_message(gms, key_id, ALICE, 0, NOW);
        assert_int_equal(fields_of(message)->csb_id, key_id);
        REFUSED(offer(party(ALICE), message, NOW), MCX_E_UNTRUSTED, "not trusted as a server");
    }
}

TEST(an_spk_is_provisioned_by_hand)
{
    mcx_keyring *const one = empty_ring();
    mcx_keyring *const other = empty_ring();
    const uint32_t key_id = new_key(one, MCX_SPK, NULL, NOW);
    const uint8_t *const secret = secret_of(one, key_id).data;
    const uint8_t *const rand = keyring_find(one, key_id)->rand;
    const uint8_t zeros[MCX_KEY_SIZE] = {0};
    mcx_delivery *delivery;
    REFUSED(mcx_key_provision(other, key_id ^ 0x10000000, secret, rand, NOW, &failure),
            MCX_E_MALFORMED, "purpose tag");
    REFUSED(mcx_key_provision(other, key_id, zeros, rand, NOW, &failure), MCX_E_MALFORMED,
            "all zeros");
    OK(mcx_key_provision(other, key_id, secret, rand, NOW, &failure));
    OK(mcx_key_provision(other, key_id, secret, rand, NOW, &failure));
    REFUSED(mcx_key_provision(other, key_id, rand, rand, NOW, &failure), MCX_E_CONFLICT,
            "another key");
    REFUSED(mcx_key_provision(other, key_id, secret, zeros, NOW, &failure), MCX_E_CONFLICT,
            "another RAND");
    REFUSED(mcx_key_deliver(one, key_id, RECIPIENTS({BOB}), 0, NOW, &delivery, &failure),
            MCX_E_WRONG_USE, "by hand");
    exchange(one, key_id, RTCP, rtcp_packet(1, 4), other);
    exchange(other, key_id, RTCP, rtcp_packet(2, 4), one);
}

TEST(mcdata_travels_under_a_pck_or_gmk)
{
    const span content = hex("00 0a 20 ff 00");
    mcx_keyring *const alice = party(ALICE);
    mcx_keyring *const bob = party(BOB);
    const uint32_t pck = share_key(alice, MCX_PCK, BOB, bob);
    mcx_payload_header header = {sizeof header, .sequence_number = 3, .payload_id = 77};
    mcx_buffer buffer;
    OK(mcx_payload_protect(alice, pck, &header, content.data, content.size, NOW, &buffer,
                           &failure));
    const span payload = keep(&buffer);
    assert_memory_equal(payload.data, hex("43 006b49d200 0000004d 03 01").data, 12);
    header = (mcx_payload_header)MCX_INIT(mcx_payload_header);
    OK(mcx_payload_unprotect(bob, payload.data, payload.size, NOW, &buffer, &header, &failure));
    SAME(keep(&buffer), content);
    assert_true(header.key_id == pck && header.payload_id == 77 && header.created == NOW);
    for (size_t i = 0; i < payload.size; i++) {
        uint8_t *const bad = writable(payload);
        bad[i] ^= 1;
        if (i != 32) /* the payload's IEI, which nothing covers and nothing reads */
            assert_int_not_equal(
                mcx_payload_unprotect(bob, bad, payload.size, NOW, &buffer, NULL, NULL), MCX_OK);
        REFUSED(mcx_payload_unprotect(bob, writable((span){payload.data, i}), i, NOW, &buffer, NULL,
                                      &failure),
                MCX_E_MALFORMED, "cut short");
    }
    const uint8_t *const large = lasting(MCX_PAYLOAD_MAX + 1);
    const uint32_t gmk = newest_key(new_group(alice, RECIPIENTS({BOB})), alice);
    OK(mcx_payload_protect(alice, gmk, NULL, large, MCX_PAYLOAD_MAX, NOW, &buffer, &failure));
    assert_int_equal(load_be(keep(&buffer).data + 28, 4), gmk);
    REFUSED(
        mcx_payload_protect(alice, gmk, NULL, large, MCX_PAYLOAD_MAX + 1, NOW, &buffer, &failure),
        MCX_E_LIMIT, "at most");
    REFUSED(mcx_payload_protect(alice, new_key(alice, MCX_SPK, NULL, NOW), NULL, large, 1, NOW,
                                &buffer, &failure),
            MCX_E_WRONG_USE, "PCK or a GMK");
}

static uint32_t upload_from_radio(mcx_keyring *client, mcx_keyring *server, mcx_time now,
                                  span *message)
{
    uint32_t key_id;
    *message = key_message(client, new_key(client, MCX_CSK, SERVER, now), SERVER, 0, now);
    OK(try_receive(server, *message, OPTIONS(mcx_receive_options, .sip_identity = "sip:radio@x"),
                   now, &key_id));
    return key_id;
}

TEST(pruning_drops_only_old_csks_that_cannot_come_back)
{
    const mcx_time day = 86400;
    mcx_keyring *const client = party(ALICE);
    mcx_keyring *const server = party(SERVER);
    span first;
    span later;
    const uint32_t oldest = upload_from_radio(client, server, NOW, &first);
    upload_from_radio(client, server, NOW + 100, &later);
    const uint32_t newest = upload_from_radio(client, server, NOW + 200, &later);
    assert_int_equal(mcx_keyring_prune(server, NOW + day), 0);
    assert_int_equal(mcx_keyring_prune(server, NOW + day + 1), 1);
    assert_null(keyring_find(server, oldest));
    exchange(client, newest, RTCP, rtcp_packet(1, 4), server);

    /* The newest is kept even when it is erased, since it is what holds the others off. */
    OK(mcx_key_forget(server, newest, &failure));
    assert_int_equal(mcx_keyring_prune(server, NOW + 2 * day), 1);
    REFUSED(try_receive(restarted(server), first,
                        OPTIONS(mcx_receive_options, .sip_identity = "sip:radio@x"), NOW + 200,
                        &(uint32_t){0}),
            MCX_E_STALE, "is older than");
}

TEST(keys_are_listed_by_query_and_with_their_recipients)
{
    mcx_keyring *const server = party(SERVER);
    const uint32_t from_alice = share_key(party(ALICE), MCX_CSK, SERVER, server);
    const uint32_t from_bob = share_key(party(BOB), MCX_CSK, SERVER, server);
    const mcx_key_query of_bob = {sizeof of_bob, MCX_CSK, .peer = BOB};
    const mcx_key_query of_all = {sizeof of_all, MCX_CSK};
    uint32_t download, found;
    size_t cursor = 0;
    OK(mcx_key_create(server, OPTIONS(mcx_key_options, MCX_CSK, .peer = BOB), NOW, &download,
                      &failure));
    assert_true(mcx_key_next_matching(server, &of_bob, &cursor, &found) && found == from_bob);
    assert_true(mcx_key_next_matching(server, &of_bob, &cursor, &found) && found == download);
    assert_false(mcx_key_next_matching(server, &of_bob, &cursor, &found));
    assert_string_equal(mcx_key_recipient_at(server, download, 0), BOB);
    assert_null(mcx_key_recipient_at(server, download, 1));

    OK(mcx_key_forget(server, from_bob, &failure));
    cursor = 0;
    assert_true(mcx_key_next_matching(server, &of_all, &cursor, &found) && found == from_alice);
    assert_true(mcx_key_next_matching(server, &of_all, &cursor, &found) && found == download);
    assert_false(mcx_key_next_matching(server, &of_all, &cursor, &found));
}

TEST(a_forgotten_csk_returns_in_a_new_message_with_its_replay_window)
{
    mcx_keyring *const client = party(ALICE);
    mcx_keyring *const server = party(SERVER);
    const uint32_t csk = share_key(client, MCX_CSK, SERVER, server);
    const span heard = exchange(client, csk, RTCP, rtcp_packet(1, 4), server);
    uint32_t found;
    assert_true(mcx_key_has_recipient(client, csk, SERVER) &&
                !mcx_key_has_recipient(client, csk, BOB));
    OK(mcx_key_forget(server, csk, &failure));
    receive(server, key_message(client, csk, SERVER, 0, NOW + 1), NOW + 1);
    OK(mcx_key_current(server, OPTIONS(mcx_key_query, MCX_CSK, .peer = ALICE), NOW + 1, &found,
                       &failure));
    assert_int_equal(found, csk);
    REFUSED(try_unprotect(server, RTCP, heard, NOW, NULL), MCX_E_REPLAY, "");
    exchange(client, csk, RTCP, rtcp_packet(1, 4), server);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        CASE(pruning_drops_only_old_csks_that_cannot_come_back),
        CASE(a_forgotten_csk_returns_in_a_new_message_with_its_replay_window),
        CASE(keys_are_listed_by_query_and_with_their_recipients),
        CASE(messages_must_be_fresh_either_way),
        CASE(a_finished_call_cannot_be_replayed),
        CASE(the_replay_cache_is_bounded_and_fails_closed),
        CASE(the_callers_other_device_joins_by_sakke_to_self),
        CASE(a_key_stays_between_its_two_parties),
        CASE(a_server_binds_a_csk_to_each_device),
        CASE(the_same_uri_under_a_partner_kms_is_someone_else),
        CASE(unbound_devices_keep_their_csks),
        CASE(a_download_discards_earlier_csks_and_an_older_one_cannot_undo_it),
        CASE(a_musik_is_default_or_per_group_and_replaceable),
        CASE(a_revocation_goes_only_to_those_who_had_the_musik),
        CASE(only_a_server_sends_multicast_keys),
        CASE(an_spk_is_provisioned_by_hand),
        CASE(mcdata_travels_under_a_pck_or_gmk),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
