#include "base/text.h"

#include <mcxsec/encoding.h>
#include <stdlib.h>

/* Returns the size of the first character, or 0 if it is not UTF-8 (RFC 3629 3). */
static size_t next_character(const uint8_t *text, size_t size, uint32_t *character)
{
    static const uint32_t smallest[] = {0, 0, 0x80, 0x800, 0x10000};
    *character = text[0];
    if (text[0] < 0x80)
        return 1;
    const size_t width = text[0] >= 0xf0 ? 4 : text[0] >= 0xe0 ? 3 : 2;
    if (text[0] < 0xc0 || text[0] > 0xf4 || width > size)
        return 0;
    uint32_t value = text[0] & (0x7fU >> width);
    for (size_t i = 1; i < width; i++) {
        if ((text[i] & 0xc0) != 0x80)
            return 0;
        value = value << 6 | (text[i] & 0x3fU);
    }
    if (value < smallest[width] || value > 0x10ffff || (value >= 0xd800 && value <= 0xdfff))
        return 0;
    *character = value;
    return width;
}

/* C0 and C1 controls, line separators, and the marks that reorder text. */
static bool is_control(uint32_t c)
{
    return c < 0x20 || (c >= 0x7f && c <= 0x9f) || (c >= 0x2028 && c <= 0x202e) ||
           (c >= 0x2066 && c <= 0x2069);
}

static bool is_nul(uint32_t c)
{
    return c == 0;
}

/* What copying and pasting smuggles into an address, and what XML cannot carry. */
static bool is_invisible(uint32_t c)
{
    return is_control(c) || c == ' ' || c == 0xa0 || c == 0xad || (c >= 0x2000 && c <= 0x200f) ||
           c == 0x202f || c == 0x2060 || c == 0x3000 || c == 0xfeff || c == 0xfffe || c == 0xffff;
}

/* Returns the offset of the first stray octet or unwanted character, or the size. */
static size_t find_unwanted(span text, bool (*unwanted)(uint32_t))
{
    size_t offset = 0;
    while (offset < text.size) {
        uint32_t character;
        const size_t width = next_character(text.data + offset, text.size - offset, &character);
        if (width == 0 || unwanted(character))
            break;
        offset += width;
    }
    return offset;
}

static void copy_replacing(span text, bool (*unwanted)(uint32_t), char *copy)
{
    memmove(copy, text.data, text.size);
    copy[text.size] = '\0';
    for (size_t offset = 0; offset < text.size; offset++) {
        offset += find_unwanted((span){(uint8_t *)copy + offset, text.size - offset}, unwanted);
        if (offset < text.size)
            copy[offset] = '?';
    }
}

void mcx_text_printable(const char *text, size_t length, char *printable)
{
    copy_replacing((span){(const uint8_t *)text, length}, is_control, printable);
}

bool text_is_utf8(span text)
{
    return find_unwanted(text, is_nul) == text.size;
}

static bool is_outside_xml(uint32_t c)
{
    return (c < ' ' && c != '\t' && c != '\n' && c != '\r') || c == 0xfffe || c == 0xffff;
}

bool text_fits_xml(span text)
{
    return find_unwanted(text, is_outside_xml) == text.size;
}

mcx_status uri_check(span uri, const char *what, mcx_error *error)
{
    if (uri.size == 0)
        return FAIL(error, MCX_E_MALFORMED, "%s is empty", what);
    if (uri.size > MCX_URI_MAX)
        return FAIL(error, MCX_E_LIMIT, "%s has %zu octets; the limit is %d", what, uri.size,
                    MCX_URI_MAX);
    const size_t offset = find_unwanted(uri, is_invisible);
    if (offset == uri.size)
        return MCX_OK;
    return FAIL(error, MCX_E_MALFORMED, "%s \"%.*s\" %s at octet %zu", what,
                (int)(uri.size < 200 ? uri.size : 200), (const char *)uri.data,
                offset == find_unwanted(uri, is_nul) && uri.data[offset] != 0
                    ? "is not UTF-8"
                    : "has a space or an invisible character",
                offset + 1);
}

mcx_status mcx_uri_check(const char *uri, const char *what, mcx_error *error)
{
    if (!uri)
        return FAIL(error, MCX_E_ARGUMENT, "%s is missing", what);
    return uri_check(span_of_text(uri), what, error);
}

bool span_is(span text, const char *lower_case)
{
    if (text.size != strlen(lower_case))
        return false;
    for (size_t i = 0; i < text.size; i++) {
        const uint8_t c = text.data[i];
        if ((c >= 'A' && c <= 'Z' ? c + ('a' - 'A') : c) != (uint8_t)lower_case[i])
            return false;
    }
    return true;
}

bool text_equal(const char *a, const char *b)
{
    return a && b ? strcmp(a, b) == 0 : a == b;
}

mcx_status text_copy(const char *text, char **copy, mcx_error *error)
{
    return text_from_span(text ? span_of_text(text) : (span){0}, copy, error);
}

mcx_status text_from_span(span text, char **copy, mcx_error *error)
{
    *copy = NULL;
    if (!text.data)
        return MCX_OK;
    *copy = malloc(text.size + 1);
    if (!*copy)
        return FAIL_MEMORY(error);
    copy_replacing(text, is_nul, *copy);
    return MCX_OK;
}

static size_t text_set_find(const text_set *set, span text)
{
    size_t i = 0;
    while (i < set->count && !span_equal(span_of_text(set->items[i]), text))
        i++;
    return i;
}

bool text_set_has(const text_set *set, const char *text)
{
    return text_set_find(set, span_of_text(text)) < set->count;
}

mcx_status text_set_add(text_set *set, span text, mcx_error *error)
{
    if (text_set_find(set, text) < set->count)
        return MCX_OK;
    char **const items = realloc(set->items, (set->count + 1) * sizeof *items);
    if (!items)
        return FAIL_MEMORY(error);
    set->items = items;
    TRY(text_from_span(text, &items[set->count], error));
    set->count++;
    return MCX_OK;
}

void text_set_remove(text_set *set, const char *text)
{
    const size_t i = text_set_find(set, span_of_text(text));
    if (i == set->count)
        return;
    free(set->items[i]);
    set->count--;
    memmove(set->items + i, set->items + i + 1, (set->count - i) * sizeof *set->items);
}

void text_set_truncate(text_set *set, size_t count)
{
    while (set->count > count)
        free(set->items[--set->count]);
    if (count == 0) {
        free(set->items);
        set->items = NULL;
    }
}
