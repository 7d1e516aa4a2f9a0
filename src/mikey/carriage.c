/* The I_MESSAGE as text: base64 in SDP (RFC 4567 3.1), hex in group documents (TS 24.481). */
#include "base/bytes.h"

#include <mcxsec/encoding.h>
#include <mcxsec/keyring.h>

#define ATTRIBUTE "a=key-mgmt:"
#define PROTOCOL "mikey "
#define TEXT_MAX (4 * (size_t)MCX_MESSAGE_MAX)

mcx_status mcx_message_to_sdp(const uint8_t *message, size_t size, mcx_buffer *attribute,
                              mcx_error *error)
{
    writer out = {0};
    write_text(&out, ATTRIBUTE PROTOCOL);
    write_base64(&out, (span){message, size});
    return writer_finish(&out, attribute, error);
}

static bool skip(span *text, const char *prefix)
{
    const size_t size = strlen(prefix);
    if (text->size < size || memcmp(text->data, prefix, size) != 0)
        return false;
    *text = (span){text->data + size, text->size - size};
    return true;
}

mcx_status mcx_message_from_text(const char *text, size_t length, mcx_buffer *message,
                                 mcx_error *error)
{
    span rest = {(const uint8_t *)text, length};
    if (length > TEXT_MAX)
        return FAIL(error, MCX_E_LIMIT, "the text is too long for a message of at most %d octets",
                    MCX_MESSAGE_MAX);
    if (skip(&rest, ATTRIBUTE)) {
        skip(&rest, " ");
        if (!skip(&rest, PROTOCOL))
            return FAIL(error, MCX_E_UNSUPPORTED, "the key-mgmt attribute is not for \"mikey\"");
    }
    writer out = {0};
    write_space(&out, rest.size);
    TRY(writer_finish(&out, message, error));

    /* In base64 a message starts with "ARo", which is not hex; so the order is safe. */
    const char *const digits = (const char *)rest.data;
    size_t size;
    if (mcx_hex_decode(digits, rest.size, message->data, message->size, &size) ||
        mcx_base64_decode(digits, rest.size, message->data, message->size, &size)) {
        buffer_truncate(message, size);
        return MCX_OK;
    }
    mcx_buffer_free(message);
    return FAIL(error, MCX_E_MALFORMED,
                "this is not a MIKEY message in hex, in base64 or in an a=key-mgmt attribute");
}
