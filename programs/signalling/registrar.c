/* PUBLISH and REGISTER on the loop's thread: taking them in, and answering them once admission.c
 * has decided and stored a batch. */
#include "signalling/admission.h"

#include <stdlib.h>
#include <string.h>

#define HEADERS_SIZE (CONTACTS_SIZE + 128)

/* A core's Contact is the only one that the core has registered here. */
static void write_headers(const sip_request *request, const outcome *o, char headers[HEADERS_SIZE])
{
    const sip_contact_t *const core = o->asked.is_third_party ? request->sip->sip_contact : NULL;
    char uri[MCX_URI_MAX + 1];
    const size_t used = o->asked.aim == AIM_LIST ? 0
                                                 : (size_t)snprintf(headers, HEADERS_SIZE,
                                                                    "Expires: %u\r\n", o->seconds);
    if (!o->asked.registers)
        (void)snprintf(headers + used, HEADERS_SIZE - used, "SIP-ETag: %s\r\n", o->tag);
    else if (core && o->seconds > 0 && (size_t)url_e(uri, sizeof uri, core->m_url) < sizeof uri)
        (void)snprintf(headers + used, HEADERS_SIZE - used, "Contact: <%s>;expires=%u\r\n", uri,
                       o->seconds);
    else
        (void)snprintf(headers + used, HEADERS_SIZE - used, "%s", o->contacts);
}

/* Whether the user has a client whose connection is lost, which this batch did not yet know. */
static bool find_newly_lost(const server *s, const char *user)
{
    bool has_found = false;
    for (const client_entry *each = client_index_first(&s->by_user, user); each;
         each = TAILQ_NEXT(each, link)) {
        client *const c = each->owner;
        if (!c->lost_in && client_has_lost_connection(c))
            c->lost_in = s->batch_number;
        has_found |= c->lost_in == s->batch_number;
    }
    return has_found;
}

/* Only the loop's thread can see the connections. So a request that may now evict a client goes
 * through the store thread once more. */
static mcx_status answer_crowded_out(server *s, applicant *a, const outcome *o)
{
    if (find_newly_lost(s, o->bound.user)) {
        authoriser_submit(&s->authorisation, a->request);
        return MCX_OK;
    }
    return applicant_refuse(
        a, REFUSAL_CLIENTS,
        FAIL(&a->error, MCX_E_LIMIT, "%s already has %zu clients", o->bound.user, o->others));
}

/* A radio that has registered with its core can be reached again. */
static void retry_identity(const server *s, const binding_request *asked)
{
    for (const client_entry *each = client_index_first(&s->by_identity, asked->identity); each;
         each = TAILQ_NEXT(each, link))
        if (each->owner->state == DOWNLOAD_FAILED &&
            strcmp(each->owner->flow.route, asked->sender.route) == 0)
            retry_now(each->owner);
}

static mcx_status enter_client(server *s, applicant *a, const binding *b)
{
    client *const c = client_enter(s, b, &a->request->flow);
    if (!c) {
        loading_note_change(s, b->user);
        return applicant_refuse(a, REFUSAL(500), FAIL_MEMORY(&a->error));
    }
    client_review_soon(c);
    s->metrics[SERVER_UPLOADS].value += a->has_upload;
    if (!a->is_deferred)
        LOG(s->base.options.host->log, "authorised", {"user", b->user}, {"device", b->device},
            {"key_id", a->key.key_id ? name_key(a->key.key_id).text : NULL});
    return MCX_OK;
}

static mcx_status answer(void *context, applicant *a)
{
    server *const s = context;
    const outcome *const o = a->outcome;
    char headers[HEADERS_SIZE];
    if (o->is_crowded_out)
        return answer_crowded_out(s, a, o);
    for (const ended_binding *each = o->ended; each; each = each->next) {
        client_remove(client_find(s, each->user, each->device));
        LOG(s->base.options.host->log, each->event, {"user", each->user}, {"device", each->device});
    }
    if (*o->bound.user)
        TRY(enter_client(s, a, &o->bound));
    if (o->asked.is_third_party && o->asked.aim == AIM_BIND)
        retry_identity(s, &o->asked);
    write_headers(a->request, o, headers);
    request_accept(a->request, *headers ? headers : NULL, &o->bodies);
    return MCX_OK;
}

static void release_outcome(outcome *o)
{
    for (ended_binding *next; o->ended; o->ended = next) {
        next = o->ended->next;
        free(o->ended);
    }
    bodies_free(&o->bodies);
}

static mcx_status decide_batch(server *s, admission *work)
{
    work->outcomes = calloc(work->batch.count, sizeof *work->outcomes);
    if (!work->outcomes)
        return FAIL_MEMORY(&s->base.error);
    for (size_t i = 0; i < work->batch.count; i++) {
        outcome *const o = &work->outcomes[i];
        o->unreadable.status =
            binding_request_read(work->batch.items[i]->request, &o->asked, &o->unreadable);
    }
    return node_transact(&s->base, WRITING, BOOKKEEPING, admission_decide, work);
}

void registrar_run(server *s)
{
    admission work = {s};
    if (!authoriser_take(&s->authorisation, &work.batch))
        return;
    const mcx_status status = decide_batch(s, &work);
    if (authoriser_any_passed(&work.batch))
        node_vouch(&s->base, s->base.home.now);
    s->batch_number++;
    authoriser_finish(&work.batch, status == MCX_OK ? NULL : &s->base.error, answer, s);
    for (size_t i = 0; work.outcomes && i < work.batch.count; i++)
        release_outcome(&work.outcomes[i]);
    free(work.outcomes);
}

void registrar_handle(void *context, sip_request *request)
{
    server *const s = context;
    const bool registers = request_method(request) == sip_method_register;
    sip_refusal refusal;
    mcx_error error;
    if (!registers && !request_has_event(request, EVENT_SETTINGS))
        request_refuse(request, REFUSAL(489), "the event is not " EVENT_SETTINGS);
    else if (binding_request_check(request, &refusal, &error) != MCX_OK)
        request_fail(request, refusal, &error);
    else if (!authoriser_applies(request) &&
             (registers || request->sip->sip_if_match || request_has_settings(request)))
        authoriser_defer(&s->authorisation, request);
    else
        authoriser_submit(&s->authorisation, request);
}
