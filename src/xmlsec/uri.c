/* sip:<ciphertext and tag>;iv=<IV>;key-id=<ID>;alg=128-aes-gcm@mc1-encryption.3gppnetwork.org */
#include "xmlsec/uri.h"

#include "crypto/aes.h"

#include <mcxsec/encoding.h>

#define SCHEME "sip:"
#define HOST "@mc1-encryption.3gppnetwork.org"
#define ALGORITHM "128-aes-gcm"

void write_percent_encoded(writer *out, span text)
{
    for (size_t i = 0; i < text.size; i++) {
        const uint8_t c = text.data[i];
        const bool plain =
            ((c | 0x20) >= 'a' && (c | 0x20) <= 'z') || (c && strchr("0123456789-._~@", c));
        write_text(out, plain ? "" : "%");
        (plain ? write_span : write_hex)(out, (span){text.data + i, 1});
    }
}

void write_percent_decoded(writer *out, span text)
{
    for (size_t i = 0; i < text.size; i++) {
        uint8_t c;
        size_t size;
        if (text.data[i] == '%' && text.size - i > 2 &&
            mcx_hex_decode((const char *)text.data + i + 1, 2, &c, 1, &size) && size == 1)
            i += 2;
        else
            c = text.data[i];
        write_uint(out, 1, c);
    }
}

bool uri_is_encrypted(const char *value)
{
    const span text = span_of_text(value);
    return text.size >= strlen(HOST) &&
           span_is((span){text.data + text.size - strlen(HOST), strlen(HOST)}, HOST);
}

mcx_status uri_encrypt(const xpk *x, const char *value, mcx_buffer *result, mcx_error *error)
{
    mcx_buffer sealed;
    writer out = {0};
    TRY(xpk_seal(x, span_of_text(value), &sealed, error));
    write_text(&out, SCHEME);
    write_base64(&out, (span){sealed.data + GCM_IV_SIZE, sealed.size - GCM_IV_SIZE});
    write_text(&out, ";iv=");
    write_base64(&out, (span){sealed.data, GCM_IV_SIZE});
    write_text(&out, ";key-id=");
    xpk_write_name(x, &out);
    write_text(&out, ";alg=" ALGORITHM HOST);
    mcx_buffer_free(&sealed);
    return writer_finish(&out, result, error);
}

/* Takes what comes before the separator off the text, and the separator too. */
static span split(span *text, char separator)
{
    const uint8_t *const found = memchr(text->data, separator, text->size);
    const span head = {text->data, found ? (size_t)(found - text->data) : text->size};
    const size_t taken = head.size + (found != NULL);
    *text = (span){text->data + taken, text->size - taken};
    return head;
}

enum {
    CIPHERTEXT,
    IV,
    KEY_ID,
    ALG,
    PARTS
};

static const char *const part_names[PARTS] = {"ciphertext", "iv", "key-id", "alg"};

static mcx_status split_parts(const char *value, span parts[PARTS], mcx_error *error)
{
    span rest = {(const uint8_t *)value, strlen(value) - strlen(HOST)};
    if (!span_is(split(&rest, ':'), "sip"))
        return FAIL(error, MCX_E_MALFORMED, "an encrypted URI does not start with " SCHEME);
    parts[CIPHERTEXT] = split(&rest, ';');
    while (rest.size > 0) {
        span parameter = split(&rest, ';');
        const span name = split(&parameter, '=');
        size_t i = IV;
        while (i < PARTS && !span_is(name, part_names[i]))
            i++;
        if (i == PARTS || parts[i].data)
            return FAIL(error, MCX_E_MALFORMED,
                        "an encrypted URI has an unknown or repeated parameter");
        parts[i] = parameter;
    }
    if (!parts[IV].data || !span_is(parts[ALG], ALGORITHM))
        return FAIL(error, MCX_E_UNSUPPORTED, "an encrypted URI needs an iv, and alg=" ALGORITHM);
    return MCX_OK;
}

static mcx_status decode_part(const span parts[PARTS], size_t which, mcx_buffer *octets,
                              mcx_error *error)
{
    writer out = {0};
    size_t size;
    write_percent_decoded(&out, parts[which]);
    TRY(writer_finish(&out, octets, error));
    if (!mcx_base64_decode((const char *)octets->data, octets->size, octets->data, octets->size,
                           &size))
        return FAIL(error, MCX_E_MALFORMED, "the %s of an encrypted URI is not base64",
                    part_names[which]);
    buffer_truncate(octets, size);
    return MCX_OK;
}

static mcx_status decrypt(xpk *x, const char *value, mcx_buffer decoded[ALG], mcx_buffer *result,
                          mcx_error *error)
{
    span parts[PARTS] = {{0}};
    TRY(split_parts(value, parts, error));
    for (size_t i = 0; i < ALG; i++)
        if (parts[i].data)
            TRY(decode_part(parts, i, &decoded[i], error));
    TRY(xpk_select_named(x, span_of_buffer(decoded[KEY_ID]), error));
    TRY(xpk_open(x, span_of_buffer(decoded[IV]), span_of_buffer(decoded[CIPHERTEXT]),
                 "a URI attribute", result, error));
    if (text_fits_xml((span){result->data, result->size}))
        return MCX_OK;
    mcx_buffer_free(result);
    return FAIL(error, MCX_E_MALFORMED, "a decrypted URI is not text that XML can hold");
}

mcx_status uri_decrypt(xpk *x, const char *value, mcx_buffer *result, mcx_error *error)
{
    mcx_buffer decoded[ALG] = {{0}};
    const mcx_status status = decrypt(x, value, decoded, result, error);
    for (size_t i = 0; i < ALG; i++)
        mcx_buffer_free(&decoded[i]);
    return status;
}
