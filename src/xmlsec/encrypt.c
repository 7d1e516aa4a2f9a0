/* Confidentiality of XML bodies (TS 33.180 9.3.4). */
#include "crypto/aes.h"
#include "xmlsec/items.h"
#include "xmlsec/uri.h"

#include <mcxsec/encoding.h>

#define CONTENT_TYPE XMLENC_NAMESPACE "Content"
#define AES_128_GCM "http://www.w3.org/2009/xmlenc11#aes128-gcm"
#define TYPE "type"
#define ENCRYPTED "Encrypted"

/* Encrypting makes an item over 100 octets long, so no more than this many can fit the result.
 * Counting them stops a body of tiny items before it is blown up in memory. */
#define ITEMS_MAX (MCX_XML_MAX / 100)

/* Takes the buffer over. */
static mcx_status set_attribute(xmlNode *node, const xmlAttr *attribute, mcx_buffer *value,
                                mcx_error *error)
{
    const mcx_status status = xml_set_attribute(node, attribute->ns, (const char *)attribute->name,
                                                (const char *)value->data, error);
    mcx_buffer_free(value);
    return status;
}

/* Takes the buffer over. */
static mcx_status set_content(xmlNode *node, mcx_buffer *content, mcx_error *error)
{
    xml_clear(node);
    const mcx_status status = xml_parse_into(node, span_of_buffer(*content), error);
    mcx_buffer_free(content);
    return status;
}

static xmlNode *encrypted_data(xmlNode *node)
{
    xmlNode *child = node->children;
    while (child && !xml_is(child, XMLENC_NAMESPACE, "EncryptedData"))
        child = child->next;
    return child;
}

static bool is_encrypted(xmlNode *node)
{
    return text_equal(xml_attribute(node, TYPE), ENCRYPTED) || encrypted_data(node);
}

static mcx_status encrypt_content(const xpk *x, xmlNode *node, mcx_error *error)
{
    mcx_buffer plain;
    mcx_buffer sealed;
    TRY(xml_write_children(node, &plain, error));
    const mcx_status status = xpk_seal(x, span_of_buffer(plain), &sealed, error);
    mcx_buffer_free(&plain);
    TRY(status);
    writer out = {0};
    write_text(&out, "<EncryptedData xmlns=\"" XMLENC_NAMESPACE "\" Type=\"" CONTENT_TYPE "\">"
                     "<EncryptionMethod Algorithm=\"" AES_128_GCM "\"/>"
                     "<KeyInfo xmlns=\"" XMLDSIG_NAMESPACE "\"><KeyName>");
    xpk_write_name(x, &out);
    write_text(&out, "</KeyName></KeyInfo><CipherData><CipherValue>");
    write_base64(&out, span_of_buffer(sealed));
    write_text(&out, "</CipherValue></CipherData></EncryptedData>");
    mcx_buffer_free(&sealed);
    TRY(writer_finish(&out, &sealed, error));
    TRY(set_content(node, &sealed, error));
    return xml_set_attribute(node, NULL, TYPE, ENCRYPTED, error);
}

static mcx_status already_protected(const xmlNode *node, mcx_error *error)
{
    return FAIL(error, MCX_E_CONFLICT, "%s is already encrypted: unprotect the body first",
                xml_name(node));
}

static mcx_status encrypt_all(xpk *x, xmlNode *root, mcx_error *error)
{
    bool sensitive = false;
    size_t count = 0;
    for (xmlNode *node = root; node; node = xml_next(node, !sensitive)) {
        if (count > ITEMS_MAX)
            return FAIL(error, MCX_E_LIMIT,
                        "encrypted, the body's many items would exceed the limit of %zu octets",
                        MCX_XML_MAX);
        if (is_encrypted(node))
            return already_protected(node, error);
        for (xmlAttr *attribute = node->properties; attribute; attribute = attribute->next) {
            mcx_buffer value;
            if (uri_is_encrypted(xml_value(attribute)))
                return already_protected(node, error);
            if (!items_contain(&x->options, xml_name(node), (const char *)attribute->name))
                continue;
            count++;
            TRY(uri_encrypt(x, xml_value(attribute), &value, error));
            TRY(set_attribute(node, attribute, &value, error));
        }
        sensitive = items_contain(&x->options, xml_name(node), NULL);
        const char *const type = xml_attribute(node, TYPE);
        if (sensitive && type && !text_equal(type, "Normal"))
            return FAIL(error, MCX_E_UNSUPPORTED,
                        "%s has type=\"%.40s\", which marking it as encrypted would lose",
                        xml_name(node), type);
        count += sensitive;
        if (sensitive)
            TRY(encrypt_content(x, node, error));
    }
    return MCX_OK;
}

/* Clear content beside the EncryptedData would pass for part of what was decrypted. */
static mcx_status check_encrypted_data(xmlNode *node, xmlNode *data, mcx_error *error)
{
    xmlNode *method;
    for (const xmlNode *child = node->children; child; child = child->next)
        if (child != data && child->type != XML_COMMENT_NODE && !xmlIsBlankNode(child))
            return FAIL(error, MCX_E_MALFORMED,
                        "%s is encrypted, but holds something other than one EncryptedData",
                        xml_name(node));
    if (!data)
        return FAIL(error, MCX_E_MALFORMED, "%s is marked as encrypted, but has no EncryptedData",
                    xml_name(node));
    const char *const type = xml_attribute(data, "Type");
    if (type && !text_equal(type, CONTENT_TYPE))
        return FAIL(error, MCX_E_UNSUPPORTED,
                    "the EncryptedData of %s has Type %.100s, not Content", xml_name(node), type);
    TRY(xml_child(data, XMLENC_NAMESPACE, "EncryptionMethod", true, &method, error));
    const char *const algorithm = xml_attribute(method, "Algorithm");
    if (!text_equal(algorithm, AES_128_GCM))
        return FAIL(error, MCX_E_UNSUPPORTED,
                    "%s is encrypted with algorithm %.100s; only aes128-gcm is accepted",
                    xml_name(node), algorithm ? algorithm : "(none)");
    return MCX_OK;
}

static mcx_status decrypt_content(xpk *x, xmlNode *node, mcx_error *error)
{
    xmlNode *const data = encrypted_data(node);
    xmlNode *holder;
    xmlNode *value;
    mcx_buffer sealed;
    mcx_buffer plain;
    TRY(check_encrypted_data(node, data, error));
    TRY(xpk_select_by_key_info(x, data, error));
    TRY(xml_child(data, XMLENC_NAMESPACE, "CipherData", true, &holder, error));
    TRY(xml_child(holder, XMLENC_NAMESPACE, "CipherValue", true, &value, error));
    TRY(xml_binary(value, mcx_base64_decode, &sealed, error));
    reader in = {.rest = span_of_buffer(sealed)};
    const span iv = read_span(&in, GCM_IV_SIZE, "IV");
    const mcx_status status = xpk_open(x, iv, in.rest, xml_name(node), &plain, error);
    mcx_buffer_free(&sealed);
    TRY(status);
    TRY(set_content(node, &plain, error));
    if (!text_equal(xml_attribute(node, TYPE), ENCRYPTED))
        return MCX_OK;
    if (item_is_typed(xml_name(node)))
        return xml_set_attribute(node, NULL, TYPE, "Normal", error);
    xmlUnsetProp(node, BAD_CAST TYPE);
    return MCX_OK;
}

static mcx_status decrypt_all(xpk *x, xmlNode *root, mcx_error *error)
{
    for (xmlNode *node = root; node; node = xml_next(node, true)) {
        if (xml_is(node, XMLENC_NAMESPACE, "EncryptedData"))
            return FAIL(error, MCX_E_UNSUPPORTED,
                        "an EncryptedData is the whole document, or is doubly encrypted");
        for (xmlAttr *attribute = node->properties; attribute; attribute = attribute->next) {
            mcx_buffer value;
            if (!uri_is_encrypted(xml_value(attribute)))
                continue;
            TRY(uri_decrypt(x, xml_value(attribute), &value, error));
            TRY(set_attribute(node, attribute, &value, error));
        }
        if (is_encrypted(node))
            TRY(decrypt_content(x, node, error));
    }
    return MCX_OK;
}

static mcx_status transform(xpk *x, mcx_status (*change)(xpk *, xmlNode *, mcx_error *), span body,
                            mcx_buffer *result, mcx_error *error)
{
    xmlDoc *document;
    TRY(xml_parse(body, MCX_XML_MAX, &document, error));
    mcx_status status = change(x, xmlDocGetRootElement(document), error);
    if (status == MCX_OK)
        status = xml_write_document(document, MCX_XML_MAX, result, error);
    xml_free(document);
    return status;
}

mcx_status mcx_xml_protect(const mcx_keyring *ring, uint32_t key_id, const mcx_xml_options *options,
                           const uint8_t *body, size_t size, mcx_time now, mcx_buffer *result,
                           mcx_error *error)
{
    xpk x;
    TRY(xpk_init(&x, ring, options, XML_CONFIDENTIALITY, now, error));
    TRY(items_check(&x.options, error));
    TRY(xpk_select(&x, key_id, TO_PROTECT, error));
    return xpk_finish(&x, transform(&x, encrypt_all, (span){body, size}, result, error), NULL);
}

mcx_status mcx_xml_unprotect(mcx_keyring *ring, const mcx_xml_options *options, const uint8_t *body,
                             size_t size, mcx_time now, mcx_buffer *result, uint32_t *key_id,
                             mcx_error *error)
{
    xpk x;
    TRY(xpk_init(&x, ring, options, XML_CONFIDENTIALITY, now, error));
    return xpk_finish(&x, transform(&x, decrypt_all, (span){body, size}, result, error), key_id);
}
