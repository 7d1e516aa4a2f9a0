#include "store_rig.h"

#include <unistd.h>

static char folder[] = "/tmp/mcxsec-store-XXXXXX";

_Thread_local mcx_error failure;
store_place place = {folder};
store *one;
store *other;

int enter_folder(void **state)
{
    (void)state;
    place.database = getenv("MCXSEC_TEST_DATABASE");
    return !mkdtemp(folder) || chdir(folder) != 0;
}

int open_both(void **state)
{
    return enter_folder(state) || store_open(place, migrate_home, &one, &failure) != MCX_OK ||
           store_open(place, migrate_home, &other, &failure) != MCX_OK;
}

int remove_store(void **state)
{
    (void)state;
    store_close(one);
    store_close(other);
    return unlink(place.database ? "database.key" : "mcxsec.db") != 0 || rmdir(folder) != 0;
}

void put(store *db, const char *kind, const char *name, const char *text)
{
    mcx_buffer value = {0};
    assert_true(!text || bytes_append(&value, text, strlen(text)));
    OK(store_begin(db, true, &failure));
    OK(store_put(db, kind, name, text ? &value : NULL, &failure));
    OK(store_commit(db, &failure));
    bytes_release(&value);
}

mcx_status collect(const char *word, void *words)
{
    assert_true(bytes_append(words, word, strlen(word)) && bytes_append(words, " ", 1));
    return MCX_OK;
}

void expect_words(mcx_buffer *words, const char *expected)
{
    assert_string_equal(words->data ? (const char *)words->data : "", expected);
    bytes_release(words);
}

longest_uri make_longest_uri(uint32_t seed)
{
    longest_uri uri = {"sip:"};
    for (size_t i = strlen(uri.text); i < MCX_URI_MAX; i++) {
        seed = seed * 1664525 + 1013904223;
        uri.text[i] = (char)((seed >> 31 ? 'a' : 'A') + (seed >> 16) % 26);
    }
    return uri;
}
