#include "lib/sip/bodies/parts.h"

#include "lib/base/files.h"

#include <ctype.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define NESTING_MAX 3
#define MIKEY_VERSION 1
#define MULTIPART "multipart/"
#define BLANKS " \t\r\n"

typedef struct {
    const char *start;
    const char *end;
} extent;

/* A body that is still to be looked into. */
typedef struct {
    char type[PART_TYPE_SIZE];
    char id[PART_ID_SIZE];
    extent body;
    size_t depth;
} entity;

static size_t size_of(extent text)
{
    return (size_t)(text.end - text.start);
}

static bool is_blank(char c)
{
    return c && strchr(BLANKS, c);
}

static extent trimmed(extent text)
{
    while (text.start < text.end && is_blank(*text.start))
        text.start++;
    while (text.start < text.end && is_blank(text.end[-1]))
        text.end--;
    return text;
}

/* Takes a line off the text, with its end, which may be a bare LF. */
static extent take_line(extent *text)
{
    const char *const feed = memchr(text->start, '\n', size_of(*text));
    const extent line = {text->start, feed ? feed + 1 : text->end};
    text->start = line.end;
    return line;
}

static bool is_word(extent text, const char *word)
{
    return size_of(text) == strlen(word) && strncasecmp(text.start, word, size_of(text)) == 0;
}

static mcx_status copy_value(extent value, char *copy, size_t capacity, mcx_error *error)
{
    if (size_of(value) >= capacity)
        return FAIL(error, MCX_E_LIMIT, "a Content-Type or Content-ID has more than %zu octets",
                    capacity - 1);
    memcpy(copy, value.start, size_of(value));
    copy[size_of(value)] = '\0';
    return MCX_OK;
}

/* Reads headers up to the empty line. What follows is the body. */
static mcx_status read_entity(extent text, entity *read, mcx_error *error)
{
    *read = (entity){0};
    for (extent line; line = take_line(&text), size_of(trimmed(line)) > 0;) {
        while (text.start < text.end && (*text.start == ' ' || *text.start == '\t'))
            line.end = take_line(&text).end;
        const char *const colon = memchr(line.start, ':', size_of(line));
        if (!colon)
            continue;
        const extent name = trimmed((extent){line.start, colon});
        const extent value = trimmed((extent){colon + 1, line.end});
        if (is_word(name, "Content-Type") || is_word(name, "c"))
            TRY(copy_value(value, read->type, sizeof read->type, error));
        else if (is_word(name, "Content-ID"))
            TRY(copy_value(value, read->id, sizeof read->id, error));
    }
    read->body = text;
    return MCX_OK;
}

static extent boundary_of(const char *type)
{
    for (const char *next = strchr(type, ';'); next; next = strchr(next + 1, ';')) {
        const char *const equals = strchr(next, '=');
        if (!equals || !is_word(trimmed((extent){next + 1, equals}), "boundary"))
            continue;
        const char *value = equals + 1 + strspn(equals + 1, BLANKS);
        const bool quoted = *value == '"';
        value += quoted;
        return (extent){value, value + strcspn(value, quoted ? "\"" : ";" BLANKS)};
    }
    return (extent){type, type};
}

typedef enum {
    CONTENT,
    DELIMITER,
    LAST_DELIMITER
} line_role;

static line_role role_of(extent line, extent boundary)
{
    const size_t size = size_of(boundary);
    if (size_of(line) < 2 + size || memcmp(line.start, "--", 2) != 0 ||
        memcmp(line.start + 2, boundary.start, size) != 0)
        return CONTENT;
    const extent rest = trimmed((extent){line.start + 2 + size, line.end});
    return size_of(rest) == 0 ? DELIMITER : is_word(rest, "--") ? LAST_DELIMITER : CONTENT;
}

typedef struct {
    entity items[2 * PARTS_MAX]; /* with the multiparts themselves */
    size_t count;
} entity_list;

static mcx_status too_many(mcx_error *error)
{
    return FAIL(error, MCX_E_LIMIT, "a message has at most %d bodies, nested %d deep", PARTS_MAX,
                NESTING_MAX);
}

/* The line end before a delimiter belongs to it. That is taken to be of the kind that follows the
 * first one, so a binary body keeps a last CR in a message that has bare LFs. */
static mcx_status open_multipart(const entity *outer, entity_list *list, mcx_error *error)
{
    const extent boundary = boundary_of(outer->type);
    const char *start = NULL;
    bool with_return = true;
    if (size_of(boundary) == 0)
        return FAIL(error, MCX_E_MALFORMED, "the multipart body names no boundary");
    for (extent rest = outer->body; rest.start < rest.end;) {
        const extent line = take_line(&rest);
        const line_role role = role_of(line, boundary);
        if (role == CONTENT)
            continue;
        if (start) {
            const char *end = line.start - (line.start > start);
            end -= with_return && end > start && end[-1] == '\r';
            if (list->count == COUNT_OF(list->items) || outer->depth == NESTING_MAX)
                return too_many(error);
            TRY(read_entity((extent){start, end}, &list->items[list->count], error));
            list->items[list->count++].depth = outer->depth + 1;
        } else {
            with_return = line.end[-2] == '\r';
        }
        if (role == LAST_DELIMITER)
            return MCX_OK;
        start = line.end;
    }
    return FAIL(error, MCX_E_MALFORMED, "the multipart body lacks its closing boundary");
}

static mcx_status flatten(entity_list *list, sip_parts *parts, mcx_error *error)
{
    parts->count = 0;
    for (size_t i = 0; i < list->count; i++) {
        const entity *const each = &list->items[i];
        if (size_of(each->body) == 0)
            continue;
        if (strncasecmp(each->type, MULTIPART, strlen(MULTIPART)) == 0) {
            TRY(open_multipart(each, list, error));
            continue;
        }
        if (parts->count == PARTS_MAX)
            return too_many(error);
        sip_part *const part = &parts->items[parts->count++];
        *part = (sip_part){.data = (const uint8_t *)each->body.start, .size = size_of(each->body)};
        memcpy(part->id, each->id, sizeof part->id);
        for (size_t j = 0; each->type[j] && each->type[j] != ';' && !is_blank(each->type[j]); j++)
            part->type[j] = (char)tolower((unsigned char)each->type[j]);
    }
    return MCX_OK;
}

static extent extent_of(const void *data, size_t size)
{
    const char *const start = data ? data : "";
    return (extent){start, start + size};
}

static extent value_of(const char *text)
{
    return trimmed(extent_of(text, text ? strlen(text) : 0));
}

mcx_status parts_split(const char *content_type, const char *content_id, const uint8_t *body,
                       size_t size, sip_parts *parts, mcx_error *error)
{
    entity_list list;
    list.count = 1;
    list.items[0] = (entity){.body = extent_of(body, size)};
    TRY(copy_value(value_of(content_type), list.items->type, PART_TYPE_SIZE, error));
    TRY(copy_value(value_of(content_id), list.items->id, PART_ID_SIZE, error));
    return flatten(&list, parts, error);
}

mcx_status parts_of_message(const uint8_t *message, size_t size, sip_parts *parts, mcx_error *error)
{
    entity_list list;
    extent text = extent_of(message, size);
    list.count = 1;
    take_line(&text);
    TRY(read_entity(text, list.items, error));
    return flatten(&list, parts, error);
}

const sip_part *parts_find(const sip_parts *parts, const char *type)
{
    for (size_t i = 0; i < parts->count; i++)
        if (strcasecmp(parts->items[i].type, type) == 0)
            return &parts->items[i];
    return NULL;
}

bool part_is_xml(const sip_part *part)
{
    const size_t length = strlen(part->type);
    return length > 4 && strchr("+/", part->type[length - 4]) &&
           strcmp(part->type + length - 3, "xml") == 0;
}

mcx_status part_message(const sip_part *part, mcx_buffer *message, mcx_error *error)
{
    *message = (mcx_buffer){malloc(part->size + 1), part->size};
    if (!message->data)
        return FAIL_MEMORY(error);
    memcpy(message->data, part->data, part->size);
    if (part->size > 0 && (part->data[0] == MIKEY_VERSION ||
                           mcx_base64_decode((const char *)part->data, part->size, message->data,
                                             part->size, &message->size)))
        return MCX_OK;
    free(message->data);
    *message = (mcx_buffer){0};
    return FAIL(error, MCX_E_MALFORMED, "the " TYPE_MIKEY " body is neither MIKEY nor base64");
}

static bool any_holds(const sip_parts *parts, const char *text)
{
    for (size_t i = 0; i < parts->count; i++)
        if (memmem(parts->items[i].data, parts->items[i].size, text, strlen(text)))
            return true;
    return false;
}

mcx_status parts_join(const sip_parts *parts, char content_type[PART_TYPE_SIZE], mcx_buffer *body,
                      mcx_error *error)
{
    const size_t framing = PART_TYPE_SIZE + PART_ID_SIZE + 128;
    char boundary[32];
    size_t capacity = framing;
    uint32_t attempt = 0;
    do
        (void)snprintf(boundary, sizeof boundary, "mcxsec-boundary-%u", attempt++);
    while (any_holds(parts, boundary));
    (void)snprintf(content_type, PART_TYPE_SIZE, MULTIPART "mixed;boundary=%s", boundary);
    for (size_t i = 0; i < parts->count; i++)
        capacity += framing + parts->items[i].size;
    char *const text = malloc(capacity);
    if (!text)
        return FAIL_MEMORY(error);
    size_t size = 0;
    for (size_t i = 0; i < parts->count; i++) {
        const sip_part *const part = &parts->items[i];
        size += (size_t)snprintf(text + size, framing, "%s--%s\r\nContent-Type: %s%s%s\r\n\r\n",
                                 i > 0 ? "\r\n" : "", boundary, part->type,
                                 *part->id ? "\r\nContent-ID: " : "", part->id);
        memcpy(text + size, part->data, part->size);
        size += part->size;
    }
    size += (size_t)snprintf(text + size, framing, "\r\n--%s--\r\n", boundary);
    *body = (mcx_buffer){(uint8_t *)text, size};
    return MCX_OK;
}
