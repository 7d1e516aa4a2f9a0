/* What store.h promises. */
#include "store_rig.h"

#include <pthread.h>

#define ADDITIONS 25

static void expect(store *db, const char *kind, const char *name, const char *text)
{
    mcx_buffer value;
    OK(store_begin(db, false, &failure));
    OK(store_get(db, kind, name, &value, &failure));
    OK(store_commit(db, &failure));
    assert_string_equal(value.data ? (const char *)value.data : "(none)", text ? text : "(none)");
    bytes_release(&value);
}

static bool has_changed(store *db)
{
    bool changed = false;
    OK(store_changed(db, &changed, &failure));
    return changed;
}

TEST(looking_makes_no_store)
{
    OK(store_open_existing(place, migrate_home, &one, &failure));
    assert_null(one);
    OK(store_open(place, migrate_home, &one, &failure));
    OK(store_open_existing(place, migrate_home, &other, &failure));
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
    OK(store_begin(one, true, &failure));
    OK(store_put(one, "large", "", &value, &failure));
    OK(store_get(one, "large", "", &back, &failure));
    OK(store_commit(one, &failure));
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
        OK(store_next_name(other, "names", name, &failure));
        assert_string_equal(name, names[i]);
        expect(other, "names", name, *name ? name : NULL);
    }
}

TEST(what_is_not_committed_is_never_seen)
{
    store *third;
    put(one, "undone", "", "kept");
    OK(store_open(place, migrate_home, &third, &failure));
    OK(store_begin(third, true, &failure));
    OK(store_put(third, "undone", "", NULL, &failure));
    expect(other, "undone", "", "kept");
    store_rollback(third);
    expect(third, "undone", "", "kept");
    OK(store_begin(third, true, &failure));
    OK(store_put(third, "undone", "", NULL, &failure));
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
    TRY(store_begin(db, true, &failure));
    TRY(store_get(db, "tally", "", &value, &failure));
    const mcx_status status =
        bytes_append(&value, "|", 1) ? store_put(db, "tally", "", &value, &failure) : MCX_E_MEMORY;
    bytes_release(&value);
    TRY(status);
    return store_commit(db, &failure);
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
    return cmocka_run_group_tests(tests, enter_folder, remove_store);
}
