/* Which lines of a flood the log keeps, and what it says of those that it has not written. */
#include "lib/base/clock.h"
#include "lib/base/files.h"
#include "lib/base/log_limit.h"

#include <setjmp.h>
#include <signal.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <unistd.h>

#include <cmocka.h>

#define START (INT64_C(1000) * MICROSECONDS)
#define FLOOD_SECONDS 20
#define FLOOD_LINES 20000
#define FLOOD_END (START + (int64_t)FLOOD_SECONDS * MICROSECONDS)

static bool admits(log_limit *limit, const char *event, const char *reason, int64_t now)
{
    int64_t left_out;
    return log_limit_admits(limit, event, &(log_field){"reason", reason}, 1, now, &left_out);
}

typedef void reason_writer(char reason[64], int number);

static void the_same_text(char reason[64], int number)
{
    (void)number;
    (void)snprintf(reason, 64, "no key for sip:first@example.org");
}

static void another_user(char reason[64], int number)
{
    (void)snprintf(reason, 64, "no key for sip:user%d@example.org", number);
}

static void other_words(char reason[64], int number)
{
    (void)snprintf(reason, 64, "%c%c%c", 'a' + number % 26, 'a' + number / 26 % 26,
                   'a' + number / 676 % 26);
}

/* Gives the lines written, and checks that every other line is counted exactly once. */
static int64_t flood(log_limit *limit, reason_writer *write_reason)
{
    char event[LOG_EVENT_SIZE];
    int64_t written = 0;
    int64_t counted = 0;
    for (int i = 0; i < FLOOD_LINES; i++) {
        char reason[64];
        int64_t left_out = 0;
        write_reason(reason, i);
        written += log_limit_admits(limit, "refused", &(log_field){"reason", reason}, 1,
                                    START + i * (FLOOD_END - START) / FLOOD_LINES, &left_out);
        counted += left_out;
    }
    assert_int_equal(log_limit_take_left_out(limit, FLOOD_END - MICROSECONDS, event), 0);
    counted += log_limit_take_left_out(limit, FLOOD_END, event);
    assert_string_equal(event, "refused");
    assert_int_equal(written + counted, FLOOD_LINES);
    return written;
}

static void a_line_that_repeats_hides_no_other(void **state)
{
    log_limit *const limit = log_limit_new();
    (void)state;
    assert_int_equal(flood(limit, the_same_text), 5 + FLOOD_SECONDS - 1);
    for (int i = 0; i < 50; i++) {
        char reason[64];
        another_user(reason, i);
        assert_true(admits(limit, "refused", reason, FLOOD_END - 1));
    }
    free(limit);
}

static void a_reason_that_repeats_hides_no_other(void **state)
{
    log_limit *const limit = log_limit_new();
    (void)state;
    assert_int_equal(flood(limit, another_user), 100 + 5 * FLOOD_SECONDS - 1);
    assert_false(admits(limit, "refused", "no key for sip:last@example.org", FLOOD_END - 1));
    assert_true(admits(limit, "refused", "the key has been revoked", FLOOD_END - 1));
    free(limit);
}

static void an_event_that_repeats_hides_no_other(void **state)
{
    log_limit *const limit = log_limit_new();
    (void)state;
    assert_int_equal(flood(limit, other_words), 500 + 20 * FLOOD_SECONDS - 1);
    assert_false(admits(limit, "refused", "the key has been revoked", FLOOD_END - 1));
    assert_true(admits(limit, "download_failed", "the key has been revoked", FLOOD_END - 1));
    free(limit);
}

static bool admits_refusal(log_limit *limit, const char *user, const char *peer, int64_t status,
                           const char *reason)
{
    int64_t left_out;
    const log_field fields[] = {
        {"user", user}, {"peer", peer}, {"status", .number = status}, {"reason", reason}};
    return log_limit_admits(limit, "refused", fields, COUNT_OF(fields), START, &left_out);
}

static void another_port_makes_no_other_line(void **state)
{
    static const char *const hosts[] = {"192.0.2.1", "192.0.2.2", "[2001:db8::1]", "[2001:db8::2]"};
    log_limit *const limit = log_limit_new();
    (void)state;
    for (size_t i = 0; i < COUNT_OF(hosts); i++) {
        for (int port = 1; port < 20; port++) {
            char peer[64];
            (void)snprintf(peer, sizeof peer, "%s:%d", hosts[i], port);
            assert_int_equal(admits_refusal(limit, NULL, peer, 403, "no token"), port <= 5);
        }
    }
    free(limit);
}

/* Gives how many of a thousand reasons are written, each with other words after that start. */
static int vary_reason(log_limit *limit, const char *peer, int64_t status, const char *start)
{
    int written = 0;
    for (int i = 0; i < 1000; i++) {
        char words[64];
        char reason[128];
        other_words(words, i);
        (void)snprintf(reason, sizeof reason, "%s%s", start, words);
        written += admits_refusal(limit, NULL, peer, status, reason);
    }
    return written;
}

static void the_text_of_a_peer_hides_no_other_refusal(void **state)
{
    log_limit *const limit = log_limit_new();
    (void)state;
    assert_int_equal(vary_reason(limit, "192.0.2.1", 401, "the algorithm is \"x "), 100);
    assert_int_equal(vary_reason(limit, "192.0.2.1", 401, "the body is malformed: "), 100);
    assert_true(admits_refusal(limit, NULL, "192.0.2.1", 401, "the token has expired"));
    assert_int_equal(vary_reason(limit, "192.0.2.1", 400, ""), 300);
    assert_int_equal(vary_reason(limit, "192.0.2.2", 400, ""), 200);
    assert_false(admits_refusal(limit, NULL, "192.0.2.3", 400, "the path is bad"));
    assert_true(admits_refusal(limit, "alice", "192.0.2.1", 400, "the path is bad"));
    assert_true(admits_refusal(limit, NULL, "192.0.2.1", 403, "the scope is missing"));
    free(limit);
}

static void limit_file_size(rlim_t size)
{
    struct rlimit limits;
    assert_int_equal(getrlimit(RLIMIT_FSIZE, &limits), 0);
    limits.rlim_cur = size < limits.rlim_max ? size : limits.rlim_max;
    assert_int_equal(setrlimit(RLIMIT_FSIZE, &limits), 0);
}

static void a_log_tells_what_is_missing_from_it(void **state)
{
    char path[] = "health_log-XXXXXX";
    event_log *log;
    mcx_buffer text;
    mcx_error error;
    (void)state;
    assert_int_equal(close(mkstemp(path)), 0);
    assert_int_equal(log_open(path, 1800000000, &log, &error), MCX_OK);
    (void)signal(SIGXFSZ, SIG_IGN);
    limit_file_size(strlen("{\"time\""));
    const bool is_written = LOG_AUDIT(log, "issued", {"user", "alice"});
    LOG_LIMITED(log, "refused", {"user", "bob"});
    log_report_gaps(log);
    limit_file_size(RLIM_INFINITY);
    assert_false(is_written);
    assert_int_equal(log_check(log, &error), E_ENVIRONMENT);
    assert_string_equal(error.text, "the log cannot be written: File too large");
    log_report_gaps(log);
    assert_int_equal(log_check(log, &error), MCX_OK);
    for (size_t i = 0; i < 100; i++)
        LOG_LIMITED(log, "refused", {"user", "carol"});
    log_close(log);
    assert_int_equal(file_read(path, 4096, &text, &error), MCX_OK);
    assert_int_equal(unlink(path), 0);
    assert_non_null(strstr((const char *)text.data, "{\"time\"\n{\"time\":\"2027-01-15T08:00:00Z\","
                                                    "\"event\":\"lines_lost\",\"count\":2}\n"));
    assert_non_null(strstr((const char *)text.data,
                           "\"event\":\"lines_left_out\",\"of\":\"refused\",\"left_out\":"));
    bytes_release(&text);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_line_that_repeats_hides_no_other),
        cmocka_unit_test(a_reason_that_repeats_hides_no_other),
        cmocka_unit_test(an_event_that_repeats_hides_no_other),
        cmocka_unit_test(another_port_makes_no_other_line),
        cmocka_unit_test(the_text_of_a_peer_hides_no_other_refusal),
        cmocka_unit_test(a_log_tells_what_is_missing_from_it),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
