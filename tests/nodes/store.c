/* What store.h promises: on SQLite, or on the database that $MCXSEC_TEST_DATABASE names. */
#include "lib/home/migration.h"

#include <pthread.h>
#include <setjmp.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include <cmocka.h>

#define TEST(name) static void name(void **state __attribute__((unused)))
#define OK(call) assert_string_equal((call) == MCX_OK ? "" : error.text, "")
#define ADDITIONS 25

static _Thread_local mcx_error error;
static char folder[] = "/tmp/mcxsec-store-XXXXXX";
static store_place place = {folder};
static store *one;
static store *other;

static void put(store *db, const char *kind, const char *name, const char *text)
{
    mcx_buffer value = {0};
    assert_true(!text || bytes_append(&value, text, strlen(text)));
    OK(store_begin(db, true, &error));
    OK(store_put(db, kind, name, text ? &value : NULL, &error));
    OK(store_commit(db, &error));
    bytes_release(&value);
}

static void expect(store *db, const char *kind, const char *name, const char *text)
{
    mcx_buffer value;
    OK(store_begin(db, false, &error));
    OK(store_get(db, kind, name, &value, &error));
    OK(store_commit(db, &error));
    assert_string_equal(value.data ? (const char *)value.data : "(none)", text ? text : "(none)");
    bytes_release(&value);
}

static bool has_changed(store *db)
{
    bool changed = false;
    OK(store_changed(db, &changed, &error));
    return changed;
}

TEST(looking_makes_no_store)
{
    OK(store_open_existing(place, migrate_home, &one, &error));
    assert_null(one);
    OK(store_open(place, migrate_home, &one, &error));
    OK(store_open_existing(place, migrate_home, &other, &error));
    assert_non_null(other);
}

TEST(a_value_is_absent_or_empty_or_the_last_one_put)
{
    expect(one, "a", "", NULL);
    put(one, "a", "", "");
    expect(other, "a", "", "");
    put(other, "a", "", "first");
    put(one, "a", "", "second");
    expect(other, "a", "", "second");
    expect(other, "b", "", NULL);
    put(one, "a", "", NULL);
    expect(other, "a", "", NULL);
}

TEST(a_large_value_of_any_octets_comes_back)
{
    const mcx_buffer value = {malloc(1 << 22), 1 << 22};
    mcx_buffer back;
    assert_non_null(value.data);
    for (size_t i = 0; value.data && i < value.size; i++)
        value.data[i] = (uint8_t)(i + i / 256);
    OK(store_begin(one, true, &error));
    OK(store_put(one, "large", "", &value, &error));
    OK(store_get(one, "large", "", &back, &error));
    OK(store_commit(one, &error));
    assert_int_equal(back.size, value.size);
    assert_memory_equal(back.data, value.data, value.size);
    bytes_release(&back);
    free(value.data);
}

TEST(names_stay_text_and_come_in_the_order_of_their_octets)
{
    static const char *const names[] = {"$1", "';DROP--", "B", "\\x00", "a", "a%", "\xc3\xa9", ""};
    char name[MCX_URI_MAX + 1] = "";
    put(one, "name", "Z", "of another kind");
    for (size_t i = COUNT_OF(names) - 1; i-- > 0;)
        put(one, "names", names[i], names[i]);
    for (size_t i = 0; i < COUNT_OF(names); i++) {
        OK(store_next_name(other, "names", name, &error));
        assert_string_equal(name, names[i]);
        expect(other, "names", name, *name ? name : NULL);
    }
}

TEST(what_is_not_committed_is_never_seen)
{
    store *third;
    put(one, "undone", "", "kept");
    OK(store_open(place, migrate_home, &third, &error));
    OK(store_begin(third, true, &error));
    OK(store_put(third, "undone", "", NULL, &error));
    expect(other, "undone", "", "kept");
    store_rollback(third);
    expect(third, "undone", "", "kept");
    OK(store_begin(third, true, &error));
    OK(store_put(third, "undone", "", NULL, &error));
    store_close(third);
    expect(one, "undone", "", "kept");
}

TEST(each_commit_of_another_is_noticed_at_once)
{
    (void)has_changed(one);
    for (int i = 0; i < 50; i++) {
        put(one, "news", "", "ours");
        expect(other, "news", "", "ours");
        assert_false(has_changed(one));
        put(other, "news", "", "theirs");
        assert_true(has_changed(one));
    }
}

static mcx_status lengthen(store *db)
{
    mcx_buffer value;
    TRY(store_begin(db, true, &error));
    TRY(store_get(db, "tally", "", &value, &error));
    const mcx_status status =
        bytes_append(&value, "|", 1) ? store_put(db, "tally", "", &value, &error) : MCX_E_MEMORY;
    bytes_release(&value);
    TRY(status);
    return store_commit(db, &error);
}

static void *add(void *db)
{
    for (int i = 0; i < ADDITIONS && lengthen(db) == MCX_OK; i++)
        continue;
    return NULL;
}

TEST(writers_take_turns_and_lose_no_update)
{
    pthread_t thread;
    char tally[2 * ADDITIONS + 1] = "";
    memset(tally, '|', sizeof tally - 1);
    assert_int_equal(pthread_create(&thread, NULL, add, other), 0);
    add(one);
    assert_int_equal(pthread_join(thread, NULL), 0);
    expect(one, "tally", "", tally);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(looking_makes_no_store),
        cmocka_unit_test(a_value_is_absent_or_empty_or_the_last_one_put),
        cmocka_unit_test(a_large_value_of_any_octets_comes_back),
        cmocka_unit_test(names_stay_text_and_come_in_the_order_of_their_octets),
        cmocka_unit_test(what_is_not_committed_is_never_seen),
        cmocka_unit_test(each_commit_of_another_is_noticed_at_once),
        cmocka_unit_test(writers_take_turns_and_lose_no_update),
    };
    place.database = getenv("MCXSEC_TEST_DATABASE");
    if (!mkdtemp(folder) || chdir(folder) != 0)
        return EXIT_FAILURE;
    const int failures = cmocka_run_group_tests(tests, NULL, NULL);
    store_close(one);
    store_close(other);
    return failures || unlink(place.database ? "database.key" : "mcxsec.db") != 0 ||
           rmdir(folder) != 0;
}
