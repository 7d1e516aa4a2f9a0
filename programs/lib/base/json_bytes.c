#include "lib/base/json_bytes.h"

#include "lib/base/wiping.h"

#include <string.h>

const char *json_member_text(const json_t *object, const char *name)
{
    return json_string_value(json_object_get(object, name));
}

bool json_member_is(const json_t *object, const char *name, const char *text)
{
    const char *const value = json_member_text(object, name);
    return value && strcmp(value, text) == 0;
}

json_t *json_base64(const mcx_buffer *octets)
{
    char *const text = malloc(MCX_BASE64_SIZE(octets->size));
    json_t *const string =
        text ? json_stringn(text, mcx_base64_encode(octets->data, octets->size, text)) : NULL;
    wiping_free(text);
    return string;
}

bool json_read_base64(const json_t *string, mcx_buffer *octets)
{
    const size_t length = json_string_length(string);
    *octets = (mcx_buffer){json_is_string(string) ? calloc(1, length + 1) : NULL};
    if (octets->data &&
        mcx_base64_decode(json_string_value(string), length, octets->data, length, &octets->size))
        return true;
    bytes_release(octets);
    return false;
}

static int append(const char *data, size_t size, void *line)
{
    return bytes_append(line, data, size) ? 0 : -1;
}

bool json_line(const json_t *value, mcx_buffer *line)
{
    *line = (mcx_buffer){0};
    if (json_dump_callback(value, append, line, JSON_COMPACT | JSON_ENSURE_ASCII) == 0 &&
        bytes_append(line, "\n", 1))
        return true;
    bytes_release(line);
    return false;
}
