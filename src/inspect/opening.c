/* Getting at the key: with the addressee's key set, with its KMS, or because we hold it already.
 * If that fails, finding out whom the key was encapsulated to. */
#include "inspect/inquiry.h"

#include "base/secret.h"
#include "kms/kms.h"
#include "mcdata/payload.h"

#include <inttypes.h>
#include <stdio.h>

#define KEY_SETS_MAX 32 /* each costs a pairing */

typedef struct {
    inquiry *q;
    mcx_status status; /* of the last attempt */
    mcx_error failure;
    identifier_parts opener;
} opening;

/* Whether SAKKE gave a key. Its parameters may still have failed. */
static bool open_with(opening *o, const key_set *keys)
{
    inquiry *const q = o->q;
    arrival *const trial = &q->trial;
    const party *const peer = q->to_self ? &q->addressee : &q->sender;
    if (keys->revoked)
        return false;
    trial->who = (parties){keys, q->to_self, .peer_kms = peer->is.kms ? peer->is.kms : keys->home};
    (void)snprintf(trial->who.peer, sizeof trial->who.peer, "%s", parts_name(&peer->is));
    /* That deviation changes what the message means, so it stays the caller's choice. */
    trial->limits =
        (tolerance){~MCX_DEV_STATUS_ZERO_LIVE | (q->limits.strict ? 0 : q->limits.allow)};
    trial->seen = 0;
    trial->opening.opened = false;
    o->status = arrival_begin_key(trial, &o->failure);
    if (o->status == MCX_OK) {
        arrivals_decapsulate(&trial, 1);
        o->status = arrival_finish_key(trial, &o->failure);
    }
    const bool opened = report_can_tell(q->report, o->status) && trial->opening.opened;
    if (opened) {
        q->k = trial->k;
        q->seen |= trial->seen;
    } else {
        key_free(trial->k);
    }
    trial->k = NULL;
    return opened;
}

static bool open_as_kms(void *context, const identifier_parts *user)
{
    opening *const o = context;
    const mcx_kms *const kms = o->q->inspector->options.kms;
    char uri[sizeof user->uri];
    key_set keys = {.uri = uri, .uid = parts_identifier(user), .sakke_form = MCX_FORM_RAW};
    if (!inquiry_has_kms(o->q, user))
        return false;
    (void)snprintf(uri, sizeof uri, "%s", parts_name(user));
    keys.home =
        table_find(&o->q->inspector->ring->known.domains, span_of_text(kms->scheme.kms_uri));
    const mcx_status status =
        sakke_issue(kms->fields.single, &kms->z, identifier_span(&keys.uid), &keys.rsk, NULL);
    const bool opened =
        report_can_tell(o->q->report, status) && status == MCX_OK && open_with(o, &keys);
    WIPE(keys);
    return opened;
}

static bool open_with_others(opening *o)
{
    const inquiry *const q = o->q;
    const table *const key_sets = &q->inspector->ring->known.key_sets;
    for (size_t i = key_sets->count; i > 0 && i + KEY_SETS_MAX > key_sets->count; i--) {
        const key_set *const keys = table_at(key_sets, i - 1);
        o->opener = parts_of(keys);
        if (keys != q->ours && open_with(o, keys))
            return true;
    }
    return false;
}

/* All messages of one key have one RAND. So its sender can read its own, and a member those to the
 * others. */
static bool open_as_holder(opening *o)
{
    inquiry *const q = o->q;
    const mikey_message *const message = q->message;
    const table *const keys = &q->inspector->ring->keys;
    const mcx_key_type type = type_of(message->csb_id);
    const key *held = type == MCX_GMK ? NULL : keyring_find(q->inspector->ring, message->csb_id);
    for (size_t i = keys->count; type == MCX_GMK && !held && i > 0; i--) {
        const key *const k = table_at(keys, i - 1);
        held = type_of(k->id) == type && span_equal((span){k->rand, k->rand_size}, message->rand)
                   ? k
                   : NULL;
    }
    if (!held || !span_equal((span){held->rand, held->rand_size}, message->rand) ||
        !report_can_tell(q->report, key_copy(held, &q->k, NULL)))
        return false;
    o->status = message->key_parameters.data
                    ? key_parameters_open(message->key_parameters, key_secret(held),
                                          message->csb_id, &q->k->parameters, &q->seen, &o->failure)
                    : MCX_OK;
    return report_can_tell(q->report, o->status);
}

static void explain_failure(opening *o, bool searched)
{
    inquiry *const q = o->q;
    const identifier_parts *const us = &q->addressee.is;
    if (o->status != MCX_E_AUTHENTICATION)
        report_fault(q->report, CAUSE_MALFORMED, o->failure.text);
    else if (q->authentic && q->ours && q->sender.is.form != us->form)
        report_fault(q->report, CAUSE_IDENTIFIER_FORM,
                     SAY("the sender signs with %s as the identifier, and has probably "
                         "encapsulated to that form too; our keys are for %s",
                         form_name(q->sender.is.form), form_name(us->form)));
    else if (q->report->grade < MCX_GRADE_FAULT)
        report_fault(
            q->report, CAUSE_BAD_ENCAPSULATION,
            SAY("the message is as its sender made it, but the key was not encapsulated to %s in "
                "key period %" PRIu64 " under our PubEncKey%s",
                parts_name(us), us->period,
                searched ? "; no other key period, spelling or identifier form fits" : ""));
}

/* The message is, or nearly is, for a party whose keys we have. */
static bool search_for_opener(opening *o)
{
    inquiry *const q = o->q;
    const identifier_parts *const expected = &q->addressee.is;
    const identifier_search search = {q->inspector, q->report, q->sent, true, open_as_kms, o};
    opening first = *o;
    const bool worth_it = (o->status == MCX_OK || o->status == MCX_E_AUTHENTICATION) &&
                          !q->to_self && inspector_may_search(q->inspector);
    const bool as_kms = worth_it && inquiry_has_kms(q, expected);
    const bool opened = worth_it && (open_with_others(o) ||
                                     (as_kms && identifier_guess(&search, expected, &o->opener)));
    const bool explained = q->near_miss && q->miss_cause == CAUSES;
    if (opened && expected->uri[0] && !explained)
        identifier_explain(&search, "the key was encapsulated", expected, &o->opener);
    else if (opened && !explained)
        report_fault(
            q->report, CAUSE_WRONG_IDENTITY,
            SAY("the key was encapsulated for %s, which is not the UID that the message gives",
                parts_name(&o->opener)));
    else if (q->near_miss && !explained)
        report_fault(q->report, q->miss_cause, q->miss.text);
    else if (first.status != MCX_OK)
        explain_failure(&first, as_kms);
    return opened;
}

static void inquire_for_another(opening *o)
{
    inquiry *const q = o->q;
    const table *const key_sets = &q->inspector->ring->known.key_sets;
    const char *const to = q->addressee.is.uri[0] ? q->addressee.is.uri : "a hidden user";
    bool sent_by_us = false;
    for (size_t i = 0; i < key_sets->count; i++)
        sent_by_us |= text_equal(((const key_set *)table_at(key_sets, i))->uri, q->sender.is.uri);
    report_check(q->report, "key", MCX_GRADE_NOTE,
                 open_as_holder(o)
                     ? "is held already; whether the addressee can open it is not known"
                     : "not opened without the addressee's key set");
    if (key_sets->count > 0 && !sent_by_us && !q->inspector->options.recording) {
        const key_set *const keys = table_at(key_sets, key_sets->count - 1);
        report_fault(q->report, CAUSE_OTHER_ADDRESSEE,
                     SAY("the message is for %s of KMS %s, not for %s of KMS %s", to,
                         q->addressee.kms_uri.text, keys->uri, keys->home->scheme.kms_uri));
    }
}

static void report_opened(inquiry *q)
{
    uint64_t dated;
    if (!q->ours)
        report_check(q->report, "key", MCX_GRADE_GOOD, "opens with the KMS's master secret");
    else if (period_at(&q->ours->home->scheme, q->sent, &dated, NULL) == MCX_OK &&
             dated != q->ours->period)
        report_check(q->report, "key", MCX_GRADE_DEVIATION,
                     SAY("opens with the key set of key period %" PRIu64
                         ", but the timestamp lies in period %" PRIu64,
                         q->ours->period, dated));
    else
        report_check(q->report, "key", MCX_GRADE_GOOD,
                     SAY("opens%s with the key set of key period %" PRIu64,
                         q->to_self ? " by SAKKE-to-self," : "", q->ours->period));
}

/* Some layouts of the parameters show without the key. */
static void peek_at_parameters(inquiry *q)
{
    const span extension = q->message->key_parameters;
    protected_payload payload;
    key_parameters parameters = {0};
    if (extension.data && payload_parse(extension, &payload, NULL) != MCX_OK)
        report_can_tell(q->report, key_parameters_open(extension, (span){0}, q->message->csb_id,
                                                       &parameters, &q->seen, NULL));
    key_parameters_free(&parameters);
}

static void report_parameters(opening *o)
{
    inquiry *const q = o->q;
    const key_parameters *const parameters = &q->k->parameters;
    const bool unreadable = q->seen & MCX_DEV_UNKNOWN_PARAMS;
    report_check(q->report, "parameters",
                 o->status != MCX_OK ? MCX_GRADE_FAULT
                 : unreadable        ? MCX_GRADE_DEVIATION
                                     : MCX_GRADE_GOOD,
                 o->status != MCX_OK || unreadable  ? "cannot be read"
                 : !q->message->key_parameters.data ? "there are none, so the key is live"
                 : parameters->revoked              ? "they revoke the key"
                                                    : "the key is live");
    if (o->status != MCX_OK)
        report_fault(
            q->report,
            secret_equal(q->k->secret, (const uint8_t[SAKKE_SSV_MAX]){0}, q->k->secret_size)
                ? CAUSE_MALFORMED
                : CAUSE_KEY_PARAMETERS,
            o->failure.text);
    if (o->status == MCX_OK && parameters->revoked && parameters->expires == STATUS_ZERO_EXPIRY) {
        mcx_inspection_item hint = deviation_finding(MCX_DEV_STATUS_ZERO_LIVE, true);
        hint.grade = MCX_GRADE_NOTE;
        hint.text =
            "status 0 revokes the key; but with expiry ffffffff, one vendor means a live one";
        report_add(q->report, hint);
    }
}

void inquire_key(inquiry *q)
{
    opening o = {q};
    const identifier_parts *const to = &q->addressee.is;
    const bool as_kms = !q->ours && inquiry_has_kms(q, to) && to->uid.size > 0;
    const bool for_us = q->ours || as_kms || q->near_miss;
    if (q->ours && q->ours->revoked)
        report_fault(q->report, CAUSE_NO_KEY_SET,
                     SAY("the key set of %s for key period %" PRIu64 " is revoked", q->ours->uri,
                         q->ours->period));
    if (q->ours ? open_with(&o, q->ours) : as_kms && open_as_kms(&o, to))
        report_opened(q);
    else if (for_us)
        report_check(q->report, "key", MCX_GRADE_FAULT,
                     search_for_opener(&o)
                         ? "opens, but not with the keys that the message calls for"
                         : "does not open");
    else
        inquire_for_another(&o);
    if (q->k)
        report_parameters(&o);
    else
        peek_at_parameters(q);
}
