/* The inspector on what is not an I_MESSAGE: packets, and a KMS's signed documents. */
#include "support/findings.h"
#include "support/packets.h"

static uint32_t stated_guk_id; /* unless it is 0, it replaces that in the MKI */

/* Alice hears a packet on a track of its own. It must be decrypted, or left alone. */
static const char *hear(mcx_keyring *talker, const mcx_media_options *options, uint32_t key_id,
                        const mcx_keyring *ring)
{
    static uint32_t ssrc;
    const bool rtcp = options && options->rtcp;
    const span plain = rtcp ? rtcp_packet(++ssrc, 8) : rtp_packet(++ssrc, 7, 20);
    const span genuine = protect(talker, key_id, options, plain);
    uint8_t *const data = writable(genuine);
    if (stated_guk_id)
        store_be(data + genuine.size - 8, 4, stated_guk_id);
    const span sent = lasting_copy((span){data, genuine.size});
    mcx_packet_inspection result = MCX_INIT(mcx_packet_inspection);
    mcx_inspector *inspector;
    mcx_packet_track *track;
    size_t size = sent.size;
    seen = (findings){0};
    OK(mcx_inspector_new(ring, NULL, &inspector, &failure));
    OK(mcx_inspector_suggest(inspector, BOB, strlen(BOB), &failure));
    OK(mcx_packet_track_new(rtcp, &track, &failure));
    OK(mcx_inspect_packet(inspector, track, data, &size, NOW, &result, &failure));
    SAME(((span){data, size}), result.opened ? plain : sent);
    assert_true(result.is_protected && result.key_id == key_id);
    seen.opened = result.opened;
    if (result.finding)
        note_finding(result.finding);
    note_text(result.talker ? result.talker : "");
    mcx_packet_track_free(track);
    mcx_inspector_free(inspector);
    return seen.faults;
}

TEST(how_a_packet_was_protected)
{
    mcx_keyring *const alice = party(ALICE);
    mcx_keyring *const bob = party(BOB);
    mcx_keyring *const gms = party(GMS);
    const mcx_group *const group = new_group(gms, RECIPIENTS({ALICE}, {BOB}));
    const uint32_t id =
        receive(bob, group_message(group, gms, newest_key(group, gms), BOB, NOW), NOW);
    key *const his = keyring_find(bob, id);
    const key standard = *his;
    FINDS(hear(bob, NULL, id, alice), "no-key", "is not held");
    receive(alice, group_message(group, gms, id, ALICE, NOW), NOW);
    FINDS(hear(bob, NULL, id, alice), "", BOB);
    FINDS(hear(bob, OPTIONS(mcx_media_options, .service = MCX_SERVICE_VIDEO, .short_mki = true), id,
               alice),
          "", BOB);
    FINDS(hear(bob, RTCP, id, alice), "", BOB);
    his->policies[0].cs_id = 0;
    FINDS(hear(bob, NULL, id, alice), "srtp-derivation", "with CS-ID 0, but GMK");
    his->policies[0] = (srtp_policy){.cs_id = 4};
    FINDS(hear(bob, NULL, id, alice), "srtp-policy", "without a ROC");
    his->policies[0] = standard.policies[0];
    his->prf = MIKEY_PRF_SHA1;
    FINDS(hear(bob, NULL, id, alice), "srtp-derivation", "HMAC-SHA-1");
    his->prf = standard.prf;
    his->own_csb_id = id;
    FINDS(hear(bob, NULL, id, alice), "srtp-derivation", "the GMK-ID as the CSB ID");
    stated_guk_id = standard.own_csb_id;
    FINDS(hear(bob, NULL, id, alice), "srtp-derivation", "GUK-ID " BOB);
    stated_guk_id = 0;
    his->own_csb_id = standard.own_csb_id;
    his->rand[0] ^= 1;
    FINDS(hear(bob, NULL, id, alice), "bad-tag", "with any CS-ID");
    assert_false(seen.opened);
    his->rand[0] ^= 1;
    keyring_find(alice, id)->parameters.expires = NOW;
    FINDS(hear(bob, NULL, id, alice), "key-ended", "expired");
    assert_true(seen.opened);
}

static const char *inspect_signed(const mcx_transport_keys *keys, span document)
{
    mcx_inspector *inspector;
    mcx_inspection *inspection;
    mcx_inspection_item item = MCX_INIT(mcx_inspection_item);
    seen = (findings){0};
    OK(mcx_inspector_new(party(ALICE), OPTIONS(mcx_inspector_options, .transport_keys = keys),
                         &inspector, &failure));
    OK(mcx_inspect_document(inspector, document.data, document.size, NULL, 0, NOW + PERIOD,
                            &inspection, &failure));
    for (size_t i = 0; mcx_inspection_item_at(inspection, i, &item); i++) {
        if (item.kind == MCX_ITEM_FINDING)
            note_finding(&item);
        if (item.kind == MCX_ITEM_CHECK)
            note_text(item.text);
        assert_true(strcmp(item.name, "UserDecryptKey") != 0 || !item.value);
    }
    mcx_inspection_free(inspection);
    mcx_inspector_free(inspector);
    return seen.faults;
}

TEST(signed_kms_documents)
{
    mcx_transport_keys keys = {sizeof keys, 7, .transport_key = {1}};
    const mcx_kms_exchange exchange = {sizeof exchange, BOB, KMS_URI, "https://kms/keyprov", &keys};
    mcx_key_set issued = MCX_INIT(mcx_key_set);
    mcx_buffer written;
    OK(mcx_kms_issue(home_kms(), BOB, NOW, &issued, &failure));
    OK(mcx_kms_response_write(
        home_kms(), &exchange,
        OPTIONS(mcx_kms_response, MCX_KMS_RESPONSE_KEY_SETS, &issued, .count = 1), NOW, &written,
        &failure));
    const span response = keep(&written);
    OK(mcx_kms_request_write(&exchange, NOW, &written, &failure));
    const span request = keep(&written);
    FINDS(inspect_signed(&keys, response), "", "the keys of " BOB " fit");
    FINDS(inspect_signed(&keys, request), "", "verifies");
    FINDS(inspect_signed(NULL, response), "", "wrapped under a transport key");
    keys.transport_key[0] = 2;
    FINDS(inspect_signed(&keys, response), "transport-key", "");
    FINDS(inspect_signed(&keys, request), "transport-key", "");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        CASE(how_a_packet_was_protected),
        CASE(signed_kms_documents),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
