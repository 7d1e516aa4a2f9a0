#include "xml/markup.h"

#include "crypto/hash.h"

#include <inttypes.h>
#include <stdio.h>

static void write_escaped(writer *out, span text)
{
    size_t start = 0;
    for (size_t i = 0; i < text.size; i++) {
        const uint8_t c = text.data[i];
        const char *const entity = c == '&'    ? "&amp;"
                                   : c == '<'  ? "&lt;"
                                   : c == '>'  ? "&gt;"
                                   : c == '\r' ? "&#xD;"
                                               : NULL;
        if (entity) {
            write_span(out, (span){text.data + start, i - start});
            write_text(out, entity);
            start = i + 1;
        }
    }
    write_span(out, (span){text.data + start, text.size - start});
}

void put_start(writer *out, const char *name, const char *attributes)
{
    write_text(out, "<");
    write_text(out, name);
    write_text(out, attributes);
    write_text(out, ">");
}

void put_end(writer *out, const char *name)
{
    write_text(out, "</");
    write_text(out, name);
    write_text(out, ">\n");
}

void put_encoded(writer *out, const char *name, const char *attributes,
                 void (*encode)(writer *, span), span value)
{
    put_start(out, name, attributes);
    encode(out, value);
    put_end(out, name);
}

void put_text(writer *out, const char *name, const char *text)
{
    put_encoded(out, name, "", write_escaped, span_of_text(text));
}

void put_number(writer *out, const char *name, uint64_t value)
{
    char text[sizeof "18446744073709551615"];
    (void)snprintf(text, sizeof text, "%" PRIu64, value);
    put_text(out, name, text);
}

void write_key_name(writer *out, uint32_t key_id)
{
    uint8_t id[sizeof key_id];
    store_be(id, sizeof id, key_id);
    write_base64(out, SPAN_OF(id));
}

mcx_status put_signature(writer *out, span key, uint32_t key_id, span reference, span covered,
                         mcx_error *error)
{
    uint8_t digest[HASH_SIZE];
    uint8_t mac[HASH_SIZE] = {0};
    HASH(digest, covered);
    write_text(out, "<Signature xmlns=\"" XMLDSIG_NAMESPACE "\">");
    const size_t start = out->size;
    write_text(out, "<SignedInfo xmlns=\"" XMLDSIG_NAMESPACE "\">"
                    "<CanonicalizationMethod Algorithm=\"" C14N_1_0 "\"></CanonicalizationMethod>"
                    "<SignatureMethod Algorithm=\"" HMAC_SHA256_URI "\"></SignatureMethod>"
                    "<Reference URI=\"");
    write_span(out, reference);
    write_text(out, "\"><DigestMethod Algorithm=\"" SHA256_URI "\"></DigestMethod><DigestValue>");
    write_base64(out, SPAN_OF(digest));
    write_text(out, "</DigestValue></Reference></SignedInfo>");
    if (out->status == MCX_OK)
        TRY(hmac(HMAC_SHA256, key, (span){out->data + start, out->size - start}, mac, error));
    write_text(out, "<SignatureValue>");
    write_base64(out, SPAN_OF(mac));
    write_text(out, "</SignatureValue><KeyInfo><KeyName>");
    write_key_name(out, key_id);
    write_text(out, "</KeyName></KeyInfo></Signature>\n");
    return MCX_OK;
}
