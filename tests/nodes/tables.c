/* The SQL interface, its deadlines, and the tables of the ring, subscriptions and bindings. */
#include "store_rig.h"

#include "lib/store/journal.h"
#include "lib/store/ring_table.h"
#include "lib/store/sql.h"
#include "lib/store/subscription_table.h"
#include "signalling/bindings.h"

#define MANY_ROWS 2500 /* more than a page, and more than a batch */

static mcx_buffer octets = {(uint8_t[]){"value"}, 5};
static mcx_buffer empty;

static int64_t integer_of(sql_query query)
{
    int64_t integer;
    OK(sql_get_integer(one, query, &integer, &failure));
    return integer;
}

static mcx_status collect_row(const char *name, const mcx_buffer *value, void *words)
{
    collect(name, words);
    return collect(!value             ? "damaged"
                   : value->size == 0 ? "empty"
                                      : (const char *)value->data,
                   words);
}

static void expect_scan(const char *prefix, const char *expected)
{
    mcx_buffer words = {0};
    OK(ring_table_scan(one, prefix, collect_row, &words, &failure));
    expect_words(&words, expected);
}

TEST(a_scan_gives_the_names_with_its_prefix_and_no_others)
{
    static const char *const names[] = {"j\xff\xff", "k", "k%", "k/1", "k/\xff", "k0", "K/", "l"};
    OK(store_begin(one, true, &failure));
    for (size_t i = 0; i < COUNT_OF(names); i++)
        OK(ring_table_put(one, names[i], i % 2 ? &octets : &empty, &failure));
    OK(ring_table_put(one, "k0", NULL, &failure));
    expect_scan("k/", "k/1 value k/\xff empty ");
    expect_scan("k", "k value k% empty k/1 value k/\xff empty ");
    expect_scan("k%", "k% empty ");
    expect_scan("m", "");
    expect_scan("", "K/ empty j\xff\xff empty k value k% empty k/1 value k/\xff empty l value ");
    store_rollback(one);
}

static mcx_status check_order(const char *name, const mcx_buffer *value, void *context)
{
    long *const count = context;
    mcx_buffer again;
    assert_int_equal(strtol(name, NULL, 10), (*count)++);
    OK(ring_table_get(one, name, &again, &failure));
    assert_string_equal(again.data, value->data);
    bytes_release(&again);
    return MCX_OK;
}

TEST(many_rows_come_back_in_order_and_are_no_change_unless_the_writer_says_so)
{
    char name[16];
    long count = 0;
    OK(store_begin(other, true, &failure));
    for (int i = MANY_ROWS; i-- > 0;) {
        (void)snprintf(name, sizeof name, "%05d", i);
        OK(ring_table_put(other, name, &octets, &failure));
    }
    OK(store_commit(other, &failure));
    OK(ring_table_scan(one, "0", check_order, &count, &failure));
    assert_int_equal(count, MANY_ROWS);
    assert_int_equal(integer_of(SQL_PLAIN("SELECT count(*) FROM {journal}")), 0);
    OK(store_begin(other, true, &failure));
    OK(ring_table_put(other, name, NULL, &failure));
    journal_count_change(other);
    OK(store_commit(other, &failure));
    assert_int_equal(integer_of(SQL_PLAIN("SELECT count(*) FROM {journal}")), 1);
}

TEST(a_sealed_row_does_not_open_under_another_name)
{
    mcx_buffer value;
    if (!place.database)
        skip();
    OK(store_begin(one, true, &failure));
    OK(ring_table_put(one, "x1", &octets, &failure));
    OK(ring_table_put(one, "x3", &octets, &failure));
    OK(sql_write(one,
                 SQL("UPDATE {ring} SET name = $1 WHERE name = $2", sql_text("x2"), sql_text("x1")),
                 &failure));
    expect_scan("x", "x2 damaged x3 value ");
    assert_int_equal(ring_table_get(one, "x2", &value, &failure), E_DAMAGED);
    assert_non_null(strstr(failure.text, "\"x2\""));
    store_rollback(one);
}

static mcx_status list_twice(const char *name, void *words)
{
    collect(name, words);
    if (((const mcx_buffer *)words)->size > sizeof "00001")
        return MCX_OK;
    return sql_each_name(one, SQL_PLAIN("SELECT name FROM {ring} ORDER BY name LIMIT 2"),
                         list_twice, words, &failure);
}

TEST(a_visitor_may_run_the_statement_that_it_is_visiting)
{
    mcx_buffer words = {0};
    OK(sql_each_name(one, SQL_PLAIN("SELECT name FROM {ring} ORDER BY name LIMIT 2"), list_twice,
                     &words, &failure));
    expect_words(&words, "00001 00001 00002 00002 ");
}

TEST(a_write_that_fails_is_reported_by_the_commit_at_the_latest)
{
    const sql_query insert =
        SQL("INSERT INTO {ring} VALUES ($1, $2)", sql_text("twice"), sql_bytes("", 0));
    OK(store_begin(one, true, &failure));
    OK(sql_write(one, insert, &failure));
    const mcx_status status = sql_write(one, insert, &failure);
    assert_int_equal(status == MCX_OK ? store_commit(one, &failure) : status, MCX_E_STORAGE);
    store_rollback(one);
    expect_scan("twice", "");
}

static mcx_status check_subscription(const subscription_row *row, void *words)
{
    assert_true(row->device == UINT64_MAX - 1);
    return collect(row->server, words);
}

TEST(subscriptions_count_until_they_expire_or_their_server_withdraws_them)
{
    const longest_uri member = make_longest_uri(1);
    mcx_buffer words = {0};
    size_t count;
    OK(store_begin(one, true, &failure));
    for (int64_t i = 0; i < 6; i++)
        OK(subscription_table_put(one,
                                  &(subscription_row){i < 2 ? "east" : "west", i % 3, member.text,
                                                      UINT64_MAX - 1, 100 + i},
                                  &failure));
    OK(subscription_table_put(one, &(subscription_row){"east", 0, "sip:other", 0, 999}, &failure));
    OK(subscription_table_count(one, member.text, 0, &count, &failure));
    assert_int_equal(count, 4);
    OK(subscription_table_count(one, member.text, 104, &count, &failure));
    assert_int_equal(count, 1);
    OK(subscription_table_delete(one, "west", 1, &failure));
    OK(subscription_table_each(one, member.text, 0, check_subscription, &words, &failure));
    expect_words(&words, "east west west ");
    OK(subscription_table_page(one, "west", 0, 5, check_subscription, &words, &failure));
    expect_words(&words, "west ");
    for (int64_t i = 0; i < 3; i++)
        OK(subscription_table_delete(one, "west", i, &failure));
    OK(subscription_table_each(one, member.text, 0, check_subscription, &words, &failure));
    expect_words(&words, "east ");
    store_rollback(one);
}

static mcx_status collect_handle(const binding *b, void *words)
{
    return collect(b->is_damaged ? "damaged" : b->handle, words);
}

TEST(a_handle_finds_one_binding_and_a_damaged_binding_is_marked)
{
    party p = {.db = one, .error = &failure};
    binding b = {.handle = "first"};
    binding found;
    mcx_buffer words = {0};
    memcpy(b.user, make_longest_uri(2).text, sizeof b.user);
    OK(store_begin(one, true, &failure));
    for (uint32_t device = 3; device < 5; device++) {
        memcpy(b.device, make_longest_uri(device).text, sizeof b.device);
        OK(binding_put(&p, &b));
    }
    OK(binding_get_by_handle(&p, "first", &found));
    assert_string_equal(found.device, b.device);
    memcpy(b.handle, "second", sizeof "second");
    OK(binding_put(&p, &b));
    OK(binding_get_by_handle(&p, "first", &found));
    assert_string_equal(found.user, "");
    OK(sql_write(one,
                 SQL("UPDATE {bindings} SET value = $1 WHERE handle IS NULL", sql_bytes("junk", 4)),
                 &failure));
    binding_cursor cursor = {0};
    for (size_t page = 0; page < 3; page++)
        OK(bindings_after(&p, &cursor, 1, collect_handle, &words));
    expect_words(&words, "second damaged ");
    OK(store_commit(one, &failure));
}

TEST(a_statement_and_a_wait_for_a_writer_end_at_their_deadlines)
{
    store *hurried;
    int64_t sum;
    OK(store_open((store_place){place.folder, place.database, 1}, migrate_home, &hurried,
                  &failure));
    OK(store_begin(one, true, &failure));
    assert_int_equal(store_begin(hurried, true, &failure), MCX_E_STORAGE);
    assert_non_null(strstr(failure.text, place.database ? "lock timeout" : "deadline of 6 s"));
    store_rollback(one);
    /* PostgreSQL's server goes on with a statement after its client has left, so it gets an idle
     * one. */
    const char *const endless =
        place.database
            ? "SELECT 1 FROM pg_sleep(30)"
            : "WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i FROM n) SELECT sum(i) FROM n";
    assert_int_equal(sql_get_integer(hurried, SQL_PLAIN(endless), &sum, &failure), MCX_E_STORAGE);
    assert_non_null(strstr(failure.text, "no answer within the deadline of 1 s"));
    put(hurried, "kind", "", "it works again");
    store_close(hurried);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_scan_gives_the_names_with_its_prefix_and_no_others),
        cmocka_unit_test(many_rows_come_back_in_order_and_are_no_change_unless_the_writer_says_so),
        cmocka_unit_test(a_sealed_row_does_not_open_under_another_name),
        cmocka_unit_test(a_visitor_may_run_the_statement_that_it_is_visiting),
        cmocka_unit_test(a_write_that_fails_is_reported_by_the_commit_at_the_latest),
        cmocka_unit_test(subscriptions_count_until_they_expire_or_their_server_withdraws_them),
        cmocka_unit_test(a_handle_finds_one_binding_and_a_damaged_binding_is_marked),
        cmocka_unit_test(a_statement_and_a_wait_for_a_writer_end_at_their_deadlines),
    };
    return cmocka_run_group_tests(tests, open_both, remove_store);
}
