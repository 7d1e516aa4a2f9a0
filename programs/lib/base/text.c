#include "lib/base/text.h"

#include "lib/base/failure.h"

#include <ctype.h>
#include <string.h>

#define UTF8_WIDTH_MAX 3 /* of a blank */

/* What pasting leaves at the ends of a value: every kind of space, and the marks of direction. A
 * byte-order mark turns up in mid-text where files were joined. */
static bool is_blank(const char *text, size_t size)
{
    const uint8_t *const c = (const uint8_t *)text;
    if (size == 1)
        return c[0] == ' ' || (c[0] >= '\t' && c[0] <= '\r');
    if (size == 2)
        return c[0] == 0xc2 && c[1] == 0xa0;
    if (c[0] >> 4 != 0xe || c[1] >> 6 != 2 || c[2] >> 6 != 2)
        return false;
    const uint32_t code = (c[0] & 0xfU) << 12 | (c[1] & 0x3fU) << 6 | (c[2] & 0x3fU);
    return (code >= 0x2000 && code <= 0x200f) || (code >= 0x2028 && code <= 0x202f) ||
           code == 0x2060 || code == 0x3000 || code == 0xfeff;
}

char *trim(char *text)
{
    size_t length = strlen(text);
    for (size_t size = 1; size <= UTF8_WIDTH_MAX && size <= length;) {
        const bool at_start = is_blank(text, size);
        if (at_start || is_blank(text + length - size, size)) {
            text += at_start ? size : 0;
            length -= size;
            size = 1;
        } else {
            size++;
        }
    }
    text[length] = '\0';
    return text;
}

char *input_next_line(char **rest)
{
    char *const line = *rest;
    if (*line == '\0')
        return NULL;
    *rest += strcspn(line, "\n");
    if (**rest)
        *(*rest)++ = '\0';
    return trim(line);
}

char *plain_name(char *name)
{
    for (char *c = name; *c; c++)
        *c = (char)(*c == '_' ? '-' : tolower((unsigned char)*c));
    return name;
}

/* The quote that closes the one at the start of the text, or NULL. Each is as long as its partner.
 * Word processors curl them. */
static const char *closing_quote(const char *text)
{
    static const char *const pairs[][2] = {
        {"\"", "\""}, {"'", "'"}, {"\u201c", "\u201d"}, {"\u2018", "\u2019"}, {"\u201e", "\u201c"}};
    for (size_t i = 0; i < COUNT_OF(pairs); i++)
        if (*text == *pairs[i][0] && strncmp(text, pairs[i][0], strlen(pairs[i][0])) == 0)
            return pairs[i][1];
    return NULL;
}

bool starts_with_quote(const char *text)
{
    return closing_quote(text) != NULL;
}

char *cut_comment(char *line)
{
    const char *awaited = NULL;
    for (char *c = line; *c; c++) {
        const bool after_space = c == line || isspace((unsigned char)c[-1]);
        if (awaited) {
            awaited = strncmp(c, awaited, strlen(awaited)) == 0 ? NULL : awaited;
        } else if (after_space && (*c == '#' || *c == ';')) {
            *c = '\0';
            break;
        } else if (after_space || c[-1] == '=') {
            awaited = closing_quote(c);
        }
    }
    return trim(line);
}

char *unquote(char *value)
{
    const char *const closing = closing_quote(value);
    const size_t size = closing ? strlen(closing) : 0;
    const size_t length = strlen(value);
    if (!closing || length < 2 * size || strcmp(value + length - size, closing) != 0)
        return value;
    value[length - size] = '\0';
    return value + size;
}
