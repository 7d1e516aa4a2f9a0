#include "base/bytes.h"

#include "base/secret.h"

#include <mcxsec/encoding.h>
#include <stdlib.h>

#define WRITER_FIRST_CAPACITY 1024
#define SIZED_MAX 4096

span read_span(reader *in, size_t size, const char *field)
{
    if (!in->failed && size > in->rest.size)
        in->failed = field;
    if (in->failed || !in->rest.data)
        return (span){0};
    const span taken = {in->rest.data, size};
    in->rest.data += size;
    in->rest.size -= size;
    return taken;
}

uint64_t read_uint(reader *in, size_t width, const char *field)
{
    const span taken = read_span(in, width, field);
    return load_be(taken.data, taken.size);
}

uint8_t read_u8(reader *in, const char *field)
{
    return (uint8_t)read_uint(in, 1, field);
}

uint32_t read_u32(reader *in, const char *field)
{
    return (uint32_t)read_uint(in, 4, field);
}

void read_into(reader *in, uint8_t *data, size_t size, const char *field)
{
    const span taken = read_span(in, size, field);
    if (taken.data)
        memcpy(data, taken.data, size);
    else
        memset(data, 0, size);
}

span read_counted(reader *in, size_t width, const char *field)
{
    return read_span(in, (size_t)read_uint(in, width, field), field);
}

mcx_status reader_check(const reader *in, const char *what, mcx_error *error)
{
    if (in->failed)
        return FAIL(error, MCX_E_MALFORMED, "%s is cut short: it ends inside its %s", what,
                    in->failed);
    return MCX_OK;
}

mcx_status reader_finish(const reader *in, const char *what, mcx_error *error)
{
    TRY(reader_check(in, what, error));
    if (in->rest.size > 0)
        return FAIL(error, MCX_E_MALFORMED, "%s has %zu trailing octets", what, in->rest.size);
    return MCX_OK;
}

/* Not realloc(), which would leave a copy behind. There is always room for a closing NUL. */
static bool writer_grow(writer *out, size_t more)
{
    if (more > SIZE_MAX / 4 - out->size)
        return false;
    size_t capacity = out->capacity ? 2 * out->capacity : WRITER_FIRST_CAPACITY;
    if (capacity <= out->size + more)
        capacity = out->size + more + 1;
    uint8_t *const data = malloc(capacity);
    if (!data)
        return false;
    if (out->data)
        memcpy(data, out->data, out->size);
    secret_free(out->data, out->size);
    out->data = data;
    out->capacity = capacity;
    return true;
}

uint8_t *write_space(writer *out, size_t size)
{
    if (out->status == MCX_OK && (!out->data || size >= out->capacity - out->size) &&
        !writer_grow(out, size))
        out->status = MCX_E_MEMORY;
    if (out->status != MCX_OK)
        return NULL;
    uint8_t *const space = out->data + out->size;
    memset(space, 0, size + 1);
    out->size += size;
    return space;
}

void write_span(writer *out, span data)
{
    uint8_t *const space = write_space(out, data.size);
    if (space && data.size > 0)
        memcpy(space, data.data, data.size);
}

static void patch_uint(writer *out, size_t offset, size_t width, uint64_t value)
{
    if (out->status == MCX_OK && width < 8 && value >> (8 * width) != 0)
        out->status = MCX_E_LIMIT;
    if (out->status == MCX_OK)
        store_be(out->data + offset, width, value);
}

void write_uint(writer *out, size_t width, uint64_t value)
{
    if (write_space(out, width))
        patch_uint(out, out->size - width, width, value);
}

void write_counted(writer *out, size_t width, span data)
{
    write_uint(out, width, data.size);
    write_span(out, data);
}

void write_text(writer *out, const char *text)
{
    write_span(out, span_of_text(text));
}

void write_hex(writer *out, span data)
{
    uint8_t *const space = write_space(out, MCX_HEX_SIZE(data.size) - 1);
    if (space)
        mcx_hex_encode(data.data, data.size, (char *)space);
}

void write_base64(writer *out, span data)
{
    uint8_t *const space = write_space(out, MCX_BASE64_SIZE(data.size) - 1);
    if (space)
        mcx_base64_encode(data.data, data.size, (char *)space);
}

size_t write_begin(writer *out, size_t width)
{
    write_space(out, width);
    return out->size;
}

void write_end(writer *out, size_t width, size_t begun)
{
    patch_uint(out, begun - width, width, out->size - begun);
}

mcx_status writer_finish(writer *out, mcx_buffer *buffer, mcx_error *error)
{
    if (!write_space(out, 0)) {
        const bool too_long = out->status == MCX_E_LIMIT;
        writer_free(out);
        *buffer = (mcx_buffer){0};
        return too_long ? FAIL(error, MCX_E_LIMIT, "a value is too large for its field")
                        : FAIL_MEMORY(error);
    }
    *buffer = (mcx_buffer){out->data, out->size};
    *out = (writer){0};
    return MCX_OK;
}

void writer_free(writer *out)
{
    secret_free(out->data, out->size);
    *out = (writer){0};
}

mcx_status buffer_copy(span data, mcx_buffer *buffer, mcx_error *error)
{
    writer out = {0};
    write_span(&out, data);
    return writer_finish(&out, buffer, error);
}

void buffer_truncate(mcx_buffer *buffer, size_t size)
{
    mcx_wipe(buffer->data + size, buffer->size - size);
    buffer->size = size;
}

mcx_status sized_read(void *ours, size_t size, const void *theirs, mcx_error *error)
{
    memset(ours, 0, size);
    if (!theirs)
        return MCX_OK;
    const size_t given = *(const size_t *)theirs;
    if (given <= sizeof given || given > SIZED_MAX)
        return FAIL(error, MCX_E_ARGUMENT, "a struct's size is not set: start it from MCX_INIT");
    for (size_t i = size; i < given; i++)
        if (((const uint8_t *)theirs)[i] != 0)
            return FAIL(error, MCX_E_ARGUMENT, "an option is newer than this library");
    memcpy(ours, theirs, given < size ? given : size);
    return MCX_OK;
}

void sized_write(void *theirs, const void *ours, size_t size)
{
    if (!theirs)
        return;
    const size_t given = *(const size_t *)theirs;
    memcpy(theirs, ours, given < size ? given : size);
    *(size_t *)theirs = given;
}
