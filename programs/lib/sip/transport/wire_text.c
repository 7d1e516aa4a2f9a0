#include "lib/sip/transport/wire_text.h"

#include "lib/base/files.h"

#include <sofia-sip/sip_header.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

#define ENCODER_SLACK 8 /* sofia-sip writes nothing that would reach the end of its buffer */

void wire_add(wire_text *text, const char *format, ...)
{
    char *made;
    va_list arguments;
    va_start(arguments, format);
    const int size = vasprintf(&made, format, arguments);
    va_end(arguments);
    text->has_failed |= size < 0 || !bytes_append(&text->octets, made, (size_t)size);
    if (size >= 0)
        free(made);
}

/* Not by sip_header_as_string(), which in Debian's sofia-sip cuts a long value short. */
void wire_add_value(wire_text *text, const void *header)
{
    const issize_t length = sip_header_field_e(NULL, 0, header, 0);
    char *const value = length >= 0 ? calloc(1, (size_t)length + ENCODER_SLACK) : NULL;
    if (value && sip_header_field_e(value, length + ENCODER_SLACK, header, 0) == length)
        wire_add(text, "%s", value);
    else
        text->has_failed = true;
    free(value);
}

void wire_add_headers(wire_text *text, const char *name, const void *first)
{
    for (const sip_header_t *each = first; each; each = each->sh_next) {
        wire_add(text, "%s: ", name);
        wire_add_value(text, each);
        wire_add(text, "\r\n");
    }
}

mcx_status wire_finish(wire_text *text, const sip_bodies *bodies, mcx_error *error)
{
    char type[PART_TYPE_SIZE];
    mcx_buffer body = {0};
    if (bodies && bodies->count > 0) {
        TRY(bodies_join(bodies, type, &body, error));
        wire_add(text, "Content-Type: %s\r\n", type);
    }
    wire_add(text, "Content-Length: %zu\r\n\r\n", body.size);
    text->has_failed |= body.size > 0 && !bytes_append(&text->octets, body.data, body.size);
    bytes_release(&body);
    return text->has_failed ? FAIL_MEMORY(error) : MCX_OK;
}
