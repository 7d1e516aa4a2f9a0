/* What feed.h promises. */
#include "store_rig.h"

#include "lib/store/feed.h"
#include "lib/store/sql.h"

#include <unistd.h>

static mcx_status collect_value(const char *kind, const char *name, void *words)
{
    mcx_buffer value;
    OK(store_get(one, kind, name, &value, &failure));
    collect(value.data ? (const char *)value.data : "deleted", words);
    bytes_release(&value);
    return MCX_OK;
}

/* Expects the present values of what has changed, or "afresh ". */
static void expect_news(const char *expected)
{
    mcx_buffer words = {0};
    bool afresh;
    OK(store_begin(one, false, &failure));
    OK(store_follow_changes(one, collect_value, &words, &afresh, &failure));
    OK(store_commit(one, &failure));
    if (afresh)
        collect("afresh", &words);
    expect_words(&words, expected);
}

static void note_many(store *db, size_t count)
{
    char name[32];
    OK(store_begin(db, true, &failure));
    for (size_t i = 0; i < count; i++) {
        (void)snprintf(name, sizeof name, "%zu", i);
        OK(store_note_change(db, "many", name, &failure));
    }
    OK(store_commit(db, &failure));
}

TEST(the_first_look_starts_afresh_and_later_ones_give_the_changes_of_others)
{
    put(other, "kind", "a", "before");
    expect_news("afresh ");
    expect_news("");
    put(other, "kind", "a", "first");
    put(one, "kind", "b", "ours");
    put(other, "kind", "a", "second");
    expect_news("second ");
    put(other, "kind", "a", NULL);
    expect_news("deleted ");
    store_forget_position(one);
    expect_news("afresh ");
}

TEST(what_is_undone_or_changes_nothing_is_no_news)
{
    put(other, "kind", "b", "ours");
    OK(store_begin(other, true, &failure));
    OK(store_put(other, "kind", "b", NULL, &failure));
    store_rollback(other);
    put(other, "kind", "c", "only this");
    expect_news("only this ");
}

static mcx_status refuse(const char *kind, const char *name, void *context)
{
    (void)kind, (void)name, (void)context;
    return MCX_E_CONFLICT;
}

TEST(a_failed_visit_leaves_the_position)
{
    bool afresh;
    put(other, "kind", "a", "again");
    OK(store_begin(one, false, &failure));
    assert_int_equal(store_follow_changes(one, refuse, NULL, &afresh, &failure), MCX_E_CONFLICT);
    OK(store_commit(one, &failure));
    expect_news("again ");
}

TEST(the_feed_is_bounded_and_says_when_it_no_longer_reaches_back)
{
    int64_t rows;
    for (int i = 0; i < 3; i++)
        note_many(other, FEED_ROWS_MAX / 2);
    OK(sql_get_integer(one, SQL_PLAIN("SELECT count(*) FROM {feed}"), &rows, &failure));
    assert_int_equal(rows, FEED_ROWS_MAX);
    expect_news("afresh ");
    note_many(other, FEED_ROWS_MAX + 1);
    expect_news("afresh ");
    note_many(one, FEED_ROWS_MAX + 1);
    expect_news("");
}

/* The positions are the same again, as after an older copy has been put back and written to. */
TEST(another_past_is_noticed)
{
    put(other, "kind", "a", "lost");
    expect_news("lost ");
    OK(store_begin(other, true, &failure));
    OK(sql_write(
        other, SQL_PLAIN("DELETE FROM {feed} WHERE position = (SELECT max(position) FROM {feed})"),
        &failure));
    OK(store_commit(other, &failure));
    put(other, "kind", "b", "instead");
    expect_news("afresh ");
}

TEST(a_file_that_is_replaced_is_followed_and_one_that_is_gone_is_a_failure)
{
    if (place.database)
        skip();
    store_close(other);
    assert_int_equal(unlink("mcxsec.db"), 0);
    assert_int_equal(store_begin(one, false, &failure), MCX_E_STORAGE);
    OK(store_open(place, migrate_home, &other, &failure));
    expect_news("afresh ");
    put(other, "kind", "a", "in the new file");
    expect_news("in the new file ");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_first_look_starts_afresh_and_later_ones_give_the_changes_of_others),
        cmocka_unit_test(what_is_undone_or_changes_nothing_is_no_news),
        cmocka_unit_test(a_failed_visit_leaves_the_position),
        cmocka_unit_test(the_feed_is_bounded_and_says_when_it_no_longer_reaches_back),
        cmocka_unit_test(another_past_is_noticed),
        cmocka_unit_test(a_file_that_is_replaced_is_followed_and_one_that_is_gone_is_a_failure),
    };
    return cmocka_run_group_tests(tests, open_both, remove_store);
}
