/* SUBSCRIBEs: who is let in, and for how long (RFC 6665 4.2.1, RFC 5875 4). */
#include "gms/gms.h"

#include <string.h>

#define AWAITED_MAX 2048     /* writings; further SUBSCRIBEs then wait to be authorised */
#define BODY_ROOM_LEAST 2048 /* octets, which one key needs */

static subscription *subscription_of(const sip_request *request)
{
    const sip_dialog *const dialog = dialog_of(request);
    subscription *const s = dialog ? dialog->context : NULL;
    return s && !s->is_ending && !s->has_ended && s->farewell == FAREWELL_NONE ? s : NULL;
}

mcx_keyring *admission_ring(const sip_request *request)
{
    const subscription *const s = subscription_of(request);
    return s ? s->csk.ring : NULL;
}

/* RFC 5875 4.4. With no Accept header, our type is the default. */
static bool accepts_our_type(const sip_t *sip)
{
    for (const sip_accept_t *each = sip->sip_accept; each; each = each->ac_next)
        if (each->ac_type &&
            (strcasecmp(each->ac_type, TYPE_DIFF) == 0 ||
             strcasecmp(each->ac_type, "application/*") == 0 || strcmp(each->ac_type, "*/*") == 0))
            return true;
    return !sip->sip_accept;
}

static const char *event_id_of(const sip_request *request)
{
    const char *const id = request->sip->sip_event->o_id;
    return id ? id : "";
}

/* False if it has refused the request. */
static bool passes_screening(const gms *g, sip_request *request)
{
    const char *const objection = watchdog_objection(g);
    if (!request_has_event(request, EVENT_KEYS))
        request_refuse(request, REFUSAL(489), "the event is not " EVENT_KEYS);
    else if (!accepts_our_type(request->sip))
        request_refuse(request, REFUSAL(406), "the Accept header lacks " TYPE_DIFF);
    else if (strlen(event_id_of(request)) >= EVENT_ID_SIZE)
        request_refuse(request, REFUSAL(400), "the event's id is too long");
    else if (objection)
        request_refuse(request, REFUSAL(503), objection);
    else
        return true;
    return false;
}

void admission_handle(void *server, sip_request *request)
{
    gms *const g = server;
    if (passes_screening(g, request))
        authoriser_submit(&g->authorisation, request);
}

/* Another id asks for a second subscription in the dialog, which RFC 6665 4.5.2 lets us refuse. */
void admission_handle_refresh(void *context, sip_request *request)
{
    const subscription *const s = context;
    gms *const g = s->server;
    if (!passes_screening(g, request))
        return;
    if (!subscription_of(request))
        request_refuse(request, REFUSAL(481), "the subscription has ended");
    else if (strcmp(event_id_of(request), s->event_id) != 0)
        request_refuse(request, (sip_refusal){403, "dialog sharing is not supported"},
                       "the event's id is not that of the dialog's subscription");
    else if (request->sip->sip_payload)
        authoriser_submit(&g->authorisation, request);
    else
        authoriser_defer(&g->authorisation, request);
}

void admission_handle_stray(void *server, sip_request *request)
{
    gms *const g = server;
    adoption *const work = &g->adopting;
    if (request_method(request) != sip_method_subscribe)
        request_refuse(request, REFUSAL(481), "there is no such dialog");
    else if (work->stray_count == STRAYS_MAX)
        request_refuse(request, REFUSAL(503), "too many requests are waiting");
    else if (passes_screening(g, request))
        work->strays[work->stray_count++] = request;
}

/* Of the token's identities, the first that is in one of the groups. A CSK has already chosen. */
static mcx_status find_member(const gms *g, applicant *a)
{
    size_t groups = 0;
    const cached_group *doubtful = NULL;
    if (a->list && a->list->entry_count > SUBSCRIPTION_ENTRIES_MAX)
        return MCX_OK; /* subscription_set_list() refuses it */
    for (size_t i = 0; a->list && i < a->list->entry_count; i++) {
        const char *const group = a->list->entries[i].group;
        const cached_group *const source = group ? group_cache_find(&g->groups, group) : NULL;
        groups += group != NULL;
        if (source && cached_group_is_in_doubt(&g->groups, source))
            doubtful = source;
        for (size_t j = 0; source && j < a->grant.count; j++) {
            const char *const user = a->key.key_id ? a->user : a->grant.identities[j];
            if (cached_group_has(source, user)) {
                a->user = user;
                return MCX_OK;
            }
        }
    }
    if (groups == 0)
        return applicant_refuse(a, REFUSAL(400),
                                FAIL(&a->error, MCX_E_MALFORMED,
                                     "no resource list names the GKTP document of a group"));
    if (doubtful)
        return applicant_refuse(a, REFUSAL(503),
                                FAIL(&a->error, MCX_E_NOT_FOUND, "%s: %s", doubtful->uri,
                                     doubtful->is_unreadable ? "the group cannot be read"
                                                             : "the store has never held a group"));
    return applicant_refuse(
        a, REFUSAL_NO_MEMBER,
        FAIL(&a->error, MCX_E_UNTRUSTED, "%s is in none of the groups", a->user));
}

static mcx_status set_up(subscription *s, applicant *a)
{
    s->device = device_number(a->info->client_id);
    (void)snprintf(s->event_id, sizeof s->event_id, "%s", event_id_of(a->request));
    TRY(subscription_set_list(s, &a->list, &a->error));
    TRY(dialog_accept(&s->dialog, a->request, &a->error));
    if (dialog_overhead(&s->dialog) + BODY_ROOM_LEAST > s->notify_max)
        return applicant_refuse(a, REFUSAL(513),
                                FAIL(&a->error, MCX_E_LIMIT,
                                     "the dialog's headers leave no room for a key in %zu octets",
                                     s->notify_max));
    return subscription_enrol(s, subscription_number(a->request, a->request->tag), a->user,
                              &a->error);
}

static mcx_status renew(subscription *s, applicant *a)
{
    if (a->is_deferred)
        return MCX_OK;
    if (!token_grants(&a->grant, s->owner->uri) ||
        (a->key.key_id && strcmp(a->user, s->owner->uri) != 0))
        return applicant_refuse(
            a, REFUSAL_TOKEN,
            FAIL(&a->error, MCX_E_UNTRUSTED, "the subscription is not %s's", a->user));
    s->was_refreshed |= a->list != NULL;
    return a->list ? subscription_set_list(s, &a->list, &a->error) : MCX_OK;
}

/* A subscription never outlasts the token that made it. */
static uint32_t seconds_for(const subscription *s, const sip_request *request)
{
    const int64_t token_left = s->token_expires - service_now(s->server->base.options.host);
    int64_t seconds = message_expires(request->sip, SUBSCRIPTION_SECONDS);
    seconds = seconds < SUBSCRIPTION_SECONDS ? seconds : SUBSCRIPTION_SECONDS;
    return (uint32_t)(seconds < token_left ? seconds : token_left > 0 ? token_left : 0);
}

/* The 200 waits until the subscription is stored, so that no crash can lose one that was granted.
 */
static mcx_status grant(subscription *s, applicant *a)
{
    sip_request *const request = a->request;
    if (a->preview) {
        mcx_keyring_free(s->csk.ring);
        s->csk = a->key;
        a->preview = NULL;
    }
    if (!a->is_deferred)
        s->token_expires = a->grant.expires;
    const uint32_t seconds = seconds_for(s, request);
    s->expires = clock_microseconds() + seconds * SECOND;
    s->is_settled = false;
    flow_keep(&s->dialog.flow, &request->flow);
    dialog_refresh_target(&s->dialog, request->sip);
    endpoint_contact(&request->flow, s->contact);
    subscription_set_dormant(s, false);
    if (seconds > 0)
        return commits_await(s, NULL, request, seconds) ? MCX_OK : FAIL_MEMORY(&a->error);
    s->is_ending = true;
    s->is_fetch = !request->is_in_dialog;
    answers_abandon(s);
    commits_accept(s, request, 0);
    subscriptions_limit(s->owner);
    return MCX_OK;
}

static mcx_status begin(gms *g, applicant *a)
{
    TRY(find_member(g, a));
    subscription *const s = subscription_new(g);
    mcx_status status = s ? set_up(s, a) : FAIL_MEMORY(&a->error);
    if (status == MCX_OK)
        status = grant(s, a);
    if (status != MCX_OK && s) {
        a->request->tag = NULL;
        subscription_free(s);
    }
    return status;
}

static mcx_status refresh(applicant *a)
{
    subscription *const s = subscription_of(a->request);
    if (!s)
        return applicant_refuse(a, REFUSAL(481),
                                FAIL(&a->error, MCX_E_NOT_FOUND, "the subscription has ended"));
    TRY(renew(s, a));
    return grant(s, a);
}

static mcx_status admit(void *server, applicant *a)
{
    const mcx_status status = a->request->is_in_dialog ? refresh(a) : begin(server, a);
    return a->refusal.status ? status : applicant_refuse(a, REFUSAL(400), status);
}

static mcx_status refuse_for_now(void *cause, applicant *a)
{
    request_refuse(a->request, REFUSAL(503), ((const mcx_error *)cause)->text);
    return MCX_OK;
}

/* An earlier refusal may have come of the same failure, and so does not stand. */
static void turn_batch_away(applicant_batch *batch, mcx_error cause)
{
    for (size_t i = 0; i < batch->count; i++)
        batch->items[i]->refusal = REFUSAL(0);
    authoriser_finish(batch, NULL, refuse_for_now, &cause);
}

void admission_turn_away(gms *g, const char *reason)
{
    mcx_error cause;
    failure_set(&cause, E_ENVIRONMENT, "%s", reason);
    for (applicant_batch batch; authoriser_take(&g->authorisation, &batch);)
        turn_batch_away(&batch, cause);
}

typedef struct {
    gms *server;
    applicant_batch batch;
} examination;

/* The groups of those who have passed are loaded, so that admitting them needs no store. */
static mcx_status load_groups(party *p, void *context)
{
    examination *const work = context;
    gms *const g = work->server;
    TRY(gms_refresh(p, g));
    for (size_t i = 0; i < work->batch.count; i++) {
        const applicant *const a = work->batch.items[i];
        if (!a->refusal.status && a->list)
            TRY(subscription_load_list(g, p, a->list));
    }
    return MCX_OK;
}

/* Tokens and pairings take long, so they are checked before the transaction begins. */
static mcx_status check_credentials(void *context)
{
    examination *const work = context;
    party *const p = &work->server->base.home;
    TRY(authoriser_examine(&work->server->authorisation, &work->batch, p));
    return mcx_keyring_check(p->ring, p->error);
}

bool admission_run(gms *g)
{
    examination work = {g};
    if (g->awaited_count >= AWAITED_MAX || !authoriser_take(&g->authorisation, &work.batch))
        return false;
    mcx_status status = node_await(&g->base, check_credentials, &work);
    if (status == MCX_OK)
        status = gms_read(g, load_groups, &work);
    if (authoriser_any_passed(&work.batch))
        node_vouch(&g->base, g->base.home.now);
    if (status == MCX_OK)
        authoriser_finish(&work.batch, NULL, admit, g);
    else
        turn_batch_away(&work.batch, g->base.error);
    return true;
}
