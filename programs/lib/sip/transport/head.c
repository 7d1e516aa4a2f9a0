#include "lib/sip/transport/head.h"

#include <ctype.h>
#include <string.h>

/* A line that starts with a CR ends the head even if no LF follows, as it does in kamailio. */
size_t head_size(const uint8_t *data, size_t size, size_t searched)
{
    const size_t end = size < SIP_HEAD_MAX ? size : SIP_HEAD_MAX;
    for (size_t i = searched > 1 ? searched - 1 : 1; i < end; i++) {
        if (data[i - 1] != '\n')
            continue;
        if (data[i] == '\n')
            return i + 1;
        if (data[i] == '\r' && i + 1 < end)
            return i + 1 + (data[i + 1] == '\n');
    }
    return 0;
}

static const uint8_t *skip_spaces(const uint8_t *next, const uint8_t *end)
{
    while (next < end && (*next == ' ' || *next == '\t' || *next == '\r' || *next == '\n'))
        next++;
    return next;
}

/* A header goes on over the lines that start with a blank (RFC 3261 7.3.1). */
static const uint8_t *end_of_header(const uint8_t *next, const uint8_t *end)
{
    do {
        next = memchr(next, '\n', (size_t)(end - next));
        next = next ? next + 1 : end;
    } while (next < end && (*next == ' ' || *next == '\t'));
    return next;
}

/* NULL unless the header has that name. */
static const uint8_t *value_of(const uint8_t *header, const uint8_t *end, const char *name)
{
    const size_t length = strlen(name);
    if ((size_t)(end - header) <= length || strncasecmp((const char *)header, name, length) != 0)
        return NULL;
    const uint8_t *const colon = skip_spaces(header + length, end);
    return colon < end && *colon == ':' ? skip_spaces(colon + 1, end) : NULL;
}

static content_length read_number(const uint8_t *value, const uint8_t *end)
{
    const uint8_t *next = value;
    uint64_t number = 0;
    for (; next < end && isdigit(*next); next++)
        number = number < UINT32_MAX ? 10 * number + (uint64_t)(*next - '0') : number;
    if (next == value || skip_spaces(next, end) != end)
        return (content_length){LENGTH_UNREADABLE};
    return (content_length){LENGTH_GIVEN, number < UINT32_MAX ? (uint32_t)number : UINT32_MAX};
}

content_length head_content_length(const uint8_t *head, size_t size)
{
    const uint8_t *const end = head + size;
    content_length found = {LENGTH_ABSENT};
    for (const uint8_t *next, *header = end_of_header(head, end); header < end; header = next) {
        next = end_of_header(header, end);
        const uint8_t *const compact = value_of(header, next, "l");
        const uint8_t *const value = compact ? compact : value_of(header, next, "Content-Length");
        if (!value)
            continue;
        const content_length given = read_number(value, next);
        if (given.state != LENGTH_GIVEN ||
            (found.state == LENGTH_GIVEN && found.octets != given.octets))
            return (content_length){LENGTH_UNREADABLE};
        found = given;
    }
    return found;
}

bool head_replace_stray_ends(uint8_t *head, size_t size)
{
    bool has_found = false;
    for (size_t i = 0; i < size; i++) {
        if (head[i] == '\0' || (head[i] == '\r' && (i + 1 == size || head[i + 1] != '\n'))) {
            head[i] = i + 1 == size ? '\n' : '?';
            has_found = true;
        }
    }
    return has_found;
}
