#include "lib/enrolment/enrolment.h"

#include "lib/base/ntp.h"
#include "lib/base/wiping.h"
#include "lib/enrolment/session.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define KIND_TRANSPORT "transport" /* by user */
#define DAY 86400

typedef enum {
    CERTIFICATE,
    PRESENT_KEYS,
    NEXT_KEYS,
    PARTNERS,
    DOCUMENTS
} document_kind;

struct enrolment {
    kms_session session;
    mcx_buffer documents[DOCUMENTS];
    /* What the document in hand has shown so far. */
    size_t items;
    char user[MCX_URI_MAX + 1];
    mcx_time keys_end;
    char kms[MCX_URI_MAX + 1];
    enrolment_outcome outcome;
};

static void copy_uri(char copy[MCX_URI_MAX + 1], const char *uri)
{
    (void)snprintf(copy, MCX_URI_MAX + 1, "%s", uri);
}

/* Without a user, the only one that has keys here. */
static mcx_status find_stored(store *db, const char *user, transport_record *record,
                              mcx_error *error)
{
    char only[MCX_URI_MAX + 1] = "";
    char second[MCX_URI_MAX + 1];
    mcx_buffer stored;
    mcx_buffer text = {0};
    if (!*user) {
        TRY(store_next_name(db, KIND_TRANSPORT, only, error));
        copy_uri(second, only);
        TRY(store_next_name(db, KIND_TRANSPORT, second, error));
        if (*second)
            return FAIL(error, MCX_E_ARGUMENT,
                        "several users have transport keys here: say which identity to act as");
    }
    TRY(store_get(db, KIND_TRANSPORT, *user ? user : only, &stored, error));
    const mcx_status status = !stored.data ? MCX_OK
                              : bytes_append(&text, stored.data, stored.size)
                                  ? transport_read((char *)text.data, record, error)
                                  : FAIL_MEMORY(error);
    bytes_release(&stored);
    bytes_release(&text);
    return status;
}

static mcx_status choose_transport(enrolment *job, store *db, mcx_error *error)
{
    const enrolment_options *const options = &job->session.options;
    const transport_record *const given = options->transport;
    transport_record *const chosen = &job->session.transport;
    if (options->user)
        TRY(mcx_uri_check(options->user, "the user's URI", error));
    copy_uri(job->user, options->user ? options->user : given ? given->user : "");
    if (given && (!*job->user || !*given->kms))
        return FAIL(error, MCX_E_MALFORMED,
                    "the transport keys need the lines \"user = URI\" and \"kms = URI\"");
    TRY(find_stored(db, job->user, chosen, error));
    if (given && (!chosen->keys.size || chosen->first_id != given->first_id ||
                  chosen->keys.transport_key_id == given->keys.transport_key_id)) {
        *chosen = *given;
        copy_uri(chosen->user, job->user);
    }
    if (chosen->keys.size)
        copy_uri(job->user, chosen->user);
    if (options->drop_transport)
        chosen->keys.size = 0;
    return MCX_OK;
}

mcx_status enrolment_new(store *db, const enrolment_options *options, enrolment **job,
                         mcx_error *error)
{
    enrolment *const made = calloc(1, sizeof *made);
    if (!made)
        return FAIL_MEMORY(error);
    made->session.options = *options;
    const mcx_status status = choose_transport(made, db, error);
    if (status != MCX_OK)
        enrolment_free(made);
    *job = status == MCX_OK ? made : NULL;
    return status;
}

void enrolment_free(enrolment *job)
{
    if (!job)
        return;
    for (size_t i = 0; i < DOCUMENTS; i++)
        bytes_release(&job->documents[i]);
    http_client_free(job->session.client);
    wiping_free(job);
}

static void on_imported(void *context, const mcx_credential *item)
{
    enrolment *const job = context;
    if (!*job->kms)
        copy_uri(job->kms, item->kms_uri);
    if (item->uri && !*job->user)
        copy_uri(job->user, item->uri);
    const bool ours =
        strcmp(item->kms_uri, job->kms) == 0 && (!item->uri || strcmp(item->uri, job->user) == 0);
    job->items += ours;
    job->outcome.revoked |= ours && item->revoked;
    if (ours && item->uri && (!job->keys_end || item->valid_to < job->keys_end))
        job->keys_end = item->valid_to;
    if (job->outcome.report)
        job->outcome.report(job->outcome.context, item);
}

static void on_partner(void *context, const mcx_credential *item)
{
    const enrolment *const job = context;
    if (job->outcome.report && strcmp(item->kms_uri, job->kms) != 0)
        job->outcome.report(job->outcome.context, item);
}

static void on_partner_refused(void *context, const mcx_error *why)
{
    session_notify(&((const enrolment *)context)->session, "a partner is left out: %s", why->text);
}

/* Each answer counts only for what was asked of it. */
static mcx_status import(enrolment *job, document_kind kind, mcx_keyring *ring, mcx_error *error)
{
    const mcx_buffer *const document = &job->documents[kind];
    const bool keys = kind == PRESENT_KEYS || kind == NEXT_KEYS;
    const mcx_import_options options = {
        .size = sizeof options,
        .replace = job->session.options.replace,
        .skip_certificates = keys,
        .skip_key_sets = !keys,
        .report = kind == PARTNERS ? on_partner : on_imported,
        .context = job,
        .partner_refused = kind == PARTNERS ? on_partner_refused : NULL,
    };
    job->items = 0;
    TRY(failure_in("the KMS's answer",
                   mcx_keyring_import(ring, document->data, document->size, &options, error),
                   error));
    if (kind != PARTNERS && job->items == 0)
        return FAIL(error, MCX_E_NOT_ADDRESSED, "the KMS's answer holds no %s%s",
                    keys ? "key set of its own for " : "certificate", keys ? job->user : "");
    return MCX_OK;
}

/* With a time of 0, the KMS goes by its own clock. */
static mcx_status request_keys(enrolment *job, document_kind kind, mcx_time time, bool *declined,
                               mcx_error *error)
{
    char user[HTTP_SEGMENT_SIZE];
    char stamp[NTP_DIGITS + 1] = "";
    char path[sizeof "/keyprov//" + sizeof user + sizeof stamp];
    http_encode_segment(job->user, user);
    if (*user && time)
        ntp_format(time, stamp);
    (void)snprintf(path, sizeof path, "/keyprov%s%s%s%s", *user ? "/" : "", user, *stamp ? "/" : "",
                   stamp);
    return session_request(&job->session, path, &job->documents[kind], declined, error);
}

static mcx_status do_without(enrolment *job, const char *what, mcx_status status, bool declined,
                             const mcx_error *error)
{
    if (status != MCX_OK && declined)
        session_notify(&job->session, "going without %s: %s", what, error->text);
    return declined ? MCX_OK : status;
}

/* A scratch ring shows who the user is, and when the period ends. It cannot take a revocation of
 * what it never held, so that is left for the real ring to judge. */
static mcx_status fetch(enrolment *job, mcx_keyring *scratch, mcx_error *error)
{
    kms_session *const session = &job->session;
    bool declined = false;
    TRY(session_request(session, "/init", &job->documents[CERTIFICATE], &declined, error));
    mcx_status status = import(job, CERTIFICATE, scratch, error);
    if (status == MCX_OK) {
        TRY(request_keys(job, PRESENT_KEYS, session->options.stand_in, &declined, error));
        status = import(job, PRESENT_KEYS, scratch, error);
    }
    if (status != MCX_OK)
        return status == MCX_E_REVOKED ? MCX_OK : status;
    status = request_keys(job, NEXT_KEYS, job->keys_end + 1, &declined, error);
    TRY(do_without(job, "the next period's keys", status, declined, error));
    status = session_request(session, "/certcache", &job->documents[PARTNERS], &declined, error);
    return do_without(job, "the partners' certificates", status, declined, error);
}

mcx_status enrolment_fetch(enrolment *job, mcx_error *error)
{
    mcx_keyring *scratch;
    if (!job->session.client)
        TRY(http_client_new(&job->session.options.client, &job->session.client, error));
    for (size_t i = 0; i < DOCUMENTS; i++)
        bytes_release(&job->documents[i]);
    job->keys_end = 0;
    TRY(mcx_keyring_new(&scratch, error));
    const mcx_status status = fetch(job, scratch, error);
    mcx_keyring_free(scratch);
    return status;
}

static mcx_status save_transport(enrolment *job, store *db, mcx_error *error)
{
    transport_record *const record = &job->session.transport;
    mcx_buffer text;
    job->outcome.transport_renewed = job->session.next_keys.size != 0;
    if (job->outcome.transport_renewed)
        record->keys = job->session.next_keys;
    TRY(transport_write(record, &text, error));
    const mcx_status status = store_put(db, KIND_TRANSPORT, record->user, &text, error);
    bytes_release(&text);
    return status;
}

mcx_status enrolment_apply(enrolment *job, store *db, mcx_keyring *ring, enrolment_outcome *outcome,
                           mcx_error *error)
{
    job->outcome =
        outcome ? (enrolment_outcome){outcome->report, outcome->context} : (enrolment_outcome){0};
    for (document_kind kind = CERTIFICATE; kind < DOCUMENTS; kind++) {
        const mcx_status status =
            job->documents[kind].data ? import(job, kind, ring, error) : MCX_OK;
        const bool unreadable = kind == PARTNERS && mcx_status_class(status) == MCX_CLASS_INPUT;
        TRY(do_without(job, "the partners' certificates", status, unreadable, error));
    }
    if (job->session.options.drop_transport)
        TRY(store_put(db, KIND_TRANSPORT, job->user, NULL, error));
    if (job->session.transport.keys.size)
        TRY(save_transport(job, db, error));
    if (outcome)
        *outcome = job->outcome;
    return MCX_OK;
}

/* The last second of the key set that covers the time, or 0. */
static mcx_time covered_until(const mcx_keyring *ring, const char *user, mcx_time time)
{
    mcx_credential each = MCX_INIT(mcx_credential);
    for (size_t i = 0; mcx_keyring_credential_at(ring, i, &each); i++)
        if (each.uri && (!user || strcmp(each.uri, user) == 0) && !each.revoked &&
            each.valid_from <= time && time <= each.valid_to)
            return each.valid_to;
    return 0;
}

/* The delay into the new period differs with `last`, so that a domain's clients do not all come at
 * once. */
mcx_time enrolment_due(const mcx_keyring *ring, const char *user, mcx_time last)
{
    const mcx_time end = covered_until(ring, user, last);
    if (!end)
        return last;
    const mcx_time next_end = covered_until(ring, user, end + 1);
    const mcx_time due =
        next_end ? end + 1 + last % ((next_end - end) / 4 + 1) : last + 1 + (end - last) / 2;
    return due < last + DAY ? due : last + DAY;
}
