/* The worked examples of RFC 6507, 6508, 3711 and 7714, on every back end, and of TS 33.180. */
#include "base/calendar.h"
#include "crypto/p256.h"
#include "crypto/pairing.h"
#include "crypto/sakke.h"
#include "support/vectors.h"
#include "support/world.h"
#include "vectors/known_answers.h"

static bignum integer(const char *digits)
{
    bignum result;
    bignum_read(&result, hex(digits));
    return result;
}

static span joined(span first, span second)
{
    uint8_t *const data = lasting(first.size + second.size);
    memcpy(data, first.data, first.size);
    memcpy(data + first.size, second.data, second.size);
    return (span){data, first.size + second.size};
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
    const bignum ksak = integer(RFC6507_KSAK);
    const span id = SPAN_OF(EXAMPLE_ID);
    eccsi_point kpak;
    eccsi_pair pair;
    uint8_t signature[ECCSI_SIGNATURE_SIZE];
    OK(eccsi_public_key(&ksak, &kpak, &failure));
    SAME(SPAN_OF(kpak.octets), hex(RFC6507_KPAK));
    fixed_scalar = integer(RFC6507_V);
    OK(eccsi_issue(&ksak, &kpak, id, draw_fixed, &pair, &failure));
    SAME(SPAN_OF(pair.ssk), hex(RFC6507_SSK));
    SAME(SPAN_OF(pair.pvt.octets), hex(RFC6507_PVT));
    OK(eccsi_validate(&kpak, id, &pair, &failure));
    fixed_scalar = integer(RFC6507_J);
    OK(eccsi_sign(&kpak, id, &pair, draw_fixed, &(eccsi_job){hex(RFC6507_MESSAGE), signature}, 1,
                  &failure));
    SAME(SPAN_OF(signature), joined(joined(hex(RFC6507_R), hex(RFC6507_S)), hex(RFC6507_PVT)));
    OK(eccsi_verify(&kpak, id, hex(RFC6507_MESSAGE), signature, &failure));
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
    const bignum z = integer(RFC6508_MASTER_SECRET);
    const bignum g = integer(RFC6509_G);
    const span id = SPAN_OF(EXAMPLE_ID);
    sakke_public public = {0};
    sakke_rsk_tables *tables = NULL;
    affine_point rsk;
    bignum paired;
    pairing(f, &paired, &SAKKE_BASE, &SAKKE_BASE);
    assert_memory_equal(&paired, &g, sizeof g);
    OK(sakke_public_key(f, &z, &public.z, &failure));
    assert_point(&public.z, hex(RFC6508_PUBLIC_KEY));
    OK(sakke_issue(f, &z, id, &rsk, &failure));
    assert_point(&rsk, hex(RFC6508_RSK));
    assert_true(sakke_rsk_is_valid(f, &public, id, &rsk));
    for (size_t with_tables = 0; with_tables < 2; with_tables++) {
        uint8_t data[SAKKE_POINT_SIZE + SAKKE_SSV_SIZE];
        uint8_t ssv[SAKKE_SSV_SIZE];
        bool unpadded;
        if (with_tables) {
            OK(sakke_prepare(fields.batch, &public, &failure));
            OK(sakke_tabulate_rsk(fields, &public, id, &rsk, &tables, &failure));
        }
        OK(sakke_encapsulate(f, &public, hex(RFC6508_SSV), &(sakke_job){id, data}, 1, &failure));
        SAME(SPAN_OF(data), joined(hex(RFC6508_R), hex(RFC6508_H)));
        OK(open_sakke(f, (sakke_receiver){id, &rsk, tables}, SPAN_OF(data), ssv, &unpadded));
        SAME(SPAN_OF(ssv), hex(RFC6508_SSV));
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

TEST(session_keys_pad_the_salt_on_the_right)
{
    const srtp_keys master = srtp_keys_from(hex(RFC3711_MASTER_KEY), hex(RFC3711_MASTER_SALT));
    const srtp_keys expected[] = {srtp_keys_from(hex(DERIVED_SRTP_KEY), hex(DERIVED_SRTP_SALT)),
                                  srtp_keys_from(hex(DERIVED_SRTCP_KEY), hex(DERIVED_SRTCP_SALT))};
    for (size_t rtcp = 0; rtcp < 2; rtcp++) {
        srtp_keys session;
        OK(srtp_derive(&master, rtcp, &session, &failure));
        assert_memory_equal(&session, &expected[rtcp], sizeof session);
    }
}

TEST(packets_match_rfc_7714)
{
    const srtp_keys keys = srtp_keys_from(hex(RFC7714_KEY), hex(RFC7714_SALT));
    const packet_example examples[] = {
        {hex(RFC7714_RTP), hex(RFC7714_SRTP)},
        {hex(RFC7714_RTCP), hex(RFC7714_SRTCP), .rtcp = true, .counter = RFC7714_SRTCP_INDEX},
        {hex(RFC7714_RTCP), hex(RFC7714_SRTCP_TAG_ONLY), .rtcp = true, .unencrypted = true,
         .counter = RFC7714_SRTCP_INDEX},
    };
    for (size_t i = 0; i < COUNT_OF(examples); i++)
        check_packet_example(&keys, &examples[i]);
}

TEST(the_uid_matches_ts_33_180)
{
    const uint32_t ntp_seconds = 3599719634; /* 2014-01-26T10:07:14Z */
    id_scheme scheme;
    identifier uid;
    uint64_t period;
    OK(id_scheme_init(&scheme, "kms.example.org", MCX_ID_HASHED, 2592000, 0, &failure));
    OK(period_at(&scheme, ntp_to_time(ntp_seconds), &period, &failure));
    assert_int_equal(period, 1388);
    OK(uid_compute(&scheme, span_of_text("sip:user@example.org"), period, &uid, &failure));
    SAME(identifier_span(&uid), hex(TS33180_UID));
    free(scheme.kms_uri);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        CASE(eccsi_reproduces_rfc_6507),
        CASE(sakke_reproduces_rfc_6508),
        CASE(session_keys_pad_the_salt_on_the_right),
        CASE(packets_match_rfc_7714),
        CASE(the_uid_matches_ts_33_180),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
