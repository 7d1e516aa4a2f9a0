/* Strings: checking what comes from outside, and owning copies. */
#ifndef MCXSEC_BASE_TEXT_H
#define MCXSEC_BASE_TEXT_H

#include "base/bytes.h"

/* UTF-8 without NUL; and that without the characters that XML 1.0 forbids. */
bool text_is_utf8(span text);
bool text_fits_xml(span text);

/* mcx_uri_check(), for octets that have no NUL after them. */
MCX_CHECKED mcx_status uri_check(span uri, const char *what, mcx_error *error);

/* Compares ASCII without regard to case. */
bool span_is(span text, const char *lower_case);

/* Either may be NULL, which equals only NULL. */
bool text_equal(const char *a, const char *b);

/* Copies into `*copy`, which the caller frees. NULL stays NULL. A span's NULs and stray octets
 * become '?'. */
MCX_CHECKED mcx_status text_copy(const char *text, char **copy, mcx_error *error);
MCX_CHECKED mcx_status text_from_span(span text, char **copy, mcx_error *error);

/* A short ordered set of strings. Starts zeroed. */
typedef struct {
    char **items;
    size_t count;
} text_set;

bool text_set_has(const text_set *set, const char *text);
MCX_CHECKED mcx_status text_set_add(text_set *set, span text, mcx_error *error);
void text_set_remove(text_set *set, const char *text);

/* Drops all but the first `count`. With 0, nothing is left to free. */
void text_set_truncate(text_set *set, size_t count);

#endif
