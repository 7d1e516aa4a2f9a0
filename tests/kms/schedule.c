/* The times in KMS requests, and when a client comes back. */
#include "lib/base/ntp.h"
#include "lib/enrolment/enrolment.h"

#include <setjmp.h>
#include <stdarg.h>

#include <cmocka.h>

#define USER "sip:alice@example.org"
#define START INT64_C(1800000000) /* of a key period */
#define DAY INT64_C(86400)

static void ntp_times_take_the_nearest_era(void **state)
{
    const mcx_time example = 1393144754; /* 2014-02-23T08:39:14Z, as in TS 33.179 D.2 */
    const mcx_time wrap = 2085978496;    /* 2036-02-07T06:28:16Z */
    char text[NTP_DIGITS + 1];
    mcx_time time;
    (void)state;
    ntp_format(example, text);
    assert_string_equal(text, "D6B4323200000000");
    assert_true(ntp_parse("d6b43232ffffffff", START, &time) && time == example);
    assert_true(ntp_parse("0000000100000000", wrap - 5, &time) && time == wrap + 1);
    assert_true(ntp_parse("FFFFFFFF00000000", wrap + 5, &time) && time == wrap - 1);
}

/* With key sets for that many periods from START on. */
static mcx_time due(mcx_time period, mcx_time held, const char *user, mcx_time last)
{
    const mcx_kms_options options = {sizeof options, "kms", .key_period = (uint64_t)period};
    mcx_certificate certificate = MCX_INIT(mcx_certificate);
    mcx_key_set keys = MCX_INIT(mcx_key_set);
    mcx_kms *kms;
    mcx_keyring *ring;
    assert_int_equal(mcx_kms_create(&options, &kms, NULL), MCX_OK);
    assert_int_equal(mcx_keyring_new(&ring, NULL), MCX_OK);
    mcx_kms_certificate(kms, &certificate);
    assert_int_equal(mcx_keyring_add_certificate(ring, &certificate, NULL), MCX_OK);
    for (mcx_time i = 0; i < held; i++) {
        assert_int_equal(mcx_kms_issue(kms, USER, START + i * period, &keys, NULL), MCX_OK);
        assert_int_equal(mcx_keyring_add_key_set(ring, &keys, NULL), MCX_OK);
    }
    const mcx_time result = enrolment_due(ring, user, last);
    mcx_keyring_free(ring);
    mcx_kms_free(kms);
    return result;
}

static void a_client_always_stays_a_period_ahead(void **state)
{
    (void)state;
    assert_int_equal(due(100, 0, NULL, START), START);
    assert_int_equal(due(100, 2, "sip:bob@example.org", START), START);
    assert_in_range(due(100, 2, USER, START + 10), START + 100, START + 125);
    assert_int_not_equal(due(100, 2, NULL, START + 10), due(100, 2, NULL, START + 11));
    assert_int_equal(due(1, 2, NULL, START), START + 1);
    assert_int_equal(due(100, 1, NULL, START), START + 50);
    assert_int_equal(due(100, 1, NULL, START + 99), START + 100);
    assert_int_equal(due(30 * DAY, 2, NULL, START), START + DAY);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(ntp_times_take_the_nearest_era),
        cmocka_unit_test(a_client_always_stays_a_period_ahead),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
