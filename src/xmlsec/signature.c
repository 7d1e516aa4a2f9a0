/* Detached HMAC signatures over the bodies of a SIP message (TS 33.180 9.3.5, TS 24.379 F.6).
 *
 * The profile is fixed here and not by the sender: HMAC-SHA-256 at full length, one reference to a
 * whole body, no transforms. So there is no part of a body that a signature could leave out. */
#include "xmlsec/dsig.h"
#include "xmlsec/uri.h"

#define SIGNATURES_NAMESPACE "urn:3gpp:ns:mcpttSignedDoc:1.0"
#define CID "cid:"
#define SIGNATURES_MAX ((size_t)256 << 10)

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

static mcx_status write_signature(const xpk *x, const mcx_body *body, writer *out, mcx_error *error)
{
    writer uri = {0};
    mcx_buffer reference;
    write_text(&uri, CID);
    write_percent_encoded(&uri, content_id(body));
    TRY(writer_finish(&uri, &reference, error));
    const mcx_status status =
        put_signature(out, SPAN_OF(x->derived), x->source->id, span_of_buffer(reference),
                      (span){body->data, body->size}, error);
    mcx_buffer_free(&reference);
    return status;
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
    write_text(&out, XML_DECLARATION "<signatures xmlns=\"" SIGNATURES_NAMESPACE "\">\n");
    for (size_t i = 0; i < count && status == MCX_OK; i++)
        status = write_signature(&x, &bodies[i], &out, error);
    write_text(&out, "</signatures>\n");
    if (status == MCX_OK)
        status = writer_finish(&out, signatures, error);
    writer_free(&out);
    return xpk_finish(&x, status, NULL);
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
                    INTEGRITY_FAILED "a signature covers \"%.100s\", which is no body given",
                    uri ? uri : "");
    if (message->signed_by[*index])
        return FAIL(error, MCX_E_MALFORMED, "the body %s has two signatures",
                    message->bodies[*index].content_id);
    return MCX_OK;
}

static mcx_status check_reference(coverage *message, const dsig *parts, const xmlNode *signature,
                                  mcx_error *error)
{
    size_t index;
    bool equal;
    TRY(find_body(message, parts->uri, &index, error));
    const mcx_body *const body = &message->bodies[index];
    TRY(dsig_check_digest(parts, (span){body->data, body->size}, &equal, error));
    if (!equal)
        return FAIL(error, MCX_E_AUTHENTICATION,
                    INTEGRITY_FAILED "the body %s is not the one that was signed",
                    body->content_id);
    message->signed_by[index] = signature;
    return MCX_OK;
}

static mcx_status verify_signature(xpk *x, coverage *message, xmlNode *signature, mcx_error *error)
{
    dsig parts;
    const char *const id = xml_attribute(signature, "Id");
    for (size_t i = 0; id && i < message->count; i++)
        if (message->signed_by[i] && text_equal(id, xml_attribute(message->signed_by[i], "Id")))
            return FAIL(error, MCX_E_MALFORMED, "two signatures have the Id \"%.100s\"", id);
    TRY(dsig_read(signature, &parts, error));
    TRY(xpk_select_by_key_info(x, signature, error));
    TRY(dsig_check_mac(&parts, SPAN_OF(x->derived), key_kind(x->source)->title, x->source->id,
                       error));
    TRY(dsig_read_reference(&parts, false, error));
    return check_reference(message, &parts, signature, error);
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
            return FAIL(error, MCX_E_AUTHENTICATION,
                        INTEGRITY_FAILED "the body %s has no signature",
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
