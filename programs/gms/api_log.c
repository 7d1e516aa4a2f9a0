#include "gms/api_log.h"

#include <string.h>

#define LINES_MAX 16 /* for one call; the journal has every name */

/* Names with spaces between them, up to the length that the log allows a field. */
typedef struct {
    char text[MCX_URI_MAX + 1];
    size_t length;
} name_field;

/* False if there is no room. The first name always fits, since it is cut if it is too long. */
static bool add_name(name_field *field, const char *name)
{
    const size_t length = strnlen(name, MCX_URI_MAX);
    const size_t start = field->length + (field->length > 0);
    if (start + length > MCX_URI_MAX)
        return false;
    field->text[field->length] = ' ';
    memcpy(field->text + start, name, length);
    field->length = start + length;
    field->text[field->length] = '\0';
    return true;
}

static const char *text_of(const name_field *field)
{
    return field->length > 0 ? field->text : NULL;
}

/* Moves `*next` past those that fit. An entry that could not be read has no URI. */
static name_field take_members(const member_list *members, size_t *next)
{
    name_field field = {0};
    while (*next < members->count &&
           (!members->items[*next].uri || add_name(&field, members->items[*next].uri)))
        ++*next;
    return field;
}

static name_field name_groups(const json_t *groups)
{
    name_field field = {0};
    for (size_t i = 0; i < json_array_size(groups); i++) {
        const char *const uri = json_string_value(json_array_get(groups, i));
        if (uri && !add_name(&field, uri))
            break;
    }
    return field;
}

void log_api_call(const http_request *request, const api_deed *deed)
{
    const member_list members = deed->members.items ? deed->members : (member_list){0};
    const name_field constituents = name_groups(deed->constituents);
    size_t next = 0;
    name_field names = take_members(&members, &next);
    LOG(request->host->log, "administered", {"by", deed->by}, {"method", request->method},
        {"path", request->path}, {"group", deed->group}, {"status", .number = request->status},
        {"action", deed->action}, {"members", text_of(&names)},
        {"member_count", .number = (int64_t)members.count},
        {"constituents", text_of(&constituents)},
        {"constituent_count", .number = (int64_t)json_array_size(deed->constituents)},
        {"reason", deed->reason});
    for (size_t line = 2; !deed->reason && line <= LINES_MAX && next < members.count; line++) {
        names = take_members(&members, &next);
        LOG(request->host->log, "administered_members", {"by", deed->by}, {"group", deed->group},
            {"action", deed->action}, {"members", text_of(&names)},
            {"left_out", .number = line == LINES_MAX ? (int64_t)(members.count - next) : 0});
    }
}
