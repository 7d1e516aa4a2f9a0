/* Checking KMS requests and opening responses, under the security extension (TS 33.180 D.1). */
#include "base/calendar.h"
#include "base/secret.h"
#include "kms/exchange.h"
#include "kms/kms.h"
#include "xmlsec/dsig.h"

#include <libxml/c14n.h>

#define REQUEST_FRESHNESS 30
#define RESPONSE_FRESHNESS 300
#define REQUEST_MAX ((size_t)1 << 20)

enum {
    USER,
    KMS,
    TIME,
    URL,
    FIELDS
};

/* Holds secrets: it is released by finish(). */
typedef struct {
    exchange_state x;
    xmlDoc *document;
    xmlNode *message; /* the KmsRequest or KmsResponse */
    mcx_buffer fields[FIELDS];
    key_block secret;
    mcx_transport_keys next_keys;
} reading;

static mcx_status finish(reading *r, mcx_status status)
{
    for (size_t i = 0; i < FIELDS; i++)
        mcx_buffer_free(&r->fields[i]);
    xml_free(r->document);
    WIPE(*r);
    return status;
}

/* An ID is the base64 of four octets. Release 13 used free text. */
static mcx_status read_key_id(const xmlNode *name, bool *is_id, uint32_t *id, mcx_error *error)
{
    mcx_buffer octets = {0};
    if (name && xml_binary(name, mcx_base64_decode, &octets, NULL) == MCX_E_MEMORY)
        return FAIL_MEMORY(error);
    *is_id = octets.size == 4;
    *id = *is_id ? (uint32_t)load_be(octets.data, octets.size) : 0;
    mcx_buffer_free(&octets);
    return MCX_OK;
}

static mcx_status check_key_name(xmlNode *parent, const char *title, uint32_t ours,
                                 mcx_error *error)
{
    xmlNode *name;
    bool is_id;
    uint32_t id;
    TRY(dsig_key_name(parent, &name, error));
    TRY(read_key_id(name, &is_id, &id, error));
    if (is_id && id != ours)
        return FAIL(error, MCX_E_NO_KEY, "the %s is under key %08x, and the user's %s is %08x",
                    xml_name(parent), id, title, ours);
    return MCX_OK;
}

/* The reference must name the message, or the root less the signature; so all that is read
 * afterwards has been signed. */
static mcx_status find_covered(const reading *r, const dsig *parts, xmlNode **covered,
                               mcx_error *error)
{
    xmlNode *const root = r->message->parent;
    const char *const uri = parts->uri;
    *covered = text_equal(uri, "") ? root : NULL;
    for (xmlNode *node = root; node && uri && *uri == '#'; node = xml_next(node, true)) {
        if (!text_equal(xml_attribute(node, "Id"), uri + 1))
            continue;
        if (*covered)
            return FAIL(error, MCX_E_MALFORMED, "two elements have the Id \"%.100s\"", uri + 1);
        *covered = node;
    }
    if (*covered == r->message || (*covered == root && parts->enveloped))
        return MCX_OK;
    return FAIL(error, MCX_E_AUTHENTICATION, INTEGRITY_FAILED "the signature does not cover the %s",
                xml_name(r->message));
}

static mcx_status check_signature(const reading *r, xmlNode *signature, mcx_error *error)
{
    const char *const title = r->x.keys.integrity_key_size ? "InK" : "TrK";
    dsig parts;
    xmlNode *covered;
    mcx_buffer content;
    bool equal = false;
    TRY(dsig_read(signature, &parts, error));
    TRY(check_key_name(signature, title, r->x.signing_key_id, error));
    TRY(dsig_check_mac(&parts, exchange_signing_key(&r->x), title, r->x.signing_key_id, error));
    TRY(dsig_read_reference(&parts, true, error));
    TRY(find_covered(r, &parts, &covered, error));
    xmlUnlinkNode(signature);
    mcx_status status = xml_canonicalise(covered, parts.content_mode, &content, error);
    if (status == MCX_OK) {
        status = dsig_check_digest(&parts, span_of_buffer(content), &equal, error);
        mcx_buffer_free(&content);
    }
    xmlFreeNode(signature);
    TRY(status);
    return equal ? MCX_OK
                 : FAIL(error, MCX_E_AUTHENTICATION,
                        INTEGRITY_FAILED "the %s is not the one that was signed",
                        xml_name(r->message));
}

static const char *stated(const reading *r, size_t which)
{
    return (const char *)r->fields[which].data;
}

static mcx_status read_fields(reading *r, mcx_error *error)
{
    static const char *const names[FIELDS] = {"UserUri", "KmsUri", "Time", "ClientReqUrl"};
    for (size_t i = 0; i < FIELDS; i++) {
        xmlNode *child;
        TRY(xml_child(r->message, KMS_NAMESPACE, names[i], true, &child, error));
        TRY(xml_text(child, &r->fields[i], error));
    }
    return MCX_OK;
}

/* Some peers state only the path. */
static bool is_our_url(const char *theirs, const char *ours)
{
    const char *const authority = strstr(ours, "://");
    return text_equal(theirs, ours) ||
           (authority && text_equal(theirs, strchr(authority + strlen("://"), '/')));
}

static mcx_status check_fields(const reading *r, uint32_t usual_freshness, mcx_time now,
                               mcx_error *error)
{
    const mcx_kms_exchange *const terms = &r->x.terms;
    const char *const what = xml_name(r->message);
    const mcx_time freshness = terms->freshness ? terms->freshness : usual_freshness;
    mcx_time sent;
    if (!text_equal(stated(r, KMS), terms->kms_uri))
        return FAIL(error, MCX_E_UNTRUSTED, "the %s names the KMS %.200s, not %.200s", what,
                    stated(r, KMS), terms->kms_uri);
    if (!is_our_url(stated(r, URL), terms->url))
        return FAIL(error, MCX_E_UNTRUSTED, "the %s was signed for %.200s, not for %.200s", what,
                    stated(r, URL), terms->url);
    TRY(mcx_time_parse(stated(r, TIME), &sent, error));
    if (sent < now - freshness || sent > now + freshness)
        return FAIL(error, MCX_E_STALE, "the %s is dated %s, over %d s from %s: check both clocks",
                    what, time_text(sent).text, (int)freshness, time_text(now).text);
    return MCX_OK;
}

static mcx_status verify(reading *r, const char *signed_name, uint32_t freshness, mcx_time now,
                         mcx_error *error)
{
    const char *const name = signed_name + strlen("Signed");
    xmlNode *const root = xmlDocGetRootElement(r->document);
    r->message = xmlFirstElementChild(root);
    xmlNode *const signature = xmlNextElementSibling(r->message);
    if (!xml_is(root, KMS_NAMESPACE, signed_name) || !signature)
        return FAIL(error, MCX_E_AUTHENTICATION,
                    "%s has a transport key, so each %s must be signed", r->x.terms.user_uri, name);
    if (!xml_is(r->message, KMS_NAMESPACE, name) ||
        !xml_is(signature, XMLDSIG_NAMESPACE, "Signature") || xmlNextElementSibling(signature))
        return FAIL(error, MCX_E_MALFORMED, "a %s holds one %s and then one Signature", signed_name,
                    name);
    TRY(read_fields(r, error));
    /* First, because the keys were derived for that user. */
    if (!text_equal(stated(r, USER), r->x.terms.user_uri))
        return FAIL(error, MCX_E_NOT_ADDRESSED, "the %s names the user %.200s, not %.200s", name,
                    stated(r, USER), r->x.terms.user_uri);
    TRY(check_signature(r, signature, error));
    return check_fields(r, freshness, now, error);
}

static mcx_status check_request(reading *r, span text, mcx_time now, mcx_error *error)
{
    const char *const user = r->x.terms.user_uri;
    while (text.size > 0 && *text.data && strchr(" \t\r\n", *text.data))
        text = (span){text.data + 1, text.size - 1};
    if (text.size == 0)
        return r->x.secure ? FAIL(error, MCX_E_AUTHENTICATION,
                                  "%s has a transport key, so each KmsRequest must be signed", user)
                           : MCX_OK;
    TRY(xml_parse(text, REQUEST_MAX, &r->document, error));
    if (r->x.secure)
        return verify(r, "SignedKmsRequest", REQUEST_FRESHNESS, now, error);
    const char *const root = xml_name(xmlDocGetRootElement(r->document));
    if (text_equal(root, "SignedKmsRequest"))
        return FAIL(error, MCX_E_NO_KEY, "the request is signed, but %s has no transport key here",
                    user);
    return text_equal(root, "KmsRequest")
               ? MCX_OK
               : FAIL(error, MCX_E_MALFORMED, "the body is a %.100s, not a KmsRequest", root);
}

mcx_status mcx_kms_request_check(const mcx_kms_exchange *exchange, const uint8_t *document,
                                 size_t size, mcx_time now, mcx_error *error)
{
    reading r = {0};
    mcx_status status = exchange_begin(&r.x, exchange, NULL, error);
    if (status == MCX_OK)
        status = check_request(&r, (span){document, size}, now, error);
    return finish(&r, status);
}

/* Into `r->secret`. One peer writes the CipherValue in hex. */
static mcx_status unwrap(reading *r, xmlNode *holder, xmlNode **encrypted, mcx_error *error)
{
    xmlNode *method;
    xmlNode *data;
    xmlNode *value;
    mcx_buffer wrapped;
    TRY(xml_child(holder, XMLENC_NAMESPACE, "EncryptedKey", false, encrypted, error));
    if (!*encrypted)
        return FAIL(error, MCX_E_AUTHENTICATION,
                    "%s came in clear, though there is a transport key", xml_name(holder));
    TRY(xml_child(*encrypted, XMLENC_NAMESPACE, "EncryptionMethod", true, &method, error));
    TRY(dsig_check_algorithm(method, KEY_WRAP_URI, error));
    TRY(check_key_name(*encrypted, "TrK", r->x.keys.transport_key_id, error));
    TRY(xml_child(*encrypted, XMLENC_NAMESPACE, "CipherData", true, &data, error));
    TRY(xml_child(data, XMLENC_NAMESPACE, "CipherValue", true, &value, error));
    const mcx_status as_hex = xml_binary(value, mcx_hex_decode, &wrapped, NULL);
    if (as_hex == MCX_E_MEMORY)
        return FAIL_MEMORY(error);
    if (as_hex != MCX_OK)
        TRY(xml_binary(value, mcx_base64_decode, &wrapped, error));
    const mcx_status status =
        exchange_unwrap(&r->x, span_of_buffer(wrapped), xml_name(holder), &r->secret, error);
    mcx_buffer_free(&wrapped);
    return status;
}

static mcx_status reveal_key(reading *r, xmlNode *holder, mcx_error *error)
{
    xmlNode *encrypted;
    char digits[MCX_HEX_SIZE(sizeof r->secret.octets)];
    TRY(unwrap(r, holder, &encrypted, error));
    mcx_hex_encode(r->secret.octets, r->secret.size, digits);
    const mcx_status status = xml_set_text(holder, digits, error);
    WIPE(digits);
    return status;
}

static mcx_status take_new_key(reading *r, xmlNode *holder, bool integrity, mcx_error *error)
{
    mcx_transport_keys *const keys = &r->next_keys;
    xmlNode *encrypted;
    xmlNode *name;
    TRY(unwrap(r, holder, &encrypted, error));
    TRY(xml_child(encrypted, XMLENC_NAMESPACE, "CarriedKeyName", true, &name, error));
    const size_t size = r->secret.size;
    if (size != MCX_TRANSPORT_KEY_SIZE && !(integrity && size == MCX_TRANSPORT_KEY_SIZE / 2))
        return FAIL(error, MCX_E_MALFORMED, "%s has %zu octets", xml_name(holder), size);
    bool is_id;
    TRY(read_key_id(name, &is_id, integrity ? &keys->integrity_key_id : &keys->transport_key_id,
                    error));
    if (!is_id)
        return FAIL(error, MCX_E_MALFORMED, "CarriedKeyName is not the base64 of a 4-octet ID");
    memcpy(integrity ? keys->integrity_key : keys->transport_key, r->secret.octets, size);
    if (integrity)
        keys->integrity_key_size = size;
    return MCX_OK;
}

/* The PVT is public, and may come either way. */
static bool is_wrapped_key(xmlNode *node)
{
    return xml_is(node, KMS_NAMESPACE, "UserDecryptKey") ||
           xml_is(node, KMS_NAMESPACE, "UserSigningKeySSK") ||
           (xml_is(node, KMS_NAMESPACE, "UserPubTokenPVT") && xmlFirstElementChild(node));
}

static mcx_status open_response(reading *r, span text, mcx_time now, mcx_buffer *opened,
                                mcx_error *error)
{
    if (!r->x.secure)
        return FAIL(error, MCX_E_ARGUMENT, "without transport keys there is nothing to open");
    TRY(xml_parse(text, MCX_DOCUMENT_MAX, &r->document, error));
    TRY(verify(r, "SignedKmsResponse", RESPONSE_FRESHNESS, now, error));
    r->next_keys = r->x.keys;
    for (xmlNode *node = r->message; node; node = xml_next(node, true)) {
        const bool integrity = xml_is(node, KMS_NAMESPACE, "NewIntegrityKey");
        if (is_wrapped_key(node))
            TRY(reveal_key(r, node, error));
        else if (integrity || xml_is(node, KMS_NAMESPACE, "NewTransportKey"))
            TRY(take_new_key(r, node, integrity, error));
    }
    return xml_canonicalise(r->message, XML_C14N_1_0, opened, error);
}

mcx_status mcx_kms_response_open(const mcx_kms_exchange *exchange, const uint8_t *document,
                                 size_t size, mcx_time now, mcx_buffer *opened,
                                 mcx_transport_keys *next_keys, mcx_error *error)
{
    reading r = {0};
    mcx_status status = exchange_begin(&r.x, exchange, NULL, error);
    if (status == MCX_OK)
        status = open_response(&r, (span){document, size}, now, opened, error);
    if (status == MCX_OK)
        sized_write(next_keys, &r.next_keys, sizeof r.next_keys);
    return finish(&r, status);
}
