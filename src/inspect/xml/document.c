/* Inspecting a document: importing it, opening it or verifying it on the inspector's own ring. */
#include "inspect/xml/outline.h"

#include "base/calendar.h"
#include "base/secret.h"
#include "xmlsec/uri.h"

#include <inttypes.h>
#include <stdlib.h>

#define USER_IDS_MAX 32      /* names tried in the derivation of an XML key */
#define CREDENTIALS_MAX 2048 /* each import copies them all */

typedef struct {
    mcx_inspector *inspector;
    mcx_inspection *report;
    span text;
    const mcx_body *others;
    size_t other_count;
    mcx_time now;
    bool is_signatures;
    size_t encrypted;
    size_t wrapped;
    size_t credentials;
    bool kms_error;
    xmlNode *signed_message; /* of the KMS interface */
    mcx_deviations seen;
    uint32_t key_id;
} review;

static void survey(review *r, xmlNode *root)
{
    r->is_signatures = text_equal(xml_name(root), "signatures");
    for (xmlNode *node = root; node; node = xml_next(node, true)) {
        const char *const name = xml_name(node);
        r->encrypted += xml_is(node, XMLENC_NAMESPACE, "EncryptedData");
        r->wrapped += xml_is(node, XMLENC_NAMESPACE, "EncryptedKey");
        r->credentials += text_equal(name, "KmsCertificate") || text_equal(name, "KmsKeySet");
        r->kms_error |= text_equal(name, "KmsError");
        if (node->parent == root &&
            ((text_equal(xml_name(root), "SignedKmsResponse") && text_equal(name, "KmsResponse")) ||
             (text_equal(xml_name(root), "SignedKmsRequest") && text_equal(name, "KmsRequest"))))
            r->signed_message = node;
        for (const xmlAttr *each = node->properties; each; each = each->next)
            r->encrypted += uri_is_encrypted(xml_value(each));
    }
}

/* It is checked against what it says itself, since its request and its arrival are not known. */
static mcx_status open_signed(review *r, mcx_buffer fields[4], mcx_error *failure)
{
    static const char *const names[] = {"UserUri", "KmsUri", "ClientReqUrl", "Time"};
    mcx_transport_keys next = MCX_INIT(mcx_transport_keys);
    mcx_time sent;
    for (size_t i = 0; i < COUNT_OF(names); i++) {
        xmlNode *child;
        TRY(xml_child(r->signed_message, xml_namespace(r->signed_message), names[i], true, &child,
                      failure));
        TRY(xml_text(child, &fields[i], failure));
    }
    TRY(mcx_time_parse((const char *)fields[3].data, &sent, failure));
    const mcx_kms_exchange exchange = {sizeof exchange, (const char *)fields[0].data,
                                       (const char *)fields[1].data, (const char *)fields[2].data,
                                       r->inspector->options.transport_keys};
    if (text_equal(xml_name(r->signed_message), "KmsRequest"))
        return mcx_kms_request_check(&exchange, r->text.data, r->text.size, sent, failure);
    const mcx_status status = mcx_kms_response_open(&exchange, r->text.data, r->text.size, sent,
                                                    &r->report->document, &next, failure);
    WIPE(next);
    return status;
}

static void review_kms_signature(review *r)
{
    mcx_buffer fields[4] = {{0}};
    mcx_error failure = {.text = "no transport keys are given"};
    const mcx_status status =
        r->inspector->options.transport_keys ? open_signed(r, fields, &failure) : MCX_E_NO_KEY;
    for (size_t i = 0; i < COUNT_OF(fields); i++)
        mcx_buffer_free(&fields[i]);
    if (!report_can_tell(r->report, status))
        return;
    if (status == MCX_OK)
        report_check(r->report, "signature", MCX_GRADE_GOOD, "verifies under the transport keys");
    else if (status == MCX_E_NO_KEY &&
             (r->inspector->options.recording || !r->inspector->options.transport_keys))
        report_check(r->report, "signature", MCX_GRADE_NOTE, SAY("not checked: %s", failure.text));
    else
        report_fault(r->report,
                     status == MCX_E_NO_KEY || status == MCX_E_AUTHENTICATION ? CAUSE_TRANSPORT_KEY
                                                                              : CAUSE_MALFORMED,
                     failure.text);
}

static void report_credential(void *context, const mcx_credential *credential)
{
    review *const r = context;
    const char *const revoked = credential->revoked ? "; it is revoked" : "";
    r->seen |= credential->deviations;
    if (!credential->uri) {
        report_check(
            r->report, "certificate", MCX_GRADE_GOOD,
            SAY("the public keys of KMS %s are valid points%s", credential->kms_uri, revoked));
        return;
    }
    report_check(
        r->report, "key set", MCX_GRADE_GOOD,
        SAY("the keys of %s fit the certificate, for key period %" PRIu64 ", %.10s to %.10s%s",
            credential->uri, credential->period_number, time_text(credential->valid_from).text,
            time_text(credential->valid_to).text, revoked));
}

static void review_credentials(review *r)
{
    mcx_keyring *const ring = r->inspector->ring;
    const mcx_import_options options = {sizeof options, .report = report_credential, .context = r};
    mcx_error failure = {0};
    if (ring->known.key_sets.count + ring->known.domains.count > CREDENTIALS_MAX) {
        report_check(r->report, "credentials", MCX_GRADE_NOTE,
                     SAY("not checked or used, after the first %d", CREDENTIALS_MAX));
        return;
    }
    const span text = r->report->document.data ? span_of_buffer(r->report->document) : r->text;
    const mcx_status status = mcx_keyring_import(ring, text.data, text.size, &options, &failure);
    if (!report_can_tell(r->report, status))
        return;
    const bool lacks_keys =
        (status == MCX_E_UNTRUSTED && ring->known.domains.count == 0) ||
        (r->wrapped > 0 && (status == MCX_E_UNSUPPORTED || status == MCX_E_NO_KEY));
    if (status == MCX_OK)
        report_deviations(r->report, r->seen,
                          tolerance_check(r->inspector->home->limits, r->seen, &failure) == MCX_OK
                              ? 0
                              : failure.deviations);
    else if (lacks_keys)
        report_check(r->report, "credentials", MCX_GRADE_NOTE,
                     SAY("not checked: %s", failure.text));
    else
        report_fault(r->report,
                     r->kms_error                ? CAUSE_KMS_ERROR
                     : status == MCX_E_UNTRUSTED ? CAUSE_UNKNOWN_KMS
                     : status == MCX_E_CONFLICT  ? CAUSE_WRONG_KMS
                                                 : CAUSE_BAD_CREDENTIALS,
                     failure.text);
}

static mcx_status open_as(review *r, const char *user_id, mcx_error *failure)
{
    const mcx_xml_options options = {sizeof options, user_id};
    mcx_keyring *const ring = r->inspector->ring;
    return r->is_signatures
               ? mcx_xml_verify(ring, &options, r->others, r->other_count, r->text.data,
                                r->text.size, r->now, &r->key_id, failure)
               : mcx_xml_unprotect(ring, &options, r->text.data, r->text.size, r->now,
                                   &r->report->document, &r->key_id, failure);
}

/* Which end of another party's CSK is the client, only its XML tells; so that is learnt, and no
 * fault. */
static void judge_user_id(review *r, const char *user_id)
{
    key *const k = keyring_find(r->inspector->ring, r->key_id);
    const key_set *ours;
    if (type_of(k->id) != MCX_CSK)
        return;
    const bool is_identity = text_equal(user_id, k->identity);
    if (!is_identity && text_equal(k->peer, HIDDEN_PARTY)) {
        char *peer;
        if (!report_can_tell(r->report, text_copy(user_id, &peer, NULL)))
            return;
        free(k->peer);
        k->peer = peer;
    } else if (directory_identity(&r->inspector->home->known, k->identity, &ours, NULL) == MCX_OK ||
               !(is_identity || text_equal(user_id, k->peer))) {
        report_fault(r->report, CAUSE_XML_USER_ID,
                     SAY("the XML key was derived with the ID %s, but the client is %s", user_id,
                         k->flags & KEY_SERVER_SIDE ? k->peer : k->identity));
        return;
    }
    k->flags = is_identity ? k->flags & ~(uint32_t)KEY_SERVER_SIDE : k->flags | KEY_SERVER_SIDE;
}

static mcx_status open_as_anyone(review *r, mcx_error *failure)
{
    const mcx_status status = open_as(r, NULL, failure);
    const char *name;
    if (status != MCX_E_AUTHENTICATION && status != MCX_E_ARGUMENT)
        return status;
    for (size_t age = 0; age < USER_IDS_MAX && (name = inspector_name(r->inspector, age)); age++) {
        const mcx_status guessed = open_as(r, name, NULL);
        if (!report_can_tell(r->report, guessed))
            return guessed;
        if (guessed == MCX_OK) {
            judge_user_id(r, name);
            return MCX_OK;
        }
    }
    return status;
}

static void review_protection(review *r)
{
    mcx_inspection *const report = r->report;
    const char *const check = r->is_signatures ? "signatures" : "encryption";
    const sentence items =
        r->is_signatures
            ? sentence_of("%zu %s", r->other_count,
                          r->other_count == 1 ? "body is signed" : "bodies are signed")
            : sentence_of("%zu %s", r->encrypted,
                          r->encrypted == 1 ? "item is encrypted" : "items are encrypted");
    mcx_error failure;
    const mcx_status status = open_as_anyone(r, &failure);
    if (!report_can_tell(report, status))
        return;
    if (status == MCX_OK) {
        report->key.size = sizeof report->key;
        if (mcx_key_describe(r->inspector->ring, r->key_id, r->now, &report->key, NULL) != MCX_OK)
            report->key.size = 0;
        report_check(report, check, MCX_GRADE_GOOD,
                     SAY("%s correctly under %s %08x", items.text,
                         traits_of(type_of(r->key_id))->title, r->key_id));
        return;
    }
    const bool unsurprising = status == MCX_E_NO_KEY && (r->inspector->options.recording ||
                                                         !inspector_has_keys(r->inspector));
    report_check(report, check, unsurprising ? MCX_GRADE_NOTE : MCX_GRADE_FAULT,
                 unsurprising ? SAY("%s; %s", items.text, failure.text)
                              : SAY("%s, but not so that we can accept it", items.text));
    if (!unsurprising)
        report_fault(report,
                     status == MCX_E_NO_KEY                               ? CAUSE_NO_KEY
                     : status == MCX_E_AUTHENTICATION                     ? CAUSE_BAD_TAG
                     : status == MCX_E_ARGUMENT && !r->is_signatures      ? CAUSE_HIDDEN_PARTY
                     : status == MCX_E_REVOKED || status == MCX_E_EXPIRED ? CAUSE_KEY_ENDED
                                                                          : CAUSE_MALFORMED,
                     failure.text);
}

static mcx_status review_document(review *r, mcx_error *error)
{
    mcx_inspection *const report = r->report;
    xmlDoc *document;
    mcx_error failure;
    const mcx_status status = xml_parse(r->text, MCX_DOCUMENT_MAX, &document, &failure);
    report->title = sentence_of("unreadable XML");
    if (status != MCX_OK) {
        if (report_can_tell(report, status))
            report_fault(report, CAUSE_MALFORMED, failure.text);
        return MCX_OK;
    }
    survey(r, xmlDocGetRootElement(document));
    report->title = sentence_of("%s", xml_name(xmlDocGetRootElement(document)));
    if (r->signed_message)
        review_kms_signature(r);
    if (r->credentials > 0 || r->kms_error)
        review_credentials(r);
    else if (r->is_signatures && r->other_count == 0)
        report_check(report, "signatures", MCX_GRADE_NOTE,
                     "not checked without the bodies that they cover");
    else if (r->is_signatures || r->encrypted > 0)
        review_protection(r);
    if (report->document.data) {
        xml_free(document);
        TRY(xml_parse(span_of_buffer(report->document), MCX_DOCUMENT_MAX, &document, error));
    }
    outline_document(r->inspector, xmlDocGetRootElement(document), report);
    xml_free(document);
    return report->document.data ? MCX_OK : buffer_copy(r->text, &report->document, error);
}

mcx_status mcx_inspect_document(mcx_inspector *inspector, const uint8_t *document, size_t size,
                                const mcx_body *others, size_t count, mcx_time now,
                                mcx_inspection **inspection, mcx_error *error)
{
    review r = {inspector, NULL, {document, size}, others, count, now};
    *inspection = NULL;
    TRY(report_new(inspector->options.show_secrets, &r.report, error));
    return report_finish(r.report, review_document(&r, error), inspection, error);
}
