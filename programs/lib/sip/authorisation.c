#include "lib/sip/authorisation.h"

#include "lib/base/cores.h"
#include "lib/base/files.h"

#include <stdlib.h>
#include <string.h>

#define WAITING_MAX 4096
#define WAITING_OCTETS_MAX ((size_t)32 << 20)
#define LANES 8
#define THREAD_SHARE (4 * (size_t)LANES)

void authoriser_init(authoriser *g, const service *host, unsigned purposes, bool needs_protection,
                     const char *const *client_kms)
{
    *g = (authoriser){host, purposes, needs_protection, client_kms};
    STAILQ_INIT(&g->waiting);
}

static void applicant_free(applicant *a)
{
    mcx_body_contents_free(a->info);
    mcx_body_contents_free(a->list);
    mcx_keyring_free(a->preview);
    free(a);
}

static const sip_part *find_info(const sip_parts *parts)
{
    static const char *const types[] = {TYPE_INFO, TYPE_VIDEO_INFO, TYPE_DATA_INFO};
    const sip_part *found = NULL;
    for (size_t i = 0; !found && i < COUNT_OF(types); i++)
        found = parts_find(parts, types[i]);
    return found;
}

/* A third-party REGISTER wraps the client's, perhaps beside the core's answer to it. */
static mcx_status find_parts(const sip_request *request, sip_parts *parts, mcx_error *error)
{
    static const char wrapped[] = "REGISTER ";
    TRY(message_parts(request->sip, parts, error));
    for (size_t i = 0; request_method(request) == sip_method_register && i < parts->count; i++) {
        const sip_part *const each = &parts->items[i];
        if (strcmp(each->type, TYPE_SIP) == 0 && each->size > strlen(wrapped) &&
            memcmp(each->data, wrapped, strlen(wrapped)) == 0)
            return parts_of_message(each->data, each->size, parts, error);
    }
    return MCX_OK;
}

bool authoriser_applies(const sip_request *request)
{
    sip_parts parts;
    mcx_error error;
    mcx_body_contents *contents;
    if (find_parts(request, &parts, &error) != MCX_OK || parts_find(&parts, TYPE_MIKEY))
        return true;
    const sip_part *const info = find_info(&parts);
    if (!info || mcx_body_contents_read(info->data, info->size, &contents, &error) != MCX_OK)
        return info != NULL;
    const bool applies = contents->access_token || contents->encrypted;
    mcx_body_contents_free(contents);
    return applies;
}

static mcx_status verify_token(const authoriser *g, applicant *a, bool may_wait)
{
    const char *const token = a->info ? a->info->access_token : NULL;
    token_policy policy = g->host->tokens;
    policy.never_waits = !may_wait;
    if (!token)
        return FAIL(&a->error, MCX_E_AUTHENTICATION, "the request has no access token");
    return token_check(&policy, token, strlen(token), g->purposes, service_now(g->host), &a->grant,
                       &a->error);
}

static mcx_status check_token(const authoriser *g, applicant *a)
{
    return applicant_refuse(a, REFUSAL_TOKEN, verify_token(g, a, true));
}

static mcx_status check_token_on_arrival(const authoriser *g, applicant *a)
{
    const mcx_status status = verify_token(g, a, false);
    a->awaits_issuer = status == E_ENVIRONMENT;
    return a->awaits_issuer ? MCX_OK : applicant_refuse(a, REFUSAL_TOKEN, status);
}

static mcx_status screen(const authoriser *g, applicant *a)
{
    sip_parts parts;
    TRY(applicant_refuse(a, REFUSAL(400), find_parts(a->request, &parts, &a->error)));
    const sip_part *const info = find_info(&parts);
    const bool is_signed = parts_find(&parts, TYPE_SIGNED) != NULL;
    if (info)
        TRY(applicant_refuse(a, REFUSAL(400),
                             mcx_body_contents_read(info->data, info->size, &a->info, &a->error)));
    const bool encrypted = a->info && a->info->encrypted && !a->info->access_token;
    if (!encrypted)
        TRY(check_token_on_arrival(g, a));
    a->is_protected = encrypted && is_signed;
    if (g->needs_protection && !a->is_protected)
        return applicant_refuse(
            a, is_signed ? REFUSAL_DECRYPTION : REFUSAL_SIGNATURE,
            FAIL(&a->error, MCX_E_UNTRUSTED, "the token must be encrypted, and the bodies signed"));
    return MCX_OK;
}

static bool holds_many_octets(const authoriser *g)
{
    return g->octets > WAITING_OCTETS_MAX / 4;
}

static void note_backlog(const authoriser *g, const applicant *a)
{
    a->request->flow.endpoint->loop->is_flooded =
        g->count > WAITING_MAX / 2 || holds_many_octets(g);
}

static void line_up(authoriser *g, sip_request *request, bool deferred)
{
    const bool full = g->count == WAITING_MAX || g->octets > WAITING_OCTETS_MAX;
    applicant *const a = full ? NULL : calloc(1, sizeof *a);
    if (!a) {
        request_refuse(request, REFUSAL(503), "too many requests are waiting");
        return;
    }
    a->request = request;
    a->is_deferred = deferred;
    if (!deferred && screen(g, a) != MCX_OK) {
        request_fail(request, a->refusal, &a->error);
        applicant_free(a);
        return;
    }
    STAILQ_INSERT_TAIL(&g->waiting, a, link);
    g->count++;
    a->octets = request->message->size;
    g->octets += a->octets;
    note_backlog(g, a);
    request->flow.endpoint->loop->has_enough |= g->count >= APPLICANT_BATCH || holds_many_octets(g);
}

void authoriser_submit(authoriser *g, sip_request *request)
{
    line_up(g, request, false);
}

void authoriser_defer(authoriser *g, sip_request *request)
{
    line_up(g, request, true);
}

bool authoriser_take(authoriser *g, applicant_batch *batch)
{
    batch->reception = NULL;
    for (batch->count = 0; batch->count < APPLICANT_BATCH && g->count > 0; g->count--) {
        applicant *const a = STAILQ_FIRST(&g->waiting);
        STAILQ_REMOVE_HEAD(&g->waiting, link);
        g->octets -= a->octets;
        note_backlog(g, a);
        a->earlier = g->ring_for ? g->ring_for(a->request) : NULL;
        batch->items[batch->count++] = a;
    }
    return batch->count > 0;
}

void authoriser_close(authoriser *g)
{
    mcx_error stopping;
    failure_set(&stopping, E_ENVIRONMENT, "the server is stopping");
    for (applicant_batch batch; authoriser_take(g, &batch);)
        authoriser_finish(&batch, &stopping, NULL, NULL);
}

/* `from` and `from_kms` may be NULL. */
static mcx_status add_upload(applicant *a, const char *from, const char *from_kms,
                             mcx_reception *reception, size_t *added)
{
    sip_parts parts;
    mcx_buffer message;
    TRY(find_parts(a->request, &parts, &a->error));
    const sip_part *const upload = parts_find(&parts, TYPE_MIKEY);
    if (!upload)
        return MCX_OK;
    TRY(part_message(upload, &message, &a->error));
    const mcx_receive_options options = {
        .size = sizeof options, .from = from, .from_kms_uri = from_kms};
    const mcx_status status =
        mcx_reception_add(reception, message.data, message.size, &options, &a->error);
    bytes_release(&message);
    TRY(status);
    a->has_upload = true;
    a->upload = (*added)++;
    return MCX_OK;
}

typedef struct {
    const mcx_reception *reception;
    size_t count;
    _Atomic size_t claimed;
} opening;

static void *open_some(void *context)
{
    opening *const work = context;
    for (size_t first; (first = atomic_fetch_add(&work->claimed, LANES)) < work->count;)
        mcx_reception_open(work->reception, first,
                           work->count - first < LANES ? work->count - first : LANES);
    return NULL;
}

static bool opens_as(applicant *a, const char *from, const char *from_kms, mcx_reception *reception,
                     size_t *added)
{
    return add_upload(a, from, from_kms, reception, added) == MCX_OK &&
           mcx_reception_preview(reception, a->upload, &a->preview, &a->key.key_id, NULL) == MCX_OK;
}

/* A hidden sender (TS 33.180 E.7) has to be guessed: the token's user, if the token is in clear,
 * and otherwise the public identity. */
static mcx_status preview(const authoriser *g, applicant *a, mcx_reception *reception,
                          size_t *added)
{
    char identity[MCX_URI_MAX + 1];
    mcx_error first;
    if (mcx_reception_preview(reception, a->upload, &a->preview, &a->key.key_id, &first) == MCX_OK)
        return MCX_OK;
    if (first.status == MCX_E_UNTRUSTED &&
        request_identity(a->request, identity, &a->error) == MCX_OK) {
        const char *const guess = a->grant.count ? a->grant.identities[0] : identity;
        if (opens_as(a, guess, NULL, reception, added))
            return MCX_OK;
        for (const char *const *kms = g->client_kms; *kms; kms++)
            if (opens_as(a, NULL, *kms, reception, added) ||
                opens_as(a, guess, *kms, reception, added))
                return MCX_OK;
    }
    a->error = first;
    return first.status;
}

static mcx_status check_owner(applicant *a, mcx_time now)
{
    mcx_key_info key = MCX_INIT(mcx_key_info);
    a->user = a->grant.identities[0];
    if (!a->key.key_id)
        return MCX_OK;
    TRY(applicant_refuse(a, REFUSAL_UPLOAD,
                         mcx_key_describe(a->key.ring, a->key.key_id, now, &key, &a->error)));
    if (key.type != MCX_CSK || key.status >= MCX_KEY_EXPIRED)
        return applicant_refuse(
            a, REFUSAL_UPLOAD,
            FAIL(&a->error, MCX_E_WRONG_USE, "key %08x is not a live CSK", key.id));
    for (size_t i = 0; i < a->grant.count; i++) {
        a->user = a->grant.identities[i];
        if (key.peer && strcmp(key.peer, a->user) == 0)
            return MCX_OK;
    }
    return applicant_refuse(a, REFUSAL_TOKEN,
                            FAIL(&a->error, MCX_E_UNTRUSTED,
                                 "the CSK is from %s, and the token for %s",
                                 key.peer ? key.peer : "someone else", a->user));
}

static mcx_status read_body(applicant *a, const sip_parts *parts, const sip_part *part,
                            mcx_body_contents **contents)
{
    sip_refusal refusal;
    const mcx_status status = bodies_read(parts, part, &a->key, contents, &refusal, &a->error);
    return applicant_refuse(a, refusal, status);
}

static mcx_status examine(const authoriser *g, applicant *a, const party *p,
                          mcx_reception *reception, size_t *added)
{
    sip_parts parts;
    TRY(applicant_refuse(a, REFUSAL(400), find_parts(a->request, &parts, &a->error)));
    if (a->has_upload)
        TRY(applicant_refuse(a, REFUSAL_UPLOAD, preview(g, a, reception, added)));
    a->key.ring = a->preview ? a->preview : a->earlier ? a->earlier : p->ring;
    a->key.now = p->now;
    TRY(applicant_refuse(a, REFUSAL_SIGNATURE, bodies_verify(&parts, &a->key, &a->error)));
    TRY(read_body(a, &parts, find_info(&parts), &a->info));
    if (a->grant.count == 0)
        TRY(check_token(g, a));
    const sip_part *const list = parts_find(&parts, TYPE_LISTS);
    if (list)
        TRY(read_body(a, &parts, list, &a->list));
    return check_owner(a, p->now);
}

/* The ring goes on without a damaged record, and so refuses what that record would have let in. */
static void blame_damage(applicant *a, const party *p, uint64_t skipped_before)
{
    const bool lacked_key = p->storage.records_skipped != skipped_before;
    const bool lacked_credential = p->storage.lacks_credential && a->has_upload && !a->preview;
    const mcx_error refusal = a->error;
    if (lacked_key || lacked_credential)
        failure_set(&a->error, E_DAMAGED, "a stored %s is damaged, which may be why %.300s",
                    lacked_key ? "key" : "certificate, key set or trust list", refusal.text);
}

mcx_status authoriser_examine(const authoriser *g, applicant_batch *batch, const party *p)
{
    size_t added = 0;
    TRY(mcx_reception_new(p->ring, p->now, &batch->reception, p->error));
    for (size_t i = 0; i < batch->count; i++) {
        applicant *const a = batch->items[i];
        if (!a->is_deferred && (!a->awaits_issuer || check_token(g, a) == MCX_OK))
            (void)applicant_refuse(a, REFUSAL_UPLOAD,
                                   add_upload(a, NULL, NULL, batch->reception, &added));
    }
    run_on_cores(1 + added / THREAD_SHARE, open_some, &(opening){batch->reception, added});
    for (size_t i = 0; i < batch->count; i++) {
        applicant *const a = batch->items[i];
        const uint64_t skipped = p->storage.records_skipped;
        if (!a->refusal.status && !a->is_deferred &&
            examine(g, a, p, batch->reception, &added) != MCX_OK)
            blame_damage(a, p, skipped);
    }
    return MCX_OK;
}

bool authoriser_any_passed(const applicant_batch *batch)
{
    for (size_t i = 0; i < batch->count; i++)
        if (batch->items[i]->grant.count > 0)
            return true;
    return false;
}

void authoriser_finish(applicant_batch *batch, const mcx_error *failure, authoriser_admit *admit,
                       void *context)
{
    mcx_reception_free(batch->reception);
    for (size_t i = 0; i < batch->count; i++) {
        applicant *const a = batch->items[i];
        if (failure)
            request_refuse(a->request, REFUSAL(500), failure->text);
        else if (a->refusal.status || admit(context, a) != MCX_OK)
            request_fail(a->request, a->refusal, &a->error);
        applicant_free(a);
    }
}
