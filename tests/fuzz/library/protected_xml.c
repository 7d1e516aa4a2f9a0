/* XML bodies under a CSK. In a body to be opened, what stands between { and } is first encrypted,
 * and a signature's MAC is made to match: so the input is what a holder of the key could send. */
#include "fuzz/rigging.h"
#include "xmlsec/xpk.h"

enum {
    PROTECT,
    OPEN,
    VERIFY,
    MODES
};

static const char body[] =
    "<mcpttinfo xmlns='urn:3gpp:ns:mcpttInfo:1.0' xmlns:x='urn:x'><mcptt-Params>"
    "<mcptt-request-uri type='Normal'><mcpttURI>sip:b@c</mcpttURI></mcptt-request-uri>"
    "<entry uri='sip:a@b'/><x:latitude>&#49;<![CDATA[<]]></x:latitude></mcptt-Params></mcpttinfo>";

static const mcx_body parts[] = {{"a@b", (const uint8_t *)body, sizeof body - 1},
                                 {"<c%40d>", (const uint8_t *)"<a/>", 4}};
static mcx_keyring *ring;
static uint32_t csk;
static const mcx_xml_options *options;

void fuzz_set_up(void)
{
    static mcx_xml_options expecting = MCX_INIT(mcx_xml_options);
    mcx_buffer result;
    ring = party(ALICE);
    csk = expecting.expected_key_id = new_key(ring, MCX_CSK, SERVER, NOW);
    options = &expecting;
    fuzz_seed_text(PROTECT, body);
    fuzz_seed_text(OPEN, "<a xmlns:x='urn:x' type='Encrypted'><EncryptedData "
                         "xmlns='http://www.w3.org/2001/04/xmlenc#' "
                         "Type='http://www.w3.org/2001/04/xmlenc#Content'><EncryptionMethod "
                         "Algorithm='http://www.w3.org/2009/xmlenc11#aes128-gcm'/>"
                         "<CipherData><CipherValue>{<x:b "
                         "c='d'>e</x:b>}</CipherValue></CipherData></EncryptedData></a>");
    OK(mcx_xml_protect(ring, csk, NULL, parts->data, parts->size, NOW, &result, &failure));
    fuzz_seed_buffer(OPEN, &result);
    OK(mcx_xml_sign(ring, csk, NULL, parts, COUNT_OF(parts), NOW, &result, &failure));
    fuzz_seed_buffer(VERIFY, &result);
}

static void encrypt_braces(span rest, mcx_buffer *result)
{
    writer out = {0};
    xpk x;
    OK(xpk_init(&x, ring, NULL, XML_CONFIDENTIALITY, NOW, &failure));
    OK(xpk_select(&x, csk, TO_PROTECT, &failure));
    for (;;) {
        const uint8_t *const end = rest.data + rest.size;
        const uint8_t *const open = memchr(rest.data, '{', rest.size);
        const uint8_t *const close = open ? memchr(open, '}', (size_t)(end - open)) : NULL;
        mcx_buffer sealed;
        if (!close)
            break;
        OK(xpk_seal(&x, (span){open + 1, (size_t)(close - open - 1)}, &sealed, &failure));
        write_span(&out, (span){rest.data, (size_t)(open - rest.data)});
        write_base64(&out, span_of_buffer(sealed));
        mcx_buffer_free(&sealed);
        rest = (span){close + 1, (size_t)(end - close - 1)};
    }
    write_span(&out, rest);
    OK(writer_finish(&out, result, &failure));
}

void fuzz_one(uint8_t mode, const uint8_t *data, size_t size)
{
    mcx_buffer sealed = {0};
    mcx_buffer opened = {0};
    uint32_t key_id;
    if (mode % MODES == VERIFY) {
        forging = true;
        PASSED(mcx_xml_verify(ring, options, parts, COUNT_OF(parts), data, size, NOW, &key_id,
                              &failure));
        forging = false;
    } else if (mode % MODES == OPEN) {
        encrypt_braces((span){data, size}, &sealed);
        PASSED(mcx_xml_unprotect(ring, options, sealed.data, sealed.size, NOW, &opened, &key_id,
                                 &failure));
    } else if (PASSED(mcx_xml_protect(ring, csk, NULL, data, size, NOW, &sealed, &failure))) {
        OK(mcx_xml_unprotect(ring, options, sealed.data, sealed.size, NOW, &opened, &key_id,
                             &failure));
    }
    mcx_buffer_free(&sealed);
    mcx_buffer_free(&opened);
}
