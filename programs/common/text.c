#include "common/text.h"

#include "common/failure.h"

#include <ctype.h>
#include <string.h>

char *trim(char *text)
{
    /* A byte-order mark turns up in mid-text where files were joined. */
    static const char *const blanks[] = {" ",  "\t",           "\n",       "\r",
                                         "\f", "\xe2\x80\x8b", "\xc2\xa0", UTF8_BOM};
    size_t length = strlen(text);
    for (size_t i = 0; i < COUNT_OF(blanks);) {
        const size_t size = strlen(blanks[i]);
        const bool at_start = length >= size && memcmp(text, blanks[i], size) == 0;
        if (at_start || (length >= size && memcmp(text + length - size, blanks[i], size) == 0)) {
            text += at_start ? size : 0;
            length -= size;
            i = 0;
        } else {
            i++;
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

char *cut_comment(char *line)
{
    bool quoted = false;
    for (char *c = line; *c; c++) {
        quoted ^= *c == '"';
        if (!quoted && *c == '#' && (c == line || isspace((unsigned char)c[-1]))) {
            *c = '\0';
            break;
        }
    }
    return trim(line);
}

char *unquote(char *value)
{
    const size_t length = strlen(value);
    if (length < 2 || !strchr("\"'", *value) || value[length - 1] != *value)
        return value;
    value[length - 1] = '\0';
    return value + 1;
}
