/* Borrowed octets, as the parsers here pass them around. */
#ifndef MCXSEC_INSPECT_OCTETS_H
#define MCXSEC_INSPECT_OCTETS_H

#include "lib/base/failure.h"
#include <string.h>

typedef struct {
    const uint8_t *data;
    size_t size;
} octets;

/* For a "%.*s". */
#define AS_TEXT(text) (int)(text).size, (const char *)(text).data

/* These two stop at the end. */
static inline octets after(octets whole, size_t count)
{
    count = count < whole.size ? count : whole.size;
    return count > 0 ? (octets){whole.data + count, whole.size - count} : whole;
}

static inline octets first(octets whole, size_t count)
{
    return (octets){whole.data, count < whole.size ? count : whole.size};
}

/* Big-endian. Octets past the end count as zeros. */
static inline uint32_t number_at(octets whole, size_t offset, size_t width)
{
    uint32_t value = 0;
    for (size_t i = offset; i < offset + width; i++)
        value = value << 8 | (i < whole.size ? whole.data[i] : 0U);
    return value;
}

static inline bool begins(octets whole, const char *prefix)
{
    const size_t size = strlen(prefix);
    return whole.size >= size && memcmp(whole.data, prefix, size) == 0;
}

/* The offset of `text`, or the size. */
static inline size_t position_of(octets whole, const char *text)
{
    const uint8_t *const found =
        whole.size > 0 ? memmem(whole.data, whole.size, text, strlen(text)) : NULL;
    return found ? (size_t)(found - whole.data) : whole.size;
}

static inline octets skip_blanks(octets text)
{
    while (text.size > 0 && text.data[0] != 0 && strchr(" \t\r\n", text.data[0]))
        text = after(text, 1);
    return text;
}

/* Takes a line off the text, and gives it without its end, which may be a bare LF. */
static inline octets next_line(octets *text)
{
    octets line = first(*text, position_of(*text, "\n"));
    *text = after(*text, line.size + 1);
    line.size -= line.size > 0 && line.data[line.size - 1] == '\r';
    return line;
}

#endif
