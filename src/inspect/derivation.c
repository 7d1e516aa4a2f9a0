/* The values on the way from a URI to an SRTP master key, to compare with another implementation's
 * one by one. */
#include "inspect/inquiry.h"

#include "base/calendar.h"
#include "base/secret.h"
#include "crypto/kdf.h"
#include "inspect/dissect.h"
#include "mcdata/payload.h"

#include <inttypes.h>

static mcx_inspection_item step(const char *part, const char *name, const char *value,
                                const char *text)
{
    return (mcx_inspection_item){
        .kind = MCX_ITEM_DERIVATION, .part = part, .name = name, .value = value, .text = text};
}

static void show_secret(inquiry *q, mcx_inspection_item item, span value)
{
    item.secret = true;
    report_add_octets(q->report, item, value);
}

void show_uid(inquiry *q, const char *whose, const party *p)
{
    const identifier_parts *const is = &p->is;
    if (!is->kms || !is->uri[0] || is->uid.size == 0)
        return;
    const id_scheme *const scheme = &is->kms->scheme;
    const bool hashed = scheme->format == MCX_ID_HASHED;
    report_add(q->report, step(whose, "key period", SAY("%" PRIu64, is->period),
                               hashed ? SAY("of %" PRIu64 " s, with offset %" PRIu64,
                                            scheme->period, scheme->offset)
                                      : "months since 1900"));
    report_add_octets(q->report, step(whose, "UID", NULL, NULL), identifier_span(&is->uid));
}

static void show_salt(inquiry *q)
{
    const key *const k = q->k;
    const identifier_parts *const to = &q->addressee.is;
    uint32_t salt;
    if (!to->uri[0] ||
        !report_can_tell(q->report,
                         kdf_user_salt(key_secret(k), span_of_text(to->uri), &salt, NULL)))
        return;
    report_add(q->report,
               step("GMK", "user salt", SAY("%08x", salt), "KDF 0x50 of the addressee's URI"));
    report_add(q->report, step("GMK", "GMK-ID", SAY("%08x", q->message->csb_id ^ salt),
                               "the CSB ID xor the salt"));
}

static void show_plaintext(inquiry *q)
{
    protected_payload payload;
    uint8_t dpck[AES_KEY_SIZE];
    mcx_buffer content = {0};
    if (payload_parse(q->message->key_parameters, &payload, NULL) != MCX_OK)
        return;
    if (report_can_tell(q->report,
                        kdf_dpck(key_secret(q->k), q->message->csb_id, dpck, sizeof dpck, NULL)))
        show_secret(q, step("parameters", "DPCK", NULL, "KDF 0x53 of the CSB ID"), SPAN_OF(dpck));
    WIPE(dpck);
    const mcx_status status = payload_open(&payload, key_secret(q->k), &content, NULL);
    if (report_can_tell(q->report, status) && status == MCX_OK)
        report_add_octets(q->report, step("parameters", "plaintext", NULL, NULL),
                          span_of_buffer(content));
    mcx_buffer_free(&content);
}

static void show_parameters(inquiry *q)
{
    const key_parameters *const given = &q->k->parameters;
    const char *const part = "parameters";
    show_plaintext(q);
    if (!given->text)
        return;
    report_add(q->report,
               step(part, "status", given->revoked ? "revoked" : "live",
                    given->shared_with_gateway ? "shared with a Security Gateway" : NULL));
    report_add(q->report,
               step(part, "activates",
                    given->activates ? time_text(given->activates).text : "at once", NULL));
    report_add(q->report, step(part, "expires",
                               given->expires ? time_text(given->expires).text : "never", NULL));
    if (given->text[0])
        report_add(q->report, step(part, "text", given->text, NULL));
    for (size_t i = 0; i < given->groups.count; i++)
        report_add(q->report, step(part, "group", given->groups.items[i], NULL));
}

static void show_master(inquiry *q, uint8_t cs_id)
{
    const key *const k = q->k;
    const sentence part = sentence_of("CS-ID %u", cs_id);
    const prf_input input = {k->prf == MIKEY_PRF_SHA1 ? HMAC_SHA1 : HMAC_SHA256,
                             key_secret(k),
                             cs_id,
                             q->message->csb_id,
                             {k->rand, k->rand_size}};
    const char *const meaning =
        key_kind(k)->cs_id_assigned ? cs_id_meaning(cs_id) : "the standard assigns no CS-ID";
    srtp_keys master;
    if (report_can_tell(q->report,
                        mikey_prf(&input, PRF_MASTER_KEY, master.key, sizeof master.key, NULL)) &&
        report_can_tell(
            q->report, mikey_prf(&input, PRF_MASTER_SALT, master.salt, sizeof master.salt, NULL))) {
        show_secret(q, step(part.text, "SRTP master key", NULL, meaning), SPAN_OF(master.key));
        show_secret(q, step(part.text, "SRTP master salt", NULL, NULL), SPAN_OF(master.salt));
    }
    WIPE(master);
}

void show_key(inquiry *q)
{
    const key *const k = q->k;
    const mcx_key_type type = type_of(k->id);
    show_secret(q, step(key_kind(k)->title, "key", NULL, "the SAKKE shared secret value"),
                key_secret(k));
    if (type == MCX_GMK)
        show_salt(q);
    show_parameters(q);
    report_add(q->report, step("PRF", "CSB ID", SAY("%08x", q->message->csb_id),
                               type == MCX_GMK ? "with the addressee as talker" : NULL));
    report_add_octets(q->report,
                      step("PRF", "RAND", NULL,
                           k->prf == MIKEY_PRF_SHA1 ? "RFC 3830 4.1.3, HMAC-SHA-1"
                                                    : "RFC 3830 4.1.3, HMAC-SHA-256"),
                      q->message->rand);
    for (size_t service = 0; service < SERVICES; service++) {
        show_master(q, k->policies[service].cs_id);
        if (type == MCX_PCK)
            show_master(q, k->policies[service].cs_id + 1);
    }
}
