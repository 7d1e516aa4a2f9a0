/* What the store's tests in C share. Each runs on SQLite, or on the empty database that
 * $MCXSEC_TEST_DATABASE names. */
#ifndef MCXSEC_TESTS_NODES_STORE_RIG_H
#define MCXSEC_TESTS_NODES_STORE_RIG_H

#include "lib/home/migration.h"

#include <setjmp.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include <cmocka.h>

#define TEST(name) static void name(void **state __attribute__((unused)))
#define OK(call) assert_string_equal((call) == MCX_OK ? "" : failure.text, "")

extern _Thread_local mcx_error failure;
extern store_place place; /* its folder is the working directory */

/* Two connections to the store. */
extern store *one;
extern store *other;

/* As a group's setup and teardown. open_both() includes enter_folder(). */
int enter_folder(void **state);
int open_both(void **state);
int remove_store(void **state);

/* In a transaction of its own. A NULL text deletes. */
void put(store *db, const char *kind, const char *name, const char *text);

/* Adds the word and a space to a mcx_buffer. It is a store_name_visit. */
mcx_status collect(const char *word, void *words);

/* Also empties the buffer. */
void expect_words(mcx_buffer *words, const char *expected);

/* A URI of MCX_URI_MAX octets that does not compress. The same seed gives the same URI. */
typedef struct {
    char text[MCX_URI_MAX + 1];
} longest_uri;
longest_uri make_longest_uri(uint32_t seed);

#endif
