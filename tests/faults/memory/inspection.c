/* An inspector tries much and expects refusals. It must never take the machine's failure for one,
 * and so give a wrong diagnosis. */
#include "faults/memory/exhaust.h"

static const mcx_transport_keys transport = {sizeof transport, 1, 0, {3}};
static mcx_inspector_options options = {sizeof options, .transport_keys = &transport,
                                        .show_secrets = true};

static void start_inspector(void)
{
    OK(mcx_inspector_new(the.ring, &options, &the.inspector, &failure));
    OK(mcx_packet_track_new(false, &the.track, &failure));
}

/* Unless it reads a recording, the inspector ends by receiving the message in earnest. */
static void inspect_message(const mcx_keyring *ring, span message, bool recording)
{
    options.recording = recording;
    given = (starting_state){ring, .prepare = start_inspector, .costly = !recording,
                             .single_shot = true};
    EXHAUST(
        mcx_inspect_message(the.inspector, BYTES(message), NULL, NOW, &the.inspection, &failure));
}

static void inspect_document(const mcx_keyring *ring, span document, const mcx_body *other)
{
    given = (starting_state){ring, .prepare = start_inspector};
    EXHAUST(mcx_inspect_document(the.inspector, BYTES(document), other, other != NULL, NOW,
                                 &the.inspection, &failure));
}

static void inspect_packet(const mcx_keyring *ring, span packet)
{
    given = (starting_state){ring, .packet = packet, .prepare = start_inspector};
    EXHAUST(mcx_inspect_packet(the.inspector, the.track, the.packet, &the.size, NOW, &the.verdict,
                               &failure));
}

TEST(an_inspector_starts)
{
    given = (starting_state){party(ALICE)};
    EXHAUST(mcx_inspector_new(the.ring, NULL, &the.inspector, &failure));
    EXHAUST(mcx_packet_track_new(true, &the.track, &failure));
    given.prepare = start_inspector;
    EXHAUST(mcx_inspector_suggest(the.inspector, BOB, strlen(BOB), &failure));
    given = (starting_state){empty_ring()};
    EXHAUST(mcx_inspector_new(the.ring, OPTIONS(mcx_inspector_options, home_kms()), &the.inspector,
                              &failure));
}

TEST(messages_and_packets_are_explained)
{
    mcx_keyring *const gms = party(GMS);
    mcx_keyring *const alice = party(ALICE);
    const mcx_group *const group = new_group(gms, RECIPIENTS({ALICE}));
    const uint32_t gmk = newest_key(group, gms);
    const span message = group_message(group, gms, gmk, ALICE, NOW);
    inspect_message(alice, message, true);
    inspect_message(alice, message, false);
    inspect_message(gms, message, false);
    inspect_message(party(BOB), message, false);
    options.kms = home_kms();
    inspect_message(party(BOB), message, false);
    options.kms = NULL;
    inspect_message(alice, (span){message.data, 100}, false);

    receive(alice, message, NOW);
    const span packet = protect(gms, gmk, NULL, rtp_packet(1, 1, 20));
    inspect_packet(alice, packet);
    inspect_packet(alice, protect(gms, gmk, OPTIONS(mcx_media_options, .short_mki = true),
                                  rtp_packet(2, 1, 20)));
    inspect_packet(alice, protect(gms, gmk, OPTIONS(mcx_media_options, MCX_SERVICE_VIDEO),
                                  rtp_packet(3, 1, 20)));
}

TEST(documents_are_explained)
{
    const mcx_kms_exchange exchange = {sizeof exchange, ALICE, KMS_URI, "https://a/b", &transport};
    const span body = span_of_text("<entry uri='sip:a@b'><latitude>1</latitude></entry>");
    mcx_keyring *const alice = party(ALICE);
    mcx_buffer document;
    OK(mcx_kms_request_write(&exchange, NOW, &document, &failure));
    inspect_document(alice, keep(&document), NULL);
    OK(mcx_kms_response_write(home_kms(), &exchange,
                              OPTIONS(mcx_kms_response, MCX_KMS_RESPONSE_INIT), NOW, &document,
                              &failure));
    const span response = keep(&document);
    given = (starting_state){empty_ring(), .prepare = start_inspector, .costly = true,
                             .single_shot = true};
    EXHAUST(mcx_inspect_document(the.inspector, BYTES(response), NULL, 0, NOW, &the.inspection,
                                 &failure));

    const uint32_t csk = new_key(alice, MCX_CSK, SERVER, NOW);
    OK(mcx_xml_protect(alice, csk, OPTIONS(mcx_xml_options, SERVER), BYTES(body), NOW, &document,
                       &failure));
    inspect_document(alice, keep(&document), NULL); /* under the wrong end's ID */
    const mcx_body part = {"1", BYTES(body)};
    OK(mcx_xml_sign(alice, csk, NULL, &part, 1, NOW, &document, &failure));
    inspect_document(alice, keep(&document), &part);
}

int exhaust_inspection(void)
{
    const struct CMUnitTest tests[] = {
        CASE(an_inspector_starts),
        CASE(messages_and_packets_are_explained),
        CASE(documents_are_explained),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
