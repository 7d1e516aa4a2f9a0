/* SRTP and SRTCP packets that were recorded from libsrtp. */
#include "support/vectors.h"

TEST(packets_match_recorded_libsrtp)
{
    size_t count = 0;
    for (section each = sections_of("libsrtp-gcm-mki.txt"); next_section(&each); count++) {
        const bool rtcp = has_value(each, "rtcp");
        const packet_example example = {
            .plain = value(each, rtcp ? "rtcp" : "rtp"),
            .sealed = value(each, rtcp ? "srtcp" : "srtp"),
            .rtcp = rtcp,
            .unencrypted = rtcp && number(each, "e") == 0,
            .counter = number(each, rtcp ? "index" : "roc"),
        };
        srtp_keys keys = srtp_keys_from(value(each, "master_key"), value(each, "master_salt"));
        OK(srtp_derive(&keys, rtcp, &keys, &failure));
        check_packet_example(&keys, &example);
    }
    assert_int_equal(count, 14);
}

int main(void)
{
    const struct CMUnitTest tests[] = {CASE(packets_match_recorded_libsrtp)};
    return vectors_present() ? cmocka_run_group_tests(tests, NULL, NULL) : EXIT_SKIPPED;
}
