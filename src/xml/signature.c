/* Detached HMAC signatures over the bodies of a SIP message (TS 33.180 9.3.5, TS 24.379 F.6).
 *
 * The profile is fixed here and not by the sender: HMAC-SHA-256 at full length, one reference to a
 * whole body, no transforms. So there is no part of a body that a signature could leave out. */
#include "base/secret.h"
#include "xml/uri.h"

#include <libxml/c14n.h>
#include <mcxsec/encoding.h>

#define SIGNATURES_NAMESPACE "urn:3gpp:ns:mcpttSignedDoc:1.0"
#define C14N_1_0 "http://www.w3.org/TR/2001/REC-xml-c14n-20010315"
#define HMAC_SHA256_URI "http://www.w3.org/2001/04/xmldsig-more#hmac-sha256"
#define SHA256_URI XMLENC_NAMESPACE "sha256"
#define CID "cid:"
#define SIGNATURES_MAX ((size_t)256 << 10)
#define FAILED "integrity protection check failed: "

static span content_id(const mcx_body *body)
{
    const span id = span_of_text(body->content_id);
    const bool bracketed = id.size >= 2 && id.data[0] == '<' && id.data[id.size - 1] == '>';
    return bracketed ? (span){id.data + 1, id.size - 2} : id;
}

static mcx_status check_bodies(const mcx_body *bodies, size_t count, mcx_error *error)
{
    if (count == 0 || count > MCX_XML_BODIES_MAX)
        return FAIL(error, MCX_E_LIMIT, "a message has 1 to %d signed bodies, not %zu",
                    MCX_XML_BODIES_MAX, count);
    for (size_t i = 0; i < count; i++) {
        const span id = content_id(&bodies[i]);
        if (id.size == 0 || id.size > MCX_URI_MAX || bodies[i].size > MCX_XML_MAX)
            return FAIL(error, MCX_E_LIMIT,
                        "a body needs a Content-ID of 1 to %d octets, and has at most %zu",
                        MCX_URI_MAX, MCX_XML_MAX);
        for (size_t j = 0; j < i; j++)
            if (span_equal(id, content_id(&bodies[j])))
                return FAIL(error, MCX_E_CONFLICT, "two bodies have the Content-ID %s",
                            bodies[i].content_id);
    }
    return MCX_OK;
}

/* SignedInfo is written in its canonical form, so the octets sent are the octets signed. */
static mcx_status write_signature(const xpk *x, const mcx_body *body, writer *out, mcx_error *error)
{
    uint8_t digest[HASH_SIZE];
    uint8_t mac[HASH_SIZE] = {0};
    HASH(digest, {body->data, body->size});
    write_text(out, "<Signature xmlns=\"" XMLDSIG_NAMESPACE "\">");
    const size_t start = out->size;
    write_text(out, "<SignedInfo xmlns=\"" XMLDSIG_NAMESPACE "\">"
                    "<CanonicalizationMethod Algorithm=\"" C14N_1_0 "\"></CanonicalizationMethod>"
                    "<SignatureMethod Algorithm=\"" HMAC_SHA256_URI "\"></SignatureMethod>"
                    "<Reference URI=\"" CID);
    write_percent_encoded(out, content_id(body));
    write_text(out, "\"><DigestMethod Algorithm=\"" SHA256_URI "\"></DigestMethod><DigestValue>");
    write_base64(out, SPAN_OF(digest));
    write_text(out, "</DigestValue></Reference></SignedInfo>");
    if (out->status == MCX_OK)
        TRY(hmac(HMAC_SHA256, SPAN_OF(x->derived), (span){out->data + start, out->size - start},
                 mac, error));
    write_text(out, "<SignatureValue>");
    write_base64(out, SPAN_OF(mac));
    write_text(out, "</SignatureValue><KeyInfo><KeyName>");
    xpk_write_name(x, out);
    write_text(out, "</KeyName></KeyInfo></Signature>\n");
    return MCX_OK;
}

mcx_status mcx_xml_sign(const mcx_keyring *ring, uint32_t key_id, const mcx_xml_options *options,
                        const mcx_body *bodies, size_t count, mcx_time now, mcx_buffer *signatures,
                        mcx_error *error)
{
    xpk x;
    TRY(check_bodies(bodies, count, error));
    TRY(xpk_init(&x, ring, options, XML_INTEGRITY, now, error));
    TRY(xpk_select(&x, key_id, TO_PROTECT, error));
    writer out = {0};
    mcx_status status = MCX_OK;
    write_text(
        &out,
        "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<signatures xmlns=\"" SIGNATURES_NAMESPACE
        "\">\n");
    for (size_t i = 0; i < count && status == MCX_OK; i++)
        status = write_signature(&x, &bodies[i], &out, error);
    write_text(&out, "</signatures>\n");
    if (status == MCX_OK)
        status = writer_finish(&out, signatures, error);
    writer_free(&out);
    return xpk_finish(&x, status, NULL);
}

/* Demands exactly these children in this order, of which the first `required` must be there. */
static mcx_status take_children(xmlNode *parent, const char *const *names, size_t count,
                                size_t required, xmlNode **children, mcx_error *error)
{
    xmlNode *child = xmlFirstElementChild(parent);
    for (size_t i = 0; i < count; i++) {
        children[i] = xml_is(child, XMLDSIG_NAMESPACE, names[i]) ? child : NULL;
        if (children[i])
            child = xmlNextElementSibling(child);
        else if (i < required)
            return FAIL(error, MCX_E_MALFORMED, "%s has %s where its %s belongs", xml_name(parent),
                        child ? xml_name(child) : "nothing", names[i]);
    }
    if (child)
        return FAIL(error, MCX_E_MALFORMED, "%s has an unexpected %s", xml_name(parent),
                    xml_name(child));
    return MCX_OK;
}

static mcx_status check_algorithm(const xmlNode *node, const char *wanted, mcx_error *error)
{
    const char *const algorithm = xml_attribute(node, "Algorithm");
    if (!text_equal(algorithm, wanted))
        return FAIL(error, MCX_E_UNSUPPORTED, "%s is %.100s; only %s is accepted", xml_name(node),
                    algorithm ? algorithm : "missing", wanted);
    return MCX_OK;
}

static mcx_status check_mac_method(xmlNode *method, mcx_error *error)
{
    xmlNode *length;
    mcx_buffer bits;
    TRY(check_algorithm(method, HMAC_SHA256_URI, error));
    TRY(take_children(method, (const char *const[]){"HMACOutputLength"}, 1, 0, &length, error));
    if (!length)
        return MCX_OK;
    TRY(xml_text(length, &bits, error));
    const bool full = text_equal((const char *)bits.data, "256");
    mcx_buffer_free(&bits);
    return full ? MCX_OK
                : FAIL(error, MCX_E_UNSUPPORTED,
                       "HMACOutputLength is not 256: a truncated MAC is never accepted");
}

static mcx_status read_c14n_mode(xmlNode *method, int *mode, mcx_error *error)
{
    const char *const algorithm = xml_attribute(method, "Algorithm");
    TRY(take_children(method, NULL, 0, 0, NULL, error));
    *mode = text_equal(algorithm, "http://www.w3.org/2006/12/xml-c14n11") ? XML_C14N_1_1
            : text_equal(algorithm, "http://www.w3.org/2001/10/xml-exc-c14n#")
                ? XML_C14N_EXCLUSIVE_1_0
                : XML_C14N_1_0;
    return *mode == XML_C14N_1_0 ? check_algorithm(method, C14N_1_0, error) : MCX_OK;
}

static mcx_status compare_value(const xmlNode *node, const uint8_t expected[HASH_SIZE], bool *equal,
                                mcx_error *error)
{
    mcx_buffer value;
    TRY(xml_binary(node, mcx_base64_decode, &value, error));
    const size_t size = value.size;
    *equal = size == HASH_SIZE && secret_equal(value.data, expected, HASH_SIZE);
    mcx_buffer_free(&value);
    return size == HASH_SIZE ? MCX_OK
                             : FAIL(error, MCX_E_AUTHENTICATION, FAILED "%s has %zu octets, not 32",
                                    xml_name(node), size);
}

static mcx_status check_mac(const xpk *x, xmlNode *signed_info, int mode, const xmlNode *value,
                            mcx_error *error)
{
    mcx_buffer canonical;
    uint8_t mac[HASH_SIZE];
    bool equal = false;
    TRY(xml_canonicalise(signed_info, mode, &canonical, error));
    mcx_status status =
        hmac(HMAC_SHA256, SPAN_OF(x->derived), span_of_buffer(canonical), mac, error);
    if (status == MCX_OK)
        status = compare_value(value, mac, &equal, error);
    WIPE(mac);
    mcx_buffer_free(&canonical);
    TRY(status);
    return equal ? MCX_OK
                 : FAIL(error, MCX_E_AUTHENTICATION,
                        FAILED "the signature does not verify under %s %08x",
                        key_kind(x->source)->title, x->source->id);
}

typedef struct {
    const mcx_body *bodies;
    size_t count;
    const xmlNode *signed_by[MCX_XML_BODIES_MAX];
} coverage;

/* A reference is only ever matched against the caller's bodies. Nothing is opened or fetched. */
static mcx_status find_body(const coverage *message, const char *uri, size_t *index,
                            mcx_error *error)
{
    span reference = span_of_text(uri ? uri : "");
    if (reference.size >= strlen(CID) && span_is((span){reference.data, strlen(CID)}, CID))
        reference = (span){reference.data + strlen(CID), reference.size - strlen(CID)};
    writer out = {0};
    mcx_buffer id;
    write_percent_decoded(&out, reference);
    TRY(writer_finish(&out, &id, error));
    *index = 0;
    while (*index < message->count &&
           !span_equal(span_of_buffer(id), content_id(&message->bodies[*index])))
        ++*index;
    mcx_buffer_free(&id);
    if (*index == message->count)
        return FAIL(error, MCX_E_AUTHENTICATION,
                    FAILED "a signature covers \"%.100s\", which is no body given", uri ? uri : "");
    if (message->signed_by[*index])
        return FAIL(error, MCX_E_MALFORMED, "the body %s has two signatures",
                    message->bodies[*index].content_id);
    return MCX_OK;
}

static mcx_status check_reference(coverage *message, xmlNode *reference, const xmlNode *signature,
                                  mcx_error *error)
{
    xmlNode *parts[2];
    size_t index;
    uint8_t digest[HASH_SIZE];
    bool equal;
    TRY(take_children(reference, (const char *const[]){"DigestMethod", "DigestValue"}, 2, 2, parts,
                      error));
    TRY(check_algorithm(parts[0], SHA256_URI, error));
    TRY(find_body(message, xml_attribute(reference, "URI"), &index, error));
    const mcx_body *const body = &message->bodies[index];
    HASH(digest, {body->data, body->size});
    TRY(compare_value(parts[1], digest, &equal, error));
    if (!equal)
        return FAIL(error, MCX_E_AUTHENTICATION,
                    FAILED "the body %s is not the one that was signed", body->content_id);
    message->signed_by[index] = signature;
    return MCX_OK;
}

static mcx_status verify_signature(xpk *x, coverage *message, xmlNode *signature, mcx_error *error)
{
    static const char *const outer_names[] = {"SignedInfo", "SignatureValue", "KeyInfo"};
    static const char *const inner_names[] = {"CanonicalizationMethod", "SignatureMethod",
                                              "Reference"};
    xmlNode *outer[COUNT_OF(outer_names)];
    xmlNode *inner[COUNT_OF(inner_names)];
    int mode;
    const char *const id = xml_attribute(signature, "Id");
    for (size_t i = 0; id && i < message->count; i++)
        if (message->signed_by[i] && text_equal(id, xml_attribute(message->signed_by[i], "Id")))
            return FAIL(error, MCX_E_MALFORMED, "two signatures have the Id \"%.100s\"", id);
    TRY(take_children(signature, outer_names, COUNT_OF(outer), 2, outer, error));
    TRY(take_children(outer[0], inner_names, COUNT_OF(inner), COUNT_OF(inner), inner, error));
    TRY(read_c14n_mode(inner[0], &mode, error));
    TRY(check_mac_method(inner[1], error));
    TRY(xpk_select_by_key_info(x, signature, error));
    TRY(check_mac(x, outer[0], mode, outer[1], error));
    return check_reference(message, inner[2], signature, error);
}

static mcx_status verify_all(xpk *x, coverage *message, xmlNode *root, mcx_error *error)
{
    if (!xml_is(root, SIGNATURES_NAMESPACE, "signatures"))
        return FAIL(error, MCX_E_MALFORMED,
                    "the root is %s, not signatures in " SIGNATURES_NAMESPACE, xml_name(root));
    for (xmlNode *child = xmlFirstElementChild(root); child; child = xmlNextElementSibling(child)) {
        if (!xml_is(child, XMLDSIG_NAMESPACE, "Signature"))
            return FAIL(error, MCX_E_MALFORMED, "signatures has an unexpected %s", xml_name(child));
        TRY(verify_signature(x, message, child, error));
    }
    for (size_t i = 0; i < message->count; i++)
        if (!message->signed_by[i])
            return FAIL(error, MCX_E_AUTHENTICATION, FAILED "the body %s has no signature",
                        message->bodies[i].content_id);
    return MCX_OK;
}

mcx_status mcx_xml_verify(mcx_keyring *ring, const mcx_xml_options *options, const mcx_body *bodies,
                          size_t count, const uint8_t *signatures, size_t size, mcx_time now,
                          uint32_t *key_id, mcx_error *error)
{
    xpk x;
    xmlDoc *document;
    coverage message = {.bodies = bodies, .count = count};
    TRY(check_bodies(bodies, count, error));
    TRY(xpk_init(&x, ring, options, XML_INTEGRITY, now, error));
    TRY(xml_parse((span){signatures, size}, SIGNATURES_MAX, &document, error));
    const mcx_status status = verify_all(&x, &message, xmlDocGetRootElement(document), error);
    xml_free(document);
    return xpk_finish(&x, status, key_id);
}
