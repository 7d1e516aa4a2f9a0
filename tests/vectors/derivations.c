/* UIDs, User Salts, DPCKs and SRTP master keys, as the standard and other vendors publish them. */
#include "base/calendar.h"
#include "crypto/aes.h"
#include "crypto/kdf.h"
#include "support/packets.h"
#include "support/vectors.h"

TEST(uids_match)
{
    size_t count = 0;
    for (section each = sections_of("ts33180-uid.txt"); next_section(&each); count++) {
        id_scheme scheme;
        identifier uid;
        uint64_t period = number(each, "key_period_no");
        OK(id_scheme_init(&scheme, text_of(value(each, "kms_uri")), MCX_ID_HASHED,
                          number(each, "key_period"), number(each, "key_offset"), &failure));
        if (has_value(each, "ntp_seconds"))
            OK(period_at(&scheme, ntp_to_time((uint32_t)number(each, "ntp_seconds")), &period,
                         &failure));
        OK(uid_compute(&scheme, value(each, "uri"), period, &uid, &failure));
        SAME(identifier_span(&uid), value(each, "uid"));
        free(scheme.kms_uri);
    }
    assert_int_equal(count, 6);
}

static size_t check_prf(section from, const char *name, uint32_t constant)
{
    uint8_t result[16];
    if (!has_value(from, name))
        return 0;
    const prf_input input = {
        HMAC_SHA256, value(from, "key"), (uint8_t)number(from, "cs_id"),
        (uint32_t)number(from, has_value(from, "guk_id") ? "guk_id" : "key_id"),
        value(from, "rand")};
    OK(mikey_prf(&input, constant, result, value(from, name).size, &failure));
    assert_memory_equal(result, value(from, name).data, value(from, name).size);
    return 1;
}

TEST(the_mikey_prf_and_user_salts_match)
{
    size_t count = 0;
    for (section each = sections_of("streamwide.txt"); next_section(&each);) {
        count += check_prf(each, "master_key", PRF_MASTER_KEY) +
                 check_prf(each, "master_salt", PRF_MASTER_SALT) +
                 check_prf(each, "encr_key", 0x15798cef);
        if (has_value(each, "uri") && has_value(each, "guk_id")) {
            uint32_t salt;
            OK(kdf_user_salt(value(each, "key"), value(each, "uri"), &salt, &failure));
            assert_int_equal(number(each, "key_id") ^ salt, number(each, "guk_id"));
            count++;
        }
    }
    assert_int_equal(count, 18);
}

TEST(the_dpck_and_aes_256_gcm_match)
{
    const section dpck = find_section("streamwide.txt", "mcdata-dpck");
    const section gcm = find_section("streamwide.txt", "mcdata-aes256gcm");
    uint8_t result[16];
    uint8_t tag[GCM_TAG_SIZE];
    OK(kdf_dpck(value(dpck, "dppk"), (uint32_t)number(dpck, "dppk_id"), result, sizeof result,
                &failure));
    SAME(SPAN_OF(result), value(dpck, "dpck"));
    memcpy(result, value(gcm, "plaintext").data, sizeof result);
    const gcm_message message = {
        value(gcm, "iv").data, {value(gcm, "aad")}, result, sizeof result, tag};
    OK(gcm_once(gcm_seal, value(gcm, "aes_key"), GCM_IV_SIZE, &message, &failure));
    SAME(SPAN_OF(result), value(gcm, "ciphertext"));
    SAME(SPAN_OF(tag), value(gcm, "tag"));
}

/* From the GMK to the wire: what the ring sends must open under the vendor's own master key. */
TEST(group_packets_use_the_published_master_keys)
{
    size_t count = 0;
    for (section each = sections_of("streamwide.txt"); next_section(&each);) {
        if (strncmp(each.name, "srtp-group", 10) != 0)
            continue;
        mcx_keyring *const ring = empty_ring();
        const uint32_t key_id = (uint32_t)number(each, "key_id");
        const span plain = rtp_packet(7, 9, 20);
        plant_key(ring, key_id, value(each, "key"), value(each, "rand"),
                  text_of(value(each, "uri")));
        const span sent = protect(ring, key_id, NULL, plain);
        assert_int_equal(load_be(sent.data + sent.size - 12, 8),
                         (uint64_t)key_id << 32 | number(each, "guk_id"));

        srtp_keys keys;
        srtp_cipher cipher = {0};
        srtp_packet packet;
        memcpy(keys.key, value(each, "master_key").data, sizeof keys.key);
        memcpy(keys.salt, value(each, "master_salt").data, sizeof keys.salt);
        OK(srtp_derive(&keys, false, &keys, &failure));
        OK(srtp_cipher_init(&cipher, &keys, &failure));
        OK(srtp_packet_parse(writable(sent), plain.size, false, &packet, &failure));
        packet.index = 9;
        OK(srtp_apply(gcm_open, &cipher, &packet, &failure));
        assert_memory_equal(packet.data, plain.data, plain.size);
        srtp_cipher_free(&cipher);
        count++;
    }
    assert_int_equal(count, 3);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        CASE(uids_match),
        CASE(the_mikey_prf_and_user_salts_match),
        CASE(the_dpck_and_aes_256_gcm_match),
        CASE(group_packets_use_the_published_master_keys),
    };
    return vectors_present() ? cmocka_run_group_tests(tests, NULL, NULL) : EXIT_SKIPPED;
}
