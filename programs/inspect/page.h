/* Aligned and wrapped text, with colour on a terminal. Whatever goes through here is printable. */
#ifndef MCXSEC_INSPECT_PAGE_H
#define MCXSEC_INSPECT_PAGE_H

#include "lib/base/failure.h"
#include <stdio.h>

#define PHRASE_SIZE 2048

typedef enum {
    PLAIN,
    FAINT,
    STRONG,
    ACCENT,
    GOOD,
    DOUBTFUL,
    BAD
} style;

typedef struct {
    FILE *out;
    bool colour;
    size_t width;
    size_t column;
    bool started;
} page;

/* Printable text, for use in an argument list. What does not fit is dropped. */
typedef struct {
    char text[PHRASE_SIZE];
} phrase;

phrase phrase_of(const char *format, ...) __attribute__((format(printf, 1, 2)));
#define PHRASE(...) (phrase_of(__VA_ARGS__).text)

page page_open(FILE *out);

/* Writes from that column on, or after a space if the line is past it. NULL writes nothing. */
void page_put(page *p, size_t column, style look, const char *text);

/* The same, but it breaks lines between words, and goes on in that column. */
void page_flow(page *p, size_t column, style look, const char *text);
void page_end_line(page *p);

/* An empty line, unless nothing has been written yet. */
void page_gap(page *p);

style style_of(mcx_grade grade);

/* "s" unless the count is 1. */
const char *plural(uint64_t count);

#endif
