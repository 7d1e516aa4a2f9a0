/* Assertions on top of cmocka, and seeded randomness. */
#ifndef MCXSEC_TESTS_SUPPORT_CHECK_H
#define MCXSEC_TESTS_SUPPORT_CHECK_H

#include "base/bytes.h"
#include <mcxsec/mcxsec.h>

#include <setjmp.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

#include <cmocka.h>

#define TEST(name) static void name(void **state __attribute__((unused)))
#define CASE cmocka_unit_test

/* Pass &failure to the call, so that these can see its text. */
extern mcx_error failure;

#define OK(call) check_status((call), MCX_OK, "", __FILE__, __LINE__)
#define REFUSED(call, status, words) check_status((call), (status), (words), __FILE__, __LINE__)
#define SAME(a, b) check_same((a), (b), __FILE__, __LINE__)

/* Unlike cmocka's assertions, analysers know that this one does not return. */
#define REQUIRE(condition) ((condition) ? (void)0 : check_failed(#condition, __FILE__, __LINE__))

void check_failed(const char *what, const char *file, int line) __attribute__((noreturn));
void check_same(span a, span b, const char *file, int line);

static inline void check_status(mcx_status status, mcx_status expected, const char *words,
                                const char *file, int line)
{
    if (status != expected || (status != MCX_OK && !strstr(failure.text, words))) {
        print_error("expected status %d \"%s\", got %d\n", (int)expected, words, (int)status);
        check_failed(status != MCX_OK ? failure.text : "the call succeeded", file, line);
    }
    failure.text[0] = '\0';
}

/* Zeroed memory that lasts until the program ends. */
void *lasting(size_t size);
span lasting_copy(span data);

/* Frees the buffer, and gives a lasting copy with a NUL after it. */
span keep(mcx_buffer *buffer);

span hex(const char *digits);
const char *text_of(span data);

/* A lasting, writable copy of exactly that size, so that ASan sees any overrun. */
uint8_t *writable(span data);

/* The first occurrence must exist. */
span replaced(span data, span from, span to);
const char *replaced_text(const char *text, const char *from, const char *to);

/* The same sequence in every run. */
uint64_t seeded_number(void);
void seeded_fill(void *data, size_t size);
span seeded_secret(void);

#endif
