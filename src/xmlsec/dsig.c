#include "xmlsec/dsig.h"

#include "base/secret.h"
#include "base/text.h"
#include "crypto/hash.h"

#include <libxml/c14n.h>
#include <mcxsec/encoding.h>

#define ENVELOPED XMLDSIG_NAMESPACE "enveloped-signature"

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

mcx_status dsig_check_algorithm(const xmlNode *node, const char *wanted, mcx_error *error)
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
    TRY(dsig_check_algorithm(method, HMAC_SHA256_URI, error));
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
    return *mode == XML_C14N_1_0 ? dsig_check_algorithm(method, C14N_1_0, error) : MCX_OK;
}

static mcx_status compare_value(const xmlNode *node, const uint8_t expected[HASH_SIZE], bool *equal,
                                mcx_error *error)
{
    mcx_buffer value;
    TRY(xml_binary(node, mcx_base64_decode, &value, error));
    const size_t size = value.size;
    *equal = size == HASH_SIZE && secret_equal(value.data, expected, HASH_SIZE);
    mcx_buffer_free(&value);
    return size == HASH_SIZE
               ? MCX_OK
               : FAIL(error, MCX_E_AUTHENTICATION, INTEGRITY_FAILED "%s has %zu octets, not 32",
                      xml_name(node), size);
}

/* At most the removal of the signature, and then a canonicalisation. */
static mcx_status read_transforms(xmlNode *list, dsig *parts, mcx_error *error)
{
    xmlNode *steps[2];
    TRY(take_children(list, (const char *const[]){"Transform", "Transform"}, 2, 1, steps, error));
    parts->enveloped = text_equal(xml_attribute(steps[0], "Algorithm"), ENVELOPED);
    if (!parts->enveloped && steps[1])
        return FAIL(error, MCX_E_UNSUPPORTED, "of two Transforms, the first must be " ENVELOPED);
    xmlNode *const method = steps[parts->enveloped];
    return method ? read_c14n_mode(method, &parts->content_mode, error) : MCX_OK;
}

mcx_status dsig_read(xmlNode *signature, dsig *parts, mcx_error *error)
{
    static const char *const outer_names[] = {"SignedInfo", "SignatureValue", "KeyInfo"};
    static const char *const inner_names[] = {"CanonicalizationMethod", "SignatureMethod",
                                              "Reference"};
    xmlNode *outer[COUNT_OF(outer_names)];
    xmlNode *inner[COUNT_OF(inner_names)];
    TRY(take_children(signature, outer_names, COUNT_OF(outer), 2, outer, error));
    TRY(take_children(outer[0], inner_names, COUNT_OF(inner), COUNT_OF(inner), inner, error));
    *parts = (dsig){outer[0], outer[1], inner[2]};
    TRY(read_c14n_mode(inner[0], &parts->signed_info_mode, error));
    return check_mac_method(inner[1], error);
}

mcx_status dsig_read_reference(dsig *parts, bool with_transforms, mcx_error *error)
{
    static const char *const reference_names[] = {"Transforms", "DigestMethod", "DigestValue"};
    xmlNode *reference[COUNT_OF(reference_names)] = {0};
    parts->uri = xml_attribute(parts->reference, "URI");
    parts->content_mode = XML_C14N_1_0;
    const size_t skipped = !with_transforms || !xml_is(xmlFirstElementChild(parts->reference),
                                                       XMLDSIG_NAMESPACE, reference_names[0]);
    const size_t count = COUNT_OF(reference) - skipped;
    TRY(take_children(parts->reference, reference_names + skipped, count, count,
                      reference + skipped, error));
    parts->digest = reference[2];
    TRY(dsig_check_algorithm(reference[1], SHA256_URI, error));
    return reference[0] ? read_transforms(reference[0], parts, error) : MCX_OK;
}

mcx_status dsig_key_name(xmlNode *parent, xmlNode **name, mcx_error *error)
{
    xmlNode *info;
    TRY(xml_child(parent, XMLDSIG_NAMESPACE, "KeyInfo", false, &info, error));
    *name = info ? xmlFirstElementChild(info) : NULL;
    if (info && (!xml_is(*name, XMLDSIG_NAMESPACE, "KeyName") || xmlNextElementSibling(*name)))
        return FAIL(error, MCX_E_UNSUPPORTED,
                    "KeyInfo must hold one KeyName: no key is taken from a message");
    return MCX_OK;
}

mcx_status dsig_check_mac(const dsig *parts, span key, const char *key_title, uint32_t key_id,
                          mcx_error *error)
{
    mcx_buffer canonical;
    uint8_t mac[HASH_SIZE];
    bool equal = false;
    TRY(xml_canonicalise(parts->signed_info, parts->signed_info_mode, &canonical, error));
    mcx_status status = hmac(HMAC_SHA256, key, span_of_buffer(canonical), mac, error);
    if (status == MCX_OK)
        status = compare_value(parts->value, mac, &equal, error);
    WIPE(mac);
    mcx_buffer_free(&canonical);
    TRY(status);
    return equal ? MCX_OK
                 : FAIL(error, MCX_E_AUTHENTICATION,
                        INTEGRITY_FAILED "the signature does not verify under %s %08x", key_title,
                        key_id);
}

mcx_status dsig_check_digest(const dsig *parts, span content, bool *equal, mcx_error *error)
{
    uint8_t digest[HASH_SIZE];
    HASH(digest, content);
    return compare_value(parts->digest, digest, equal, error);
}
