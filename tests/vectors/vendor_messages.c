/* Real I_MESSAGEs from Streamwide, Alea and Thales, through the public API. */
#include "base/calendar.h"
#include "support/forge.h"
#include "support/packets.h"
#include "support/vectors.h"

#define OLD_STREAMWIDE                                                                    \
    (MCX_DEV_HEX_IDENTIFIER | MCX_DEV_KMS_URI_MISMATCH | MCX_DEV_LEGACY_PARAMS |          \
     MCX_DEV_UID_IN_PLAIN_ROLE | MCX_DEV_V_BIT | MCX_DEV_SHA1_PRF | MCX_DEV_SRTP_ID_MAP | \
     MCX_DEV_UNSUPPORTED_POLICY)

static void add_domain(mcx_keyring *ring, section from, const char *uri_name)
{
    mcx_certificate certificate = {sizeof certificate, text_of(value(from, uri_name)),
                                   MCX_ID_HASHED, .key_period = number(from, "key_period"),
                                   .key_offset = number(from, "key_offset")};
    memcpy(certificate.encryption_key, value(from, "Z").data, sizeof certificate.encryption_key);
    memcpy(certificate.authentication_key, value(from, "KPAK").data,
           sizeof certificate.authentication_key);
    OK(mcx_keyring_add_certificate(ring, &certificate, &failure));
}

static void add_keys(mcx_keyring *ring, section from, span kms_uri, const char *uri_name)
{
    mcx_key_set keys = {sizeof keys, text_of(kms_uri), text_of(value(from, uri_name)),
                        .receive_only = !has_value(from, "SSK"),
                        .period_number = number(from, "key_period_no")};
    memcpy(keys.decryption_key, value(from, "RSK").data, sizeof keys.decryption_key);
    if (!keys.receive_only) {
        memcpy(keys.signing_key, value(from, "SSK").data, sizeof keys.signing_key);
        memcpy(keys.validation_token, value(from, "PVT").data, sizeof keys.validation_token);
    }
    OK(mcx_keyring_add_key_set(ring, &keys, &failure));
}

static mcx_keyring *receiver_for(section from)
{
    mcx_keyring *const ring = empty_ring();
    add_domain(ring, from, "receiver_kms_uri");
    add_domain(ring, from, "sender_kms_uri");
    add_keys(ring, from, value(from, "receiver_kms_uri"), "receiver_uri");
    trust(ring, MCX_ROLE_GMS, text_of(value(from, "sender_uri")),
          text_of(value(from, "sender_kms_uri")));
    return ring;
}

static mcx_time sent_at(section from)
{
    return ntp_to_time(fields_of(value(from, "message"))->seconds);
}

/* Refused when strict, unless it has no deviation; then refused until allowed, if it needs that. */
static mcx_key_info open_message(mcx_keyring *ring, section from, mcx_deviations expected)
{
    const span message = value(from, "message");
    const mcx_time now = sent_at(from);
    const mcx_receive_options *const options =
        OPTIONS(mcx_receive_options, .from = text_of(value(from, "sender_uri")));
    const mcx_deviations risky = expected & (MCX_DEV_PERIOD_MISMATCH | MCX_DEV_UNKNOWN_PARAMS);
    mcx_buffer secret;
    mcx_buffer rand;
    uint32_t key_id;
    OK(mcx_keyring_configure(ring, OPTIONS(mcx_settings, .strict = true), &failure));
    REFUSED(try_receive(ring, message, options, now, &key_id), expected ? MCX_E_DEVIATION : MCX_OK,
            "strict");
    allow(ring, 0);
    REFUSED(try_receive(ring, message, options, now, &key_id), risky ? MCX_E_DEVIATION : MCX_OK,
            "not allowed");
    if (risky)
        assert_int_equal(failure.deviations, risky);
    allow(ring, risky);
    OK(try_receive(ring, message, options, now, &key_id));
    assert_int_equal(key_id, number(from, "key_id"));
    OK(mcx_key_reveal(ring, key_id, &secret, &rand, &failure));
    SAME(keep(&secret), value(from, "key"));
    SAME(keep(&rand), value(from, "rand"));
    const mcx_key_info info = describe(ring, key_id, now);
    assert_int_equal(info.deviations, expected);
    assert_string_equal(info.from, options->from);
    return info;
}

TEST(every_vendor_message_opens_with_its_deviations_named)
{
    static const mcx_deviations expected[] = {
        0,
        0,
        MCX_DEV_SECONDS_IN_FRACTION | MCX_DEV_UNKNOWN_PARAMS,
        OLD_STREAMWIDE,
        OLD_STREAMWIDE | MCX_DEV_PERIOD_MISMATCH,
        MCX_DEV_PERIOD_MISMATCH,
        MCX_DEV_PERIOD_MISMATCH,
        MCX_DEV_PERIOD_MISMATCH,
        MCX_DEV_PERIOD_MISMATCH,
    };
    size_t count = 0;
    for (section each = sections_of("vendors.txt"); next_section(&each); count++) {
        REQUIRE(count < COUNT_OF(expected));
        assert_int_equal(expected[count] == 0, number(each, "conformant"));
        open_message(receiver_for(each), each, expected[count]);
    }
    assert_int_equal(count, COUNT_OF(expected));
}

TEST(status_zero_is_revoked_unless_that_sender_is_excused)
{
    const section alea = find_section("vendors.txt", "alea-gmk");
    const mcx_key_info info = open_message(receiver_for(alea), alea, 0);
    assert_int_equal(info.status, MCX_KEY_REVOKED);
    assert_int_equal(info.activates, 0x68d7eafa);
    assert_int_equal(info.group_count, 1);
    assert_string_equal(info.groups[0], "sip:g4.chat@veronica-cluster");

    mcx_keyring *const ring = receiver_for(alea);
    OK(mcx_keyring_trust(ring,
                         OPTIONS(mcx_trust, .role = MCX_ROLE_GMS, .uri = info.from,
                                 .kms_uri = text_of(value(alea, "sender_kms_uri")),
                                 .allow = MCX_DEV_STATUS_ZERO_LIVE),
                         &failure));
    const mcx_key_info live = describe(ring, receive(ring, value(alea, "message"), NOW), NOW);
    assert_int_equal(live.status, MCX_KEY_ACTIVE);
    assert_int_equal(live.deviations, MCX_DEV_STATUS_ZERO_LIVE);
}

TEST(an_aes_cm_policy_is_reported_and_not_replaced)
{
    const section old = find_section("vendors.txt", "streamwide-old-gmk");
    mcx_keyring *const ring = receiver_for(old);
    const mcx_key_info info = open_message(ring, old, OLD_STREAMWIDE);
    assert_non_null(strstr(info.policy_problem, "AES-GCM"));
    REFUSED(try_protect(ring, info.id, NULL, rtp_packet(1, 1, 4), NOW, NULL), MCX_E_UNSUPPORTED,
            "cannot be honoured");
}

TEST(a_period_mismatch_can_be_bounded)
{
    const section far = find_section("vendors.txt", "streamwide-period-1540");
    mcx_keyring *const ring = receiver_for(far);
    for (uint32_t limit = 8; limit <= 9; limit++) {
        OK(mcx_keyring_configure(
            ring, OPTIONS(mcx_settings, .period_limit = limit, .allow = MCX_DEV_PERIOD_MISMATCH),
            &failure));
        REFUSED(offer(ring, value(far, "message"), NOW), limit == 8 ? MCX_E_STALE : MCX_OK, "1540");
    }
}

static mcx_keyring *streamwide_user(const char *name)
{
    const section kms = find_section("streamwide.txt", "kms");
    mcx_keyring *const ring = empty_ring();
    add_domain(ring, kms, "kms_uri");
    add_keys(ring, find_section("streamwide.txt", name), value(kms, "kms_uri"), "uri");
    trust(ring, MCX_ROLE_GMS, "gms@streamwide.com", NULL);
    return ring;
}

TEST(the_published_streamwide_messages_open)
{
    static const struct {
        const char *message;
        const char *receiver;
        mcx_deviations deviations;
    } cases[] = {
        {"message-1-gmk", "user-alice", 0},
        {"message-2-csk", "user-gms", 0},
        {"message-3-pck", "user-bob", 0},
        {"message-4-gmk-legacy", "user-iwf", MCX_DEV_LEGACY_PARAMS | MCX_DEV_SRTP_ID_MAP},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        const section example = find_section("streamwide.txt", cases[i].message);
        const mcx_key_info info =
            open_message(streamwide_user(cases[i].receiver), example, cases[i].deviations);
        assert_int_equal(info.status, MCX_KEY_ACTIVE);
        assert_null(info.policy_problem);
    }
}

/* SAKKE is deterministic, so with the same key our message must have the vendor's very octets. */
TEST(our_message_for_the_same_key_has_the_same_fields)
{
    const section example = find_section("streamwide.txt", "message-3-pck");
    const mikey_message *const theirs = fields_of(value(example, "message"));
    const char *const bob = text_of(value(example, "receiver_uri"));
    mcx_keyring *const alice = streamwide_user("user-alice");
    key *const pck = plant_key(alice, (uint32_t)number(example, "key_id"), value(example, "key"),
                               value(example, "rand"), keys_of(alice)->uri);
    OK(roster_add(&pck->recipients, &(member){bob, keys_of(alice)->home->scheme.kms_uri},
                  &failure));
    const span message = key_message(alice, pck->id, bob, MCX_SEND_HIDDEN, sent_at(example));
    const mikey_message *const ours = fields_of(message);

    /* From HDR to the last IDR, but for that one's next-payload octet: they go on to an SP. */
    const size_t last_idr = (size_t)(ours->responder.kms_uri.data - message.data) - 5;
    assert_memory_equal(message.data, theirs->signed_part.data, last_idr);
    SAME(ours->responder.kms_uri, theirs->responder.kms_uri);
    SAME(ours->sakke.data, theirs->sakke.data);
    assert_int_equal(ours->key_parameters.size, theirs->key_parameters.size);

    mcx_buffer content;
    OK(key_parameters_write(&pck->parameters, MCX_PCK, &content, &failure));
    SAME(keep(&content), value(example, "calc_key_params"));
}

TEST(our_key_parameters_have_aleas_layout)
{
    key_parameters parameters = {.revoked = true, .activates = 0x68d7eafa, .expires = 0xffffffff};
    mcx_buffer content;
    OK(text_set_add(&parameters.groups, span_of_text("sip:g4.chat@veronica-cluster"), &failure));
    OK(key_parameters_write(&parameters, MCX_GMK, &content, &failure));
    SAME(keep(&content), value(find_section("vendors.txt", "alea-gmk"), "key_params"));
    key_parameters_free(&parameters);
}

TEST(the_public_payload_call_opens_a_vendors_payload)
{
    const section example = find_section("streamwide.txt", "message-3-pck");
    const span payload = fields_of(value(example, "message"))->key_parameters;
    mcx_keyring *const bob = streamwide_user("user-bob");
    mcx_buffer content;
    open_message(bob, example, 0);
    OK(mcx_payload_unprotect(bob, payload.data, payload.size, NOW, &content, NULL, &failure));
    SAME(keep(&content), value(example, "calc_key_params"));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        CASE(every_vendor_message_opens_with_its_deviations_named),
        CASE(status_zero_is_revoked_unless_that_sender_is_excused),
        CASE(an_aes_cm_policy_is_reported_and_not_replaced),
        CASE(a_period_mismatch_can_be_bounded),
        CASE(the_published_streamwide_messages_open),
        CASE(our_message_for_the_same_key_has_the_same_fields),
        CASE(our_key_parameters_have_aleas_layout),
        CASE(the_public_payload_call_opens_a_vendors_payload),
    };
    return vectors_present() ? cmocka_run_group_tests(tests, NULL, NULL) : EXIT_SKIPPED;
}
