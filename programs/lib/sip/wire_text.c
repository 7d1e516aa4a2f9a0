#include "lib/sip/wire_text.h"

#include "lib/base/files.h"

#include <openssl/rand.h>
#include <sofia-sip/sip_header.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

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

void wire_add_headers(wire_text *text, const char *name, const void *first)
{
    for (const sip_header_t *each = first; each; each = each->sh_next) {
        char *const value = sip_header_as_string(NULL, each);
        text->has_failed |= !value;
        if (value)
            wire_add(text, "%s: %s\r\n", name, value);
        su_free(NULL, value);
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

mcx_status make_unique_name(char name[UNIQUE_NAME_SIZE], mcx_error *error)
{
    uint8_t octets[(UNIQUE_NAME_SIZE - 1) / 2];
    if (RAND_bytes(octets, sizeof octets) != 1)
        return FAIL(error, MCX_E_CRYPTO, "the system gives no random numbers");
    mcx_hex_encode(octets, sizeof octets, name);
    return MCX_OK;
}
