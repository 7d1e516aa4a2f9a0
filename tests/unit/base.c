#include "base/calendar.h"
#include "base/table.h"
#include "identity/uid.h"
#include "support/check.h"

#include <openssl/evp.h>
#include <time.h>

TEST(encodings_agree_with_libcrypto_at_every_size)
{
    uint8_t data[100];
    uint8_t back[sizeof data];
    char ours[MCX_HEX_SIZE(sizeof data)];
    char theirs[sizeof ours];
    size_t size;
    for (size_t length = 0; length <= sizeof data; length++) {
        seeded_fill(data, length);
        EVP_EncodeBlock((uint8_t *)theirs, data, (int)length);
        mcx_base64_encode(data, length, ours);
        assert_string_equal(ours, theirs);
        assert_true(mcx_base64_decode(ours, strcspn(ours, "="), back, length, &size));
        SAME(((span){back, size}), ((span){data, length}));
        mcx_hex_encode(data, length, ours);
        SAME(hex(ours), ((span){data, length}));
        assert_true(mcx_hex_decode(ours, 2 * length, back, length, &size));
        assert_int_equal(mcx_hex_decode(ours, 2 * length, back, length / 2, &size), length == 0);
    }
}

TEST(decoders_take_other_spellings_and_refuse_junk)
{
    static const char *const bad_base64[] = {"A", "AA=", "AAAA=", "AA==AA", "A*AA", "=", "AA\x80="};
    static const char *const bad_hex[] = {"a", "0g", "0x00", "00=", "\x10\x11"};
    uint8_t data[8];
    size_t size;
    assert_true(mcx_base64_decode("-_\r\n+/", 6, data, sizeof data, &size));
    SAME(((span){data, size}), hex("fbffbf"));
    assert_true(mcx_hex_decode(" aB\tF0", 6, data, sizeof data, &size));
    SAME(((span){data, size}), hex("abf0"));
    for (size_t i = 0; i < COUNT_OF(bad_base64); i++)
        assert_false(
            mcx_base64_decode(bad_base64[i], strlen(bad_base64[i]), data, sizeof data, &size));
    for (size_t i = 0; i < COUNT_OF(bad_hex); i++)
        assert_false(mcx_hex_decode(bad_hex[i], strlen(bad_hex[i]), data, sizeof data, &size));
}

TEST(times_agree_with_the_c_library)
{
    for (size_t i = 0; i < 20000; i++) {
        const time_t time =
            NTP_EPOCH + (int64_t)(seeded_number() % (uint64_t)(LAST_SECOND - NTP_EPOCH));
        char expected[MCX_TIME_SIZE];
        struct tm fields;
        mcx_time parsed;
        REQUIRE(strftime(expected, sizeof expected, "%Y-%m-%dT%H:%M:%SZ",
                         gmtime_r(&time, &fields)) > 0);
        assert_string_equal(time_text(time).text, expected);
        OK(mcx_time_parse(expected, &parsed, &failure));
        assert_int_equal(parsed, time);
    }
}

TEST(time_spellings)
{
    static const char *const same[] = {"2028-02-29",
                                       "2028-02-29T00:00:00",
                                       "2028-02-29 00:00",
                                       "2028-02-29t00:00:00.627z",
                                       "2028-02-29T05:30:00+05:30",
                                       "2028-02-28T22:00:00-0200"};
    static const char *const bad[] = {
        "",           "2027-02-29",           "2100-02-29",   "01/02/2028",
        "2028-13-01", "2028-02-29T24:00:00Z", "2028-02-29Tx", "2028-02-29 junk"};
    mcx_time time;
    for (size_t i = 0; i < COUNT_OF(same); i++) {
        OK(mcx_time_parse(same[i], &time, &failure));
        assert_int_equal(time, 1835395200);
    }
    for (size_t i = 0; i < COUNT_OF(bad); i++)
        REFUSED(mcx_time_parse(bad[i], &time, &failure), MCX_E_MALFORMED, "RFC 3339");
}

TEST(ntp_seconds_run_through_2036_to_2104)
{
    uint32_t seconds;
    assert_string_equal(time_text(ntp_to_time(0xffffffff)).text, "2036-02-07T06:28:15Z");
    assert_string_equal(time_text(ntp_to_time(0)).text, "2036-02-07T06:28:16Z");
    OK(ntp_from_time(ntp_to_time(0x7fffffff), &seconds, &failure));
    REFUSED(ntp_from_time(ntp_to_time(0x7fffffff) + 1, &seconds, &failure), MCX_E_LIMIT, "2104");
}

TEST(periods_subtract_the_offset)
{
    char uri[] = "kms";
    const id_scheme scheme = {uri, MCX_ID_HASHED, 1000, 100};
    uint64_t number;
    REFUSED(period_at(&scheme, NTP_EPOCH + 99, &number, &failure), MCX_E_LIMIT, "outside");
    OK(period_at(&scheme, NTP_EPOCH + 1099, &number, &failure));
    assert_int_equal(number, 0);
    OK(period_at(&scheme, NTP_EPOCH + 1100, &number, &failure));
    assert_int_equal(number, 1);
    assert_int_equal(period_start(&scheme, UINT64_MAX), LAST_SECOND + 1);
}

TEST(the_monthly_identifier_is_that_of_rfc_6509)
{
    static const uint8_t expected[] = "2011-02\0tel:+447700900123";
    char uri[] = "kms";
    const id_scheme scheme = {uri, MCX_ID_MONTHLY};
    identifier id;
    uint64_t month;
    OK(period_at(&scheme, 1298937599, &month, &failure)); /* the last second of that February */
    OK(uid_compute(&scheme, span_of_text("tel:+447700900123"), month, &id, &failure));
    SAME(identifier_span(&id), SPAN_OF(expected));
    REFUSED(uid_compute(&scheme, (span){lasting(119), 119}, month, &id, &failure), MCX_E_LIMIT,
            "118");
}

TEST(uris_are_checked_and_errors_stay_printable)
{
    char *const huge = memset(lasting(MCX_URI_MAX + 2), 'a', MCX_URI_MAX + 1);
    OK(mcx_uri_check("sip:j\xc3\xb6rg@example.org;user=phone", "it", &failure));
    OK(mcx_uri_check(huge + 1, "it", &failure));
    REFUSED(mcx_uri_check(huge, "it", &failure), MCX_E_LIMIT, "1024");
    REFUSED(mcx_uri_check("", "it", &failure), MCX_E_MALFORMED, "empty");
    REFUSED(mcx_uri_check("sip:j\xf6rg", "it", &failure), MCX_E_MALFORMED, "not UTF-8");
    REFUSED(mcx_uri_check("sip:\xc0\xaf", "it", &failure), MCX_E_MALFORMED, "not UTF-8");
    REFUSED(mcx_uri_check("sip:a\xe2\x80\x8b", "it", &failure), MCX_E_MALFORMED, "invisible");
    REFUSED(mcx_uri_check("a\x1b[2J\n\xc2\x9b", "it", &failure), MCX_E_MALFORMED, "\"a?[2J???\"");
}

TEST(structs_may_be_older_or_newer_than_the_library)
{
    struct {
        size_t size;
        uint64_t fields[2];
    } newer = {sizeof newer, {1, 0}}, ours;
    const size_t older_size = sizeof newer - sizeof(uint64_t);
    OK(sized_read(&ours, older_size, &newer, &failure));
    newer.fields[1] = 2;
    REFUSED(sized_read(&ours, older_size, &newer, &failure), MCX_E_ARGUMENT, "newer");
    newer.size = older_size;
    OK(sized_read(&ours, sizeof ours, &newer, &failure));
    assert_true(ours.fields[0] == 1 && ours.fields[1] == 0);
    sized_write(&newer, &ours, sizeof ours);
    assert_true(newer.size == older_size && newer.fields[1] == 2);
    newer.size = 0;
    REFUSED(sized_read(&ours, sizeof ours, &newer, &failure), MCX_E_ARGUMENT, "MCX_INIT");
}

static bool keep_even(void *item, void *context)
{
    (void)context;
    return *(uint64_t *)item % 2 == 0;
}

TEST(a_table_finds_what_it_keeps_in_order)
{
    static uint64_t items[5000];
    table list = {0};
    for (size_t i = 0; i < COUNT_OF(items); i++) {
        items[i] = i;
        OK(table_reserve(&list, 1, &failure));
        table_add(&list, (span){(uint8_t *)&items[i], 5 + i % 4}, &items[i]);
    }
    table_filter(&list, keep_even, NULL);
    for (size_t i = 0; i < COUNT_OF(items); i++) {
        assert_ptr_equal(table_find(&list, (span){(uint8_t *)&items[i], 5 + i % 4}),
                         i % 2 ? NULL : &items[i]);
        assert_ptr_equal(table_at(&list, i / 2), &items[i - i % 2]);
    }
    table_free(&list, NULL);
}

/* Small tables are crowded, so deletions there meet long runs of slots, and runs that wrap. */
TEST(a_table_finds_the_rest_after_any_deletions)
{
    static uint32_t items[300];
    for (size_t count = 1; count <= COUNT_OF(items); count += 1 + count / 4) {
        bool is_in[COUNT_OF(items)] = {false};
        size_t held = 0;
        table list = {0};
        for (size_t step = 0; step < 40 * count; step++) {
            const size_t at = (size_t)(seeded_number() % count);
            const span name = {(uint8_t *)&items[at], sizeof *items};
            items[at] = (uint32_t)at;
            if (is_in[at] || step % 4 == 0) {
                table_delete(&list, name, &items[at]);
                held -= is_in[at];
                is_in[at] = false;
            } else {
                OK(table_reserve(&list, 1, &failure));
                table_add(&list, name, &items[at]);
                held += is_in[at] = true;
            }
            assert_int_equal(list.count, held);
            for (uint32_t i = 0; i < count; i++)
                REQUIRE(table_find(&list, (span){(uint8_t *)&i, sizeof i}) ==
                        (is_in[i] ? &items[i] : NULL));
        }
        table_free(&list, NULL);
    }
}

TEST(a_deletion_leaves_another_item_with_the_same_key)
{
    uint32_t twins[] = {1, 1};
    table list = {0};
    OK(table_reserve(&list, 2, &failure));
    for (size_t i = 0; i < 2; i++)
        table_add(&list, (span){(uint8_t *)&twins[i], sizeof *twins}, &twins[i]);
    table_delete(&list, list.entries[0].key, &twins[0]);
    assert_ptr_equal(table_find(&list, (span){(uint8_t *)twins, sizeof *twins}), &twins[1]);
    table_free(&list, NULL);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        CASE(encodings_agree_with_libcrypto_at_every_size),
        CASE(decoders_take_other_spellings_and_refuse_junk),
        CASE(times_agree_with_the_c_library),
        CASE(time_spellings),
        CASE(ntp_seconds_run_through_2036_to_2104),
        CASE(periods_subtract_the_offset),
        CASE(the_monthly_identifier_is_that_of_rfc_6509),
        CASE(uris_are_checked_and_errors_stay_printable),
        CASE(structs_may_be_older_or_newer_than_the_library),
        CASE(a_table_finds_what_it_keeps_in_order),
        CASE(a_table_finds_the_rest_after_any_deletions),
        CASE(a_deletion_leaves_another_item_with_the_same_key),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
