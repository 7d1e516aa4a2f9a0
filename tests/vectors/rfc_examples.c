/* The worked examples of RFC 6507, 6508, 3711 and 7714, on every back end. */
#include "crypto/p256.h"
#include "crypto/pairing.h"
#include "crypto/sakke.h"
#include "srtp/transform.h"
#include "support/vectors.h"
#include "support/world.h"

static bignum integer(section from, const char *name)
{
    bignum result;
    bignum_read(&result, value(from, name));
    return result;
}

static bignum fixed_scalar;

static mcx_status draw_fixed(const hedge *terms, bignum *r, mcx_error *error)
{
    (void)terms, (void)error;
    *r = fixed_scalar;
    return MCX_OK;
}

TEST(eccsi_reproduces_rfc_6507)
{
    const section kms = find_section("rfc6507.txt", "kms");
    const section user = find_section("rfc6507.txt", "user");
    const section sign = find_section("rfc6507.txt", "sign");
    const bignum ksak = integer(kms, "KSAK");
    const span id = value(user, "ID");
    eccsi_point kpak;
    eccsi_pair pair;
    uint8_t signature[ECCSI_SIGNATURE_SIZE];
    OK(eccsi_public_key(&ksak, &kpak, &failure));
    SAME(SPAN_OF(kpak.octets), value(kms, "KPAK"));
    fixed_scalar = integer(user, "v");
    OK(eccsi_issue(&ksak, &kpak, id, draw_fixed, &pair, &failure));
    SAME(SPAN_OF(pair.ssk), value(user, "SSK"));
    SAME(SPAN_OF(pair.pvt.octets), value(user, "PVT"));
    OK(eccsi_validate(&kpak, id, &pair, &failure));
    fixed_scalar = integer(sign, "j");
    OK(eccsi_sign(&kpak, id, &pair, draw_fixed, &(eccsi_job){value(sign, "M"), signature}, 1,
                  &failure));
    SAME(SPAN_OF(signature), value(sign, "signature"));
    OK(eccsi_verify(&kpak, id, value(sign, "M"), signature, &failure));
}

static void assert_point(const affine_point *point, span expected)
{
    uint8_t octets[SAKKE_POINT_SIZE];
    sakke_point_write(point, octets);
    SAME(SPAN_OF(octets), expected);
}

static void run_sakke_example(field_choice fields)
{
    const field *const f = fields.single;
    const section kms = find_section("rfc6508.txt", "kms");
    const section user = find_section("rfc6508.txt", "user");
    const section example = find_section("rfc6508.txt", "encapsulate");
    const bignum z = integer(kms, "z");
    const bignum g = integer(find_section("rfc6508.txt", "params"), "g");
    const span id = value(user, "b");
    sakke_public public = {0};
    sakke_rsk_tables *tables = NULL;
    affine_point rsk;
    bignum paired;
    pairing(f, &paired, &SAKKE_BASE, &SAKKE_BASE);
    assert_memory_equal(&paired, &g, sizeof g);
    OK(sakke_public_key(f, &z, &public.z, &failure));
    assert_point(&public.z, value(kms, "Z"));
    OK(sakke_issue(f, &z, id, &rsk, &failure));
    assert_point(&rsk, value(user, "RSK"));
    assert_true(sakke_rsk_is_valid(f, &public, id, &rsk));
    for (size_t with_tables = 0; with_tables < 2; with_tables++) {
        uint8_t data[SAKKE_POINT_SIZE + SAKKE_SSV_SIZE];
        uint8_t ssv[SAKKE_SSV_SIZE];
        bool unpadded;
        if (with_tables) {
            OK(sakke_prepare(fields.batch, &public, &failure));
            OK(sakke_tabulate_rsk(fields, &public, id, &rsk, &tables, &failure));
        }
        OK(sakke_encapsulate(f, &public, value(example, "SSV"), &(sakke_job){id, data}, 1,
                             &failure));
        SAME(SPAN_OF(data), value(example, "encapsulated"));
        OK(open_sakke(f, (sakke_receiver){id, &rsk, tables}, SPAN_OF(data), ssv, &unpadded));
        SAME(SPAN_OF(ssv), value(example, "SSV"));
        assert_false(unpadded);
    }
    sakke_rsk_tables_free(tables);
    sakke_release(&public);
}

TEST(sakke_reproduces_rfc_6508)
{
    field_choice fields;
    for (mcx_backend each = MCX_BACKEND_PORTABLE; mcx_backend_name(each); each++)
        if (field_choose(each, &fields, NULL) == MCX_OK)
            run_sakke_example(fields);
}

static srtp_keys keys_from(section from, const char *key_name, const char *salt)
{
    srtp_keys keys;
    memcpy(keys.key, value(from, key_name).data, sizeof keys.key);
    memcpy(keys.salt, value(from, salt).data, sizeof keys.salt);
    return keys;
}

TEST(session_keys_pad_the_salt_on_the_right)
{
    const section example = find_section("rfc3711-kdf.txt", "gcm-12-byte-salt");
    const srtp_keys master = keys_from(example, "master_key", "master_salt");
    const srtp_keys expected[] = {keys_from(example, "srtp_key", "srtp_salt"),
                                  keys_from(example, "srtcp_key", "srtcp_salt")};
    for (size_t rtcp = 0; rtcp < 2; rtcp++) {
        srtp_keys session;
        OK(srtp_derive(&master, rtcp, &session, &failure));
        assert_memory_equal(&session, &expected[rtcp], sizeof session);
    }
}

/* Compares up to the end of the tag; the trailers are tested against libsrtp itself. */
static void run_packet_example(section example)
{
    const bool rtcp = has_value(example, "rtcp");
    const span plain = value(example, rtcp ? "rtcp" : "rtp");
    const span sealed = value(example, rtcp ? "srtcp" : "srtp");
    const bool has_master = has_value(example, "master_key");
    srtp_keys keys = has_master ? keys_from(example, "master_key", "master_salt")
                                : keys_from(example, "session_key", "session_salt");
    srtp_cipher cipher = {0};
    srtp_packet packet;
    uint8_t *const data = memcpy(lasting(sealed.size), plain.data, plain.size);
    if (has_master)
        OK(srtp_derive(&keys, rtcp, &keys, &failure));
    OK(srtp_cipher_init(&cipher, &keys, &failure));
    OK(srtp_packet_parse(data, plain.size, rtcp, &packet, &failure));
    packet.index = rtcp ? number(example, "index") : number(example, "roc") << 16 | packet.sequence;
    packet.unencrypted = rtcp && number(example, "e") == 0;
    OK(srtp_apply(gcm_seal, &cipher, &packet, &failure));
    assert_memory_equal(data, sealed.data, plain.size + GCM_TAG_SIZE);
    if (rtcp)
        assert_int_equal(srtcp_index_word(&packet),
                         load_be(sealed.data + plain.size + GCM_TAG_SIZE, 4));
    OK(srtp_apply(gcm_open, &cipher, &packet, &failure));
    assert_memory_equal(data, plain.data, plain.size);
    srtp_cipher_free(&cipher);
}

TEST(packets_match_rfc_7714_and_recorded_libsrtp)
{
    size_t count = 0;
    for (section each = sections_of("rfc7714.txt"); next_section(&each); count++)
        run_packet_example(each);
    for (section each = sections_of("libsrtp-gcm-mki.txt"); next_section(&each); count++)
        run_packet_example(each);
    assert_int_equal(count, 17);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        CASE(eccsi_reproduces_rfc_6507),
        CASE(sakke_reproduces_rfc_6508),
        CASE(session_keys_pad_the_salt_on_the_right),
        CASE(packets_match_rfc_7714_and_recorded_libsrtp),
    };
    return vectors_present() ? cmocka_run_group_tests(tests, NULL, NULL) : EXIT_SKIPPED;
}
