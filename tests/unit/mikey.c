/* The I_MESSAGE: damage, contradictions, policies and deviations. */
#include "crypto/kdf.h"
#include "crypto/pairing.h"
#include "support/forge.h"
#include "support/packets.h"

#include <openssl/hmac.h>

#define LIVE "00000001 0000000000 0000000000 0000"

/* A GMK from the GMS to Alice, made once. */
static struct {
    mcx_keyring *gms;
    mcx_group *group;
    uint32_t key_id;
    span secret;
    span message;
} the;

static mikey_message *sample(void)
{
    if (!the.gms) {
        the.gms = party(GMS);
        the.group = new_group(the.gms, RECIPIENTS({ALICE}));
        the.key_id = newest_key(the.group, the.gms);
        the.secret = secret_of(the.gms, the.key_id);
        the.message = group_message(the.group, the.gms, the.key_id, ALICE, NOW);
    }
    return fields_of(the.message);
}

static span sample_with(uint32_t flags)
{
    mcx_delivery *delivery;
    sample();
    OK(mcx_group_deliver(the.group, the.gms, the.key_id, ALICE, flags, NOW, &delivery, &failure));
    return first_message(delivery);
}

static span with_parameters(span content)
{
    mikey_message *const fields = sample();
    fields->key_parameters = sealed_parameters(the.secret, fields->csb_id, content);
    return forge(fields, the.gms);
}

static mcx_key_info accept_as(span message, mcx_deviations expected)
{
    mcx_keyring *const alice = party(ALICE);
    OK(mcx_keyring_configure(alice, OPTIONS(mcx_settings, .strict = true), &failure));
    REFUSED(offer(alice, message, NOW), expected ? MCX_E_DEVIATION : MCX_OK,
            expected ? mcx_deviation_name(expected) : "");
    allow(alice, 0);
    if (mcx_deviation_needs_allowing(expected))
        REFUSED(offer(alice, message, NOW), MCX_E_DEVIATION, mcx_deviation_name(expected));
    allow(alice, mcx_deviation_needs_allowing(expected) ? expected : 0);
    const mcx_key_info info = describe(alice, receive(alice, message, NOW), NOW);
    assert_int_equal(info.deviations, expected);
    return info;
}

TEST(the_standard_form_is_sent)
{
    const mikey_message *const fields = sample();
    char expected[600];
    uint8_t salt[32];
    const span input = hex("50 7369703a616c696365406578616d706c652e6f7267 0015");
    REQUIRE(HMAC(EVP_sha256(), the.secret.data, 16, input.data, input.size, salt, NULL));
    (void)snprintf(expected, sizeof expected, "011a0501 %08x 0001 0b00 eef45080 0001bf63 0e10",
                   the.key_id ^ ((uint32_t)load_be(salt + 28, 4) & 0x0fffffff));
    assert_memory_equal(the.message.data, hex(expected).data, hex(expected).size);
    static const uint8_t identities[] =
        "\x0e\x01\x01\x00\x13" GMS "\x0e\x02\x01\x00\x15" ALICE "\x0e\x06\x01\x00\x0f" KMS_URI
        "\x1a\x07\x01\x00\x0f" KMS_URI "\x15\x01\x02\x01\x11\x04";
    assert_memory_equal(fields->rand.data + 16, identities, sizeof identities - 1);
    assert_memory_equal(fields->key_parameters.data - 4, "\x04\x07\x00\x5e\x43", 5);
    assert_memory_equal(fields->signature.data - 2, "\x20\x81", 2);
    assert_null(fields->to_self.data.data);
    accept_as(the.message, 0);
}

TEST(a_cut_at_any_octet_is_an_error)
{
    const span message = sample_with(MCX_SEND_TO_SELF | MCX_SEND_EXPLICIT_POLICY);
    mcx_keyring *const alice = party(ALICE);
    for (size_t size = 0; size < message.size; size++)
        REFUSED(offer(alice, (span){message.data, size}, NOW), MCX_E_MALFORMED, "cut short");
    REFUSED(offer(alice, (span){message.data, message.size + 1}, NOW), MCX_E_MALFORMED, "trailing");
    REFUSED(offer(alice, (span){lasting(65536), 65536}, NOW), MCX_E_LIMIT, "limit");
    accept_as(message, 0);
}

TEST(a_change_to_any_octet_is_refused)
{
    const span message = sample_with(MCX_SEND_HIDDEN | MCX_SEND_EXPLICIT_POLICY);
    mcx_keyring *const alice = party(ALICE);
    for (size_t i = 0; i < message.size; i++) {
        uint8_t *const bad = writable(message);
        bad[i] ^= (uint8_t)(1U << seeded_number() % 8);
        assert_int_not_equal(offer(alice, (span){bad, message.size}, NOW), MCX_OK);
    }
}

/* Signed after the damage, so that it gets past the signature and into the inner parsers. */
TEST(damaged_inner_fields_never_leave_half_a_key)
{
    const span content = hex("00" LIVE "000a 02 7b0001 61 7b0002 6262  01 0001 ff");
    sample();
    for (size_t size = 0; size < content.size; size++) {
        const bool whole =
            size == 17 || size == 29; /* the group IDs and what follows are optional */
        REFUSED(offer(party(ALICE), with_parameters((span){content.data, size}), NOW),
                whole ? MCX_OK : MCX_E_MALFORMED, "");
    }
    const span message = sample_with(MCX_SEND_EXPLICIT_POLICY | MCX_SEND_TO_SELF);
    for (size_t round = 0; round < 150; round++) {
        uint8_t *const bad = writable(message);
        bad[seeded_number() % 220] =
            (uint8_t)(seeded_number() % 2 ? seeded_number() : seeded_number() % 30);
        assert_in_range(mcx_status_class(offer(party(ALICE),
                                               resign((span){bad, message.size}, the.gms, 0), NOW)),
                        MCX_CLASS_OK, MCX_CLASS_KEY);
    }
}

TEST(fields_that_disagree_are_refused)
{
    mcx_keyring *const alice = party(ALICE);
    mikey_message *fields = sample();
    REFUSED(offer(alice, with_parameters(hex("01" LIVE)), NOW), MCX_E_MALFORMED, "key type 1");
    fields->key_parameters = sealed_parameters(the.secret, the.key_id ^ 1, hex("00" LIVE));
    REFUSED(offer(alice, forge(fields, the.gms), NOW), MCX_E_MALFORMED, "DPPK-ID");
    fields->key_parameters =
        sealed_parameters(hex("00000000000000000000000000000001"), fields->csb_id, hex("00" LIVE));
    allow(alice, MCX_DEV_UNKNOWN_PARAMS | MCX_DEV_EARLY_PARAMS);
    REFUSED(offer(alice, forge(fields, the.gms), NOW), MCX_E_AUTHENTICATION, "do not decrypt");
    fields->csb_id = 0x3000abcd;
    REFUSED(offer(alice, forge(fields, the.gms), NOW), MCX_E_WRONG_USE, "SPK");
    fields->csb_id = 0x7000abcd;
    REFUSED(offer(alice, forge(fields, the.gms), NOW), MCX_E_UNSUPPORTED, "purpose tag");
    fields = sample();
    fields->sakke.id_scheme = 1;
    REFUSED(offer(alice, forge(fields, the.gms), NOW), MCX_E_MALFORMED, "ID scheme");
    fields = sample();
    fields->responder.uid = identifier_span(&keys_of(party(BOB))->uid);
    REFUSED(offer(alice, forge(fields, the.gms), NOW), MCX_E_NOT_ADDRESSED, "");
    fields = sample();
    fields->initiator.uid = identifier_span(&keys_of(party(BOB))->uid);
    REFUSED(offer(alice, forge(fields, party(BOB)), NOW), MCX_E_MALFORMED, "does not belong");
    fields = sample();
    fields->sakke.data = encapsulated(party(BOB), the.secret);
    REFUSED(offer(alice, forge(fields, the.gms), NOW), MCX_E_AUTHENTICATION, "does not open");
    REFUSED(offer(alice, patched(the.message, "0e020100157369", "0e010100157369", the.gms), NOW),
            MCX_E_MALFORMED, "two IDR");
    REFUSED(offer(alice, patched(the.message, "0e020100157369", "0e030100157369", the.gms), NOW),
            MCX_E_MALFORMED, "no IDRr");
}

TEST(an_all_zero_key_is_an_obsolete_revocation)
{
    mcx_keyring *const alice = party(ALICE);
    mikey_message *const fields = sample();
    fields->sakke.data = encapsulated(alice, (span){lasting(16), 16});
    REFUSED(offer(alice, forge(fields, the.gms), NOW), MCX_E_MALFORMED, "obsolete");
}

TEST(key_parameters_in_every_layout)
{
    mikey_message *const fields = sample();
    assert_int_equal(accept_as(with_parameters(hex("79 0014 00" LIVE "0001 00")), 0).status,
                     MCX_KEY_ACTIVE);
    const mcx_key_info odd =
        accept_as(with_parameters(hex("00 00000003 0000000000 0000000000 0004 61 00 ff 62")), 0);
    assert_true(odd.shared_with_gateway);
    assert_string_equal(odd.text, "a??b");
    fields->key_parameters = (span){0};
    assert_int_equal(accept_as(forge(fields, the.gms), 0).status, MCX_KEY_ACTIVE);
    fields->key_parameters = hex("01 00000000 0000000000 0000000000 0000");
    assert_int_equal(accept_as(forge(fields, the.gms), MCX_DEV_LEGACY_PARAMS).status,
                     MCX_KEY_REVOKED);
    fields->key_parameters = (span){lasting(48), 48};
    accept_as(forge(fields, the.gms), MCX_DEV_UNKNOWN_PARAMS);
}

TEST(the_early_release_13_layout_is_read_only_when_allowed)
{
    for (uint8_t live = 0; live < 2; live++) {
        mikey_message *const fields = sample();
        fields->key_parameters = early_parameters(the.secret, live);
        const mcx_key_info info = accept_as(forge(fields, the.gms), MCX_DEV_EARLY_PARAMS);
        assert_int_equal(info.status, live ? MCX_KEY_ACTIVE : MCX_KEY_REVOKED);
        assert_int_equal(info.activates, NOW - 16);
        assert_string_equal(info.groups[0], "sip:g@x");
        assert_string_equal(info.text, "Old");
    }
}

TEST(deviations_of_form)
{
    mikey_message *const fields = sample();
    const span hidden = sample_with(MCX_SEND_HIDDEN);
    accept_as(resign(the.message, the.gms, 2), MCX_DEV_SHORT_SIGNATURE);
    accept_as(patched(the.message, "011a0501", "011a0581", the.gms), MCX_DEV_V_BIT);
    accept_as(patched(the.message, "00010b00eef4", "00020b00eef4", the.gms),
              MCX_DEV_EMPTY_GENERIC_MAP);
    accept_as(patched(the.message, "0b00eef4", "0b01eef4", the.gms), MCX_DEV_NTP_TIMESTAMP);
    accept_as(patched(the.message, "eef450800001bf63", "00000000eef45080", the.gms),
              MCX_DEV_SECONDS_IN_FRACTION);
    accept_as(patched(patched(hidden, "0e08010020", "0ef1020020", the.gms), "0e09010020",
                      "0ef0010020", the.gms),
              MCX_DEV_PRIVATE_UID_ROLE);
    accept_as(patched(patched(hidden, "0e08010020", "0e01010020", the.gms), "0e09010020",
                      "0e02010020", the.gms),
              MCX_DEV_UID_IN_PLAIN_ROLE);
    fields->initiator.kms_uri = fields->responder.kms_uri = (span){0};
    accept_as(forge(fields, the.gms), MCX_DEV_KMS_URI_MISMATCH);
}

/* Looks for a key whose encapsulation to Alice has a leading zero in g^r, or else in the hint. */
static span key_with_zero(const mcx_keyring *alice, bool in_power)
{
    uint8_t *const secret = lasting(16);
    if (!in_power)
        OK(sakke_prepare(alice->fields.batch, &keys_of(alice)->home->sakke, &failure));
    do
        seeded_fill(secret, 16);
    while (in_power ? !sakke_has_leading_zero(alice->fields.single, (span){secret, 16},
                                              identifier_span(&keys_of(alice)->uid))
                    : encapsulated(alice, (span){secret, 16}).data[SAKKE_POINT_SIZE] != 0);
    return (span){secret, 16};
}

static void accept_key(span secret, span data, mcx_deviations expected)
{
    mikey_message *const fields = sample();
    uint32_t salt;
    fields->sakke.data = data;
    fields->key_parameters = sealed_parameters(secret, fields->csb_id, hex("00" LIVE));
    OK(kdf_user_salt(secret, span_of_text(ALICE), &salt, &failure));
    assert_int_equal(accept_as(forge(fields, the.gms), expected).id, fields->csb_id ^ salt);
}

TEST(deviations_of_sakke)
{
    const mcx_keyring *const alice = party(ALICE);
    span secret = key_with_zero(alice, true);
    uint8_t *data = writable(encapsulated(alice, secret));
    affine_point point;
    bignum w;
    uint8_t octets[SAKKE_FIELD_SIZE];
    uint8_t a[HASH_SIZE];
    uint8_t v[HASH_SIZE] = {0};
    sakke_point_restore(data, &point);
    pairing(alice->fields.single, &w, &keys_of(alice)->rsk, &point);
    bignum_write(&w, octets, sizeof octets);
    const size_t zeros = octets[1] ? 1 : 2;
    HASH(a, {octets + zeros, sizeof octets - zeros});
    HASH(v, SPAN_OF(v));
    HASH(v, SPAN_OF(v), SPAN_OF(a));
    for (size_t i = 0; i < 16; i++)
        data[SAKKE_POINT_SIZE + i] = secret.data[i] ^ v[16 + i];
    accept_key(secret, (span){data, 273}, MCX_DEV_UNPADDED_PAIRING);

    secret = key_with_zero(alice, false);
    data = writable(encapsulated(alice, secret));
    memmove(data + SAKKE_POINT_SIZE, data + SAKKE_POINT_SIZE + 1, 15);
    accept_key(secret, (span){data, 272}, MCX_DEV_SHORT_HINT);

    secret = hex("000102030405060708090a0b0c0d0e0f101112131415161718191a1b1c1d1e1f");
    accept_key(secret, encapsulated(alice, secret), MCX_DEV_LONG_KEY);
}

static span with_policy(uint8_t cs_id, const char *parameters)
{
    mikey_message *const fields = sample();
    fields->session_count = fields->policy_count = 1;
    fields->sessions[0] = (mikey_session){cs_id, 0, hex("07")};
    fields->policies[0] = (mikey_policy){7, 0, hex(parameters)};
    return forge(fields, the.gms);
}

TEST(the_explicit_policy_that_we_send_is_table_e_2_2_1)
{
    const mikey_message *const fields = fields_of(sample_with(MCX_SEND_EXPLICIT_POLICY));
    assert_true(fields->session_count == 2 && fields->sessions[0].cs_id == 4 &&
                fields->sessions[1].cs_id == 5);
    SAME(fields->policies[0].parameters,
         hex("000106 010110 04010c 050100 060100 140110 020104 0d0101 120104 130100"));
}

TEST(a_policy_that_cannot_be_honoured_is_reported)
{
    static const char *const unsupported[] = {"000101", "010120", "020101",      "04010e", "060101",
                                              "070100", "080100", "0d0100",      "120100", "130104",
                                              "14010c", "630100", "000106000106"};
    for (size_t i = 0; i < COUNT_OF(unsupported); i++)
        assert_non_null(
            accept_as(with_policy(4, unsupported[i]), MCX_DEV_UNSUPPORTED_POLICY).policy_problem);
    assert_non_null(
        strstr(accept_as(with_policy(6, ""), MCX_DEV_UNSUPPORTED_POLICY).policy_problem, "CS-ID"));
    mcx_keyring *const alice = party(ALICE);
    REFUSED(offer(alice, with_policy(4, "0001"), NOW), MCX_E_MALFORMED, "SP payload");
    REFUSED(
        offer(alice, patched(with_policy(4, ""), "01020400010700", "01020400010800", the.gms), NOW),
        MCX_E_MALFORMED, "policy 8");
    receive(alice, with_policy(5, "000101"), NOW);
    protect(alice, the.key_id, NULL, rtp_packet(1, 1, 0));
    REFUSED(try_protect(alice, the.key_id, OPTIONS(mcx_media_options, .service = MCX_SERVICE_VIDEO),
                        rtp_packet(1, 1, 0), NOW, NULL),
            MCX_E_UNSUPPORTED, "AES-GCM");
}

TEST(a_policy_that_can_be_honoured_is)
{
    static const struct {
        const char *parameters;
        size_t trailers[2]; /* at sequence numbers 7 and 8 */
    } cases[] = {{"0d020004", {24, 28}}, {"020100", {24, 24}}, {"", {28, 28}}};
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        mcx_keyring *const talker = party(ALICE);
        receive(talker, with_policy(4, cases[i].parameters), NOW);
        mcx_keyring *const listener = restarted(talker);
        for (uint16_t j = 0; j < 2; j++)
            assert_int_equal(
                exchange(talker, the.key_id, NULL, rtp_packet(1, 7 + j, 0), listener).size,
                12 + cases[i].trailers[j]);
    }
}

TEST(the_sha1_prf_is_used_when_the_message_names_it)
{
    mcx_keyring *const old = party(ALICE);
    mcx_keyring *const current = party(ALICE);
    uint8_t text[20 + 25];
    uint8_t expected[20];
    uint8_t result[16];
    const mikey_message *const fields = sample();
    memcpy(text + 20, hex("2ad01c64 04 01020304").data, 9);
    memcpy(text + 29, fields->rand.data, 16);
    REQUIRE(HMAC(EVP_sha1(), the.secret.data, 16, text + 20, 25, text, NULL) &&
            HMAC(EVP_sha1(), the.secret.data, 16, text, sizeof text, expected, NULL));
    OK(mikey_prf(&(prf_input){HMAC_SHA1, the.secret, 4, 0x01020304, fields->rand}, PRF_MASTER_KEY,
                 result, sizeof result, &failure));
    assert_memory_equal(result, expected, sizeof result);
    receive(old, patched(the.message, "011a0501", "011a0500", the.gms), NOW);
    receive(current, the.message, NOW);
    mcx_keyring *const old_listener = restarted(old);
    REFUSED(try_unprotect(current, NULL,
                          exchange(old, the.key_id, NULL, rtp_packet(1, 1, 9), old_listener), NOW,
                          NULL),
            MCX_E_AUTHENTICATION, "");
}

TEST(text_forms)
{
    mcx_buffer attribute;
    mcx_buffer message;
    sample();
    OK(mcx_message_to_sdp(the.message.data, the.message.size, &attribute, &failure));
    const char *const line = text_of(keep(&attribute));
    char *const digits = lasting(MCX_HEX_SIZE(the.message.size));
    mcx_hex_encode(the.message.data, the.message.size, digits);
    const char *const forms[] = {line, replaced_text(line, ":", ": "), strchr(line, ' ') + 1,
                                 digits};
    assert_memory_equal(line, "a=key-mgmt:mikey ARoF", 21);
    for (size_t i = 0; i < COUNT_OF(forms); i++) {
        OK(mcx_message_from_text(forms[i], strlen(forms[i]), &message, &failure));
        SAME(keep(&message), the.message);
    }
    REFUSED(mcx_message_from_text("a=key-mgmt:other AAAA", 21, &message, &failure),
            MCX_E_UNSUPPORTED, "mikey");
    REFUSED(mcx_message_from_text("not: this", 9, &message, &failure), MCX_E_MALFORMED, "base64");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        CASE(the_standard_form_is_sent),
        CASE(a_cut_at_any_octet_is_an_error),
        CASE(a_change_to_any_octet_is_refused),
        CASE(damaged_inner_fields_never_leave_half_a_key),
        CASE(fields_that_disagree_are_refused),
        CASE(an_all_zero_key_is_an_obsolete_revocation),
        CASE(key_parameters_in_every_layout),
        CASE(the_early_release_13_layout_is_read_only_when_allowed),
        CASE(deviations_of_form),
        CASE(deviations_of_sakke),
        CASE(the_explicit_policy_that_we_send_is_table_e_2_2_1),
        CASE(a_policy_that_cannot_be_honoured_is_reported),
        CASE(a_policy_that_can_be_honoured_is),
        CASE(the_sha1_prf_is_used_when_the_message_names_it),
        CASE(text_forms),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
