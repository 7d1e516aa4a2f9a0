#include "xmlsec/xpk.h"

#include "base/secret.h"
#include "crypto/aes.h"
#include "crypto/hedge.h"

#include <mcxsec/encoding.h>

mcx_status xpk_init(xpk *x, const mcx_keyring *ring, const mcx_xml_options *options,
                    xml_key_use use, mcx_time now, mcx_error *error)
{
    *x = (xpk){.ring = ring, .use = use, .now = now};
    TRY(sized_read(&x->options, sizeof x->options, options, error));
    return x->options.user_id ? mcx_uri_check(x->options.user_id, "the user ID", error) : MCX_OK;
}

mcx_status xpk_select(xpk *x, uint32_t id, key_use direction, mcx_error *error)
{
    const uint32_t expected = x->source ? x->source->id : x->options.expected_key_id;
    if (direction == TO_OPEN && expected && id != expected)
        return FAIL(error, MCX_E_UNTRUSTED,
                    "the XML names key %08x, but all of it must be under %08x", id, expected);
    if (x->source)
        return MCX_OK;
    key *k;
    TRY(keyring_usable(x->ring, id, direction, x->now, &k, error));
    if (!key_kind(k)->protects_xml || k->secret_size != MCX_KEY_SIZE)
        return FAIL(error, MCX_E_WRONG_USE,
                    "XML is protected by a CSK or an SPK of 16 octets, not by %s %08x",
                    key_kind(k)->title, id);
    const char *const client = k->flags & KEY_SERVER_SIDE ? k->peer : k->identity;
    const char *const user_id = x->options.user_id ? x->options.user_id : client;
    if (!user_id)
        return FAIL(
            error, MCX_E_ARGUMENT,
            "under an SPK, the user ID of the sending server must be given (TS 33.180 F.1.4)");
    TRY(kdf_xml_key(key_secret(k), id, span_of_text(user_id), x->use, x->derived, error));
    x->source = k;
    return MCX_OK;
}

mcx_status xpk_select_named(xpk *x, span name, mcx_error *error)
{
    if (name.size == XPK_ID_SIZE)
        return xpk_select(x, (uint32_t)load_be(name.data, name.size), TO_OPEN, error);
    if (name.data)
        return FAIL(error, MCX_E_MALFORMED, "the key's name has %zu octets, not the 4 of a key ID",
                    name.size);
    if (!x->source && !x->options.expected_key_id)
        return FAIL(error, MCX_E_NO_KEY, "the XML does not name its key: say which one to use");
    return x->source ? MCX_OK : xpk_select(x, x->options.expected_key_id, TO_OPEN, error);
}

mcx_status xpk_select_by_key_info(xpk *x, xmlNode *parent, mcx_error *error)
{
    xmlNode *info;
    mcx_buffer name = {0};
    TRY(xml_child(parent, XMLDSIG_NAMESPACE, "KeyInfo", false, &info, error));
    if (info) {
        xmlNode *const child = xmlFirstElementChild(info);
        if (!xml_is(child, XMLDSIG_NAMESPACE, "KeyName") || xmlNextElementSibling(child))
            return FAIL(error, MCX_E_UNSUPPORTED,
                        "KeyInfo must hold one KeyName: no key is taken from a message");
        TRY(xml_binary(child, mcx_base64_decode, &name, error));
    }
    const mcx_status status = xpk_select_named(x, span_of_buffer(name), error);
    mcx_buffer_free(&name);
    return status;
}

mcx_status xpk_seal(const xpk *x, span plain, mcx_buffer *sealed, mcx_error *error)
{
    uint8_t iv[GCM_IV_SIZE];
    writer out = {0};
    TRY(hedged_draw_public(&(hedge){"XML IV", SPAN_OF(x->derived), {plain}}, iv, sizeof iv, error));
    write_span(&out, SPAN_OF(iv));
    write_span(&out, plain);
    write_space(&out, GCM_TAG_SIZE);
    TRY(writer_finish(&out, sealed, error));
    uint8_t *const text = sealed->data + sizeof iv;
    const gcm_message message = {
        .iv = iv, .text = text, .size = plain.size, .tag = text + plain.size};
    const mcx_status status = gcm_once(gcm_seal, SPAN_OF(x->derived), sizeof iv, &message, error);
    if (status != MCX_OK)
        mcx_buffer_free(sealed);
    return status;
}

mcx_status xpk_open(const xpk *x, span iv, span sealed, const char *what, mcx_buffer *plain,
                    mcx_error *error)
{
    if (iv.size != GCM_IV_SIZE || sealed.size < GCM_TAG_SIZE)
        return FAIL(error, MCX_E_MALFORMED, "%s lacks an IV of 12 octets or a tag of 16", what);
    const mcx_status status =
        gcm_open_copy(SPAN_OF(x->derived), iv, (span){0}, sealed, plain, error);
    if (status == MCX_E_AUTHENTICATION)
        return FAIL(error, status, "unable to decrypt XML content: %s fails its tag under %s %08x",
                    what, key_kind(x->source)->title, x->source->id);
    return status;
}

void xpk_write_name(const xpk *x, writer *out)
{
    uint8_t id[XPK_ID_SIZE];
    store_be(id, sizeof id, x->source->id);
    write_base64(out, SPAN_OF(id));
}

mcx_status xpk_finish(xpk *x, mcx_status status, uint32_t *opened_with)
{
    WIPE(x->derived);
    if (status == MCX_OK && opened_with) {
        *opened_with = x->source ? x->source->id : 0;
        if (x->source)
            csk_confirm(x->ring, x->source);
    }
    return status;
}
