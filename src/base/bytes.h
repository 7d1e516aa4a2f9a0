/* The bounded reader and the growing writer behind every wire and stored format. Integers are
 * big-endian. Both remember their first failure, so a codec is a plain list of fields with one
 * check at the end. */
#ifndef MCXSEC_BASE_BYTES_H
#define MCXSEC_BASE_BYTES_H

#include "base/error.h"
#include <string.h>

/* Borrowed octets. `data` is NULL for a field that is absent. */
typedef struct {
    const uint8_t *data;
    size_t size;
} span;

#define SPAN_OF(array) ((span){(array), sizeof(array)})

static inline size_t smaller(size_t a, size_t b)
{
    return a < b ? a : b;
}

static inline span span_of_text(const char *text)
{
    return (span){(const uint8_t *)text, strlen(text)};
}

/* Not for secrets. */
static inline bool span_equal(span a, span b)
{
    return a.size == b.size && (a.size == 0 || memcmp(a.data, b.data, a.size) == 0);
}

static inline uint64_t load_be(const uint8_t *data, size_t width)
{
    uint64_t value = 0;
#pragma GCC unroll 8
    for (size_t i = 0; i < width; i++)
        value = value << 8 | data[i];
    return value;
}

static inline void store_be(uint8_t *data, size_t width, uint64_t value)
{
#pragma GCC unroll 8
    for (size_t i = 0; i < width; i++)
        data[i] = (uint8_t)(value >> (8 * (width - 1 - i)));
}

typedef struct {
    span rest;
    const char *failed; /* the first field that did not fit; later reads give zero */
} reader;

span read_span(reader *in, size_t size, const char *field);
uint64_t read_uint(reader *in, size_t width, const char *field);
uint8_t read_u8(reader *in, const char *field);
uint32_t read_u32(reader *in, const char *field);
void read_into(reader *in, uint8_t *data, size_t size, const char *field);

/* A length of `width` octets, then that many octets. */
span read_counted(reader *in, size_t width, const char *field);

/* Fails if a field did not fit. reader_finish() also fails if octets are left. */
MCX_CHECKED mcx_status reader_check(const reader *in, const char *what, mcx_error *error);
MCX_CHECKED mcx_status reader_finish(const reader *in, const char *what, mcx_error *error);

/* Starts zeroed. It wipes whatever it lets go of, so it may hold secrets. */
typedef struct {
    uint8_t *data;
    size_t size;
    size_t capacity;
    mcx_status status;
} writer;

/* Appends `size` zeros and returns them, or NULL after a failure. */
uint8_t *write_space(writer *out, size_t size);
void write_span(writer *out, span data);
void write_uint(writer *out, size_t width, uint64_t value);
void write_counted(writer *out, size_t width, span data);
void write_text(writer *out, const char *text);
void write_hex(writer *out, span data);
void write_base64(writer *out, span data);

/* Brackets a counted field whose size is not known beforehand. */
size_t write_begin(writer *out, size_t width);
void write_end(writer *out, size_t width, size_t begun);

/* Hands the octets over, or releases them and reports the first failure. */
MCX_CHECKED mcx_status writer_finish(writer *out, mcx_buffer *buffer, mcx_error *error);
void writer_free(writer *out);

MCX_CHECKED mcx_status buffer_copy(span data, mcx_buffer *buffer, mcx_error *error);

/* Wipes all but the first `size` octets. */
void buffer_truncate(mcx_buffer *buffer, size_t size);

static inline span span_of_buffer(mcx_buffer buffer)
{
    return (span){buffer.data, buffer.size};
}

/* Copies between our layout of a public struct that starts with its size, and the caller's, which
 * may be older or newer. `theirs` may be NULL. */
MCX_CHECKED mcx_status sized_read(void *ours, size_t size, const void *theirs, mcx_error *error);
void sized_write(void *theirs, const void *ours, size_t size);

#endif
