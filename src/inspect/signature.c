/* Checking a message's signature, and finding out what one that fails was made with. */
#include "inspect/inquiry.h"

static bool verifies_over(inquiry *q, const identifier_parts *signer, span covered)
{
    const identifier id = parts_identifier(signer);
    const mcx_status status = eccsi_verify(&signer->kms->kpak, identifier_span(&id), covered,
                                           q->message->signature.data, NULL);
    return report_can_tell(q->report, status) && status == MCX_OK;
}

static bool verifies(void *context, const identifier_parts *signer)
{
    inquiry *const q = context;
    const span whole = q->message->signed_part;
    return verifies_over(q, signer, whole) ||
           verifies_over(q, signer, (span){whole.data, whole.size - MIKEY_SIGN_HEADER_SIZE});
}

static bool verifies_for_receiver(inquiry *q)
{
    const identifier_parts *const sender = &q->sender.is;
    q->trial.who = (parties){.sender_uid = sender->uid, .sender_kms = sender->kms};
    q->trial.seen = 0;
    if (!sender->kms || sender->uid.size == 0)
        return false;
    const mcx_status status = arrival_verify(&q->trial, NULL);
    const mcx_deviations seen = q->trial.seen;
    if (!report_can_tell(q->report, status) || status != MCX_OK)
        return false;
    q->seen |= seen;
    q->sender.is.form = seen & MCX_DEV_HEX_IDENTIFIER      ? MCX_FORM_HEX
                        : seen & MCX_DEV_BASE64_IDENTIFIER ? MCX_FORM_BASE64
                                                           : MCX_FORM_RAW;
    return true;
}

/* What is left when no other identifier fits. */
static void explain_otherwise(inquiry *q, bool searched)
{
    const span signature = q->message->signature;
    uint8_t digest[HASH_SIZE];
    eccsi_point token;
    mcx_error failure;
    memcpy(token.octets, signature.data + signature.size - sizeof token.octets,
           sizeof token.octets);
    HASH(digest, q->message->signed_part);
    const mcx_status status = eccsi_point_check(&token, "the signature's PVT", &failure);
    if (report_can_tell(q->report, status) && status != MCX_OK)
        report_fault(
            q->report, CAUSE_BAD_SIGNATURE,
            SAY("%s, so the end of the message is damaged, or r, s and PVT are out of order",
                failure.text));
    else if (verifies_over(q, &q->sender.is, SPAN_OF(digest)))
        report_fault(q->report, CAUSE_BAD_SIGNATURE,
                     "the sender signed the SHA-256 hash of the message, not the message");
    else
        report_fault(q->report, CAUSE_BAD_SIGNATURE,
                     SAY("the message was altered after it was signed, or its signer has other "
                         "keys of KMS %s than our certificate has; %s",
                         q->sender.is.kms->scheme.kms_uri,
                         searched
                             ? "no other key period, spelling, identifier form or certificate fits"
                             : "after so many failures, other causes are no longer tried"));
}

void inquire_signature(inquiry *q)
{
    party *const sender = &q->sender;
    const identifier_search search = {q->inspector, q->report, q->sent, true, verifies, q};
    identifier_parts found;
    if (q->inspector->ring->known.domains.count == 0) {
        report_check(q->report, "signature", MCX_GRADE_NOTE,
                     SAY("not checked without the certificate of KMS %s", sender->kms_uri.text));
        return;
    }
    q->authentic = verifies_for_receiver(q);
    const bool searched = !q->authentic && (!sender->is.kms || inspector_may_search(q->inspector));
    const bool guessed = searched && identifier_guess(&search, &sender->is, &found);
    if (guessed && !sender->is.kms && sender->kms_assumed) {
        sender->is = found;
        q->authentic = verifies_for_receiver(q);
    }
    if (q->authentic && sender->is.kms) {
        report_check(
            q->report, "signature", MCX_GRADE_GOOD,
            SAY("verifies under the certificate of KMS %s", sender->is.kms->scheme.kms_uri));
        return;
    }
    report_check(q->report, "signature", MCX_GRADE_FAULT,
                 sender->is.kms ? "does not verify" : "cannot be checked");
    if (guessed)
        identifier_explain(&search, "the signature was made", &sender->is, &found);
    else if (!sender->is.kms)
        report_finding(q->report, MCX_GRADE_FAULT, CAUSE_UNKNOWN_KMS, sender->kms_uri.text,
                       SAY("no certificate is held for the sender's KMS %s", sender->kms_uri.text));
    else if (sender->is.uid.size > 0)
        explain_otherwise(q, searched);
    else
        report_fault(q->report, CAUSE_BAD_SIGNATURE,
                     "the sender has no UID at the time of the message");
}
