#include "lib/base/charset.h"

#include "lib/base/text.h"

#include <iconv.h>
#include <stdlib.h>
#include <string.h>

static bool starts_with(const mcx_buffer *text, const char *prefix, size_t size)
{
    return text->size >= size && memcmp(text->data, prefix, size) == 0;
}

/* Without a byte-order mark, wide text shows by the zeros in its ASCII characters. */
static const char *wide_encoding(const mcx_buffer *text)
{
    if (starts_with(text, "\xff\xfe\0\0", 4) || starts_with(text, "\0\0\xfe\xff", 4))
        return "UTF-32";
    if (starts_with(text, "\xff\xfe", 2) || starts_with(text, "\xfe\xff", 2))
        return "UTF-16";
    size_t zeros[2] = {0};
    for (size_t i = 0; i < text->size; i++)
        zeros[i % 2] += text->data[i] == '\0';
    const bool little_endian = zeros[1] > zeros[0];
    if (zeros[0] + zeros[1] > text->size / 8 * 5 && text->size % 4 == 0)
        return little_endian ? "UTF-32LE" : "UTF-32BE";
    return zeros[little_endian] <= text->size / 4 ? NULL : little_endian ? "UTF-16LE" : "UTF-16BE";
}

static mcx_status convert(const char *name, const char *encoding, const mcx_buffer *text,
                          mcx_buffer *converted, mcx_error *error)
{
    const size_t capacity = text->size / 2 * 3;
    converted->data = calloc(capacity + 1, 1);
    if (!converted->data)
        return FAIL_MEMORY(error);
    iconv_t converter = iconv_open("UTF-8", encoding);
    if ((intptr_t)converter == -1)
        return FAIL(error, E_ENVIRONMENT, "%s is %s, which this system cannot convert", name,
                    encoding);
    char *from = (char *)text->data;
    char *to = (char *)converted->data;
    size_t left = text->size;
    size_t room = capacity;
    const size_t result = iconv(converter, &from, &left, &to, &room);
    iconv_close(converter);
    converted->size = capacity - room;
    if (result == (size_t)-1)
        return FAIL(error, MCX_E_MALFORMED, "%s looks like %s, but is not valid as that", name,
                    encoding);
    return MCX_OK;
}

mcx_status charset_decode(const char *name, mcx_buffer *text, mcx_buffer *converted,
                          mcx_error *error)
{
    *converted = (mcx_buffer){0};
    if (text->size == 0)
        return MCX_OK;
    if (starts_with(text, "PK\3\4", 4) || starts_with(text, "\xd0\xcf\x11\xe0", 4) ||
        starts_with(text, "{\\rtf", 5))
        return FAIL(
            error, MCX_E_UNSUPPORTED,
            "%s is a workbook, a formatted document or an archive: save it as CSV or plain text",
            name);
    const char *const encoding = wide_encoding(text);
    if (encoding) {
        TRY(convert(name, encoding, text, converted, error));
        *text = *converted;
    }
    if (memchr(text->data, '\0', text->size))
        return FAIL(error, MCX_E_MALFORMED, "%s is not text: it has a NUL in it", name);
    size_t size = 0;
    for (size_t i = starts_with(text, UTF8_BOM, 3) ? 3 : 0; i < text->size; i++) {
        const uint8_t c = text->data[i];
        const bool dos_end_of_file = c == 0x1a && i + 1 == text->size;
        if (!dos_end_of_file && (c != '\r' || text->data[i + 1] != '\n'))
            text->data[size++] = c == '\r' ? '\n' : c;
    }
    text->data[size] = '\0';
    text->size = size;
    return MCX_OK;
}
