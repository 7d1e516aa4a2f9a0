/* Subscriptions: making, refreshing and ending them (RFC 6665 4.2.1, RFC 5875 4). */
#include "gms/gms.h"

#include <stdlib.h>
#include <string.h>

#define ENTRIES_MAX 1024   /* in one subscription */
#define PER_ACCOUNT_MAX 64 /* subscriptions; then the oldest gives way */

static void drop_groups(subscription *s)
{
    for (size_t i = 0; i < s->group_count; i++) {
        offers_free(&s->groups[i]);
        LIST_REMOVE(&s->groups[i], of_source);
        group_cache_release(&s->server->groups, s->groups[i].source);
    }
    free(s->groups);
    mcx_body_contents_free(s->list);
}

static void leave_account(subscription *s)
{
    account *const owner = s->owner;
    if (!owner)
        return;
    TAILQ_REMOVE(&owner->subscriptions, s, of_owner);
    if (--owner->count > 0)
        return;
    index_remove(&s->server->accounts, owner);
    free(owner);
}

void subscription_end(subscription *s, const char *reason)
{
    gms *const g = s->server;
    if (reason && !s->has_ended && !s->dialog.outgoing) {
        char headers[sizeof s->event + sizeof s->contact + 64];
        mcx_error ignored;
        (void)snprintf(headers, sizeof headers, "%s%sSubscription-State: terminated;reason=%s\r\n",
                       s->event, s->contact, reason);
        (void)dialog_send(&s->dialog, "NOTIFY", headers, NULL, &ignored);
    }
    if (s->is_queued)
        TAILQ_REMOVE(&g->queue, s, in_queue);
    TAILQ_REMOVE(&g->subscriptions, s, of_server);
    if (s->owner)
        (void)bookkeeping_add(&g->scheduler, s->owner->uri,
                              (book_entry){.subscription = s->number});
    g->metrics[GMS_SUBSCRIPTIONS].value--;
    leave_account(s);
    dialog_end(&s->dialog);
    if (s->answer != ANSWER_NONE)
        TAILQ_REMOVE(&g->answered, s, among_answered);
    drop_groups(s);
    mcx_keyring_free(s->csk.ring);
    free(s);
}

void subscription_recheck(subscription *s)
{
    s->is_stale = true;
    if (s->is_queued || s->dialog.outgoing || s->answer != ANSWER_NONE || s->has_ended)
        return;
    s->is_queued = true;
    TAILQ_INSERT_TAIL(&s->server->queue, s, in_queue);
    s->server->base.loop.has_queued = true;
}

/* A row that memory has no room for only leaves `group show` a subscriber short. */
void subscription_record(const subscription *s)
{
    gms *const g = s->server;
    const mcx_time left = (s->expires - clock_microseconds() + SECOND - 1) / SECOND;
    (void)bookkeeping_add(&g->scheduler, s->owner->uri,
                          (book_entry){.device = s->device,
                                       .subscription = s->number,
                                       .expires = service_now(g->base.options.host) + left});
}

/* A subscription never outlasts the token that made it. */
static void grant(subscription *s, sip_request *request)
{
    char headers[CONTACT_SIZE + 32];
    const int64_t token_left = s->token_expires - service_now(s->server->base.options.host);
    int64_t seconds = message_expires(request->sip, SUBSCRIPTION_SECONDS);
    seconds = seconds < SUBSCRIPTION_SECONDS ? seconds : SUBSCRIPTION_SECONDS;
    seconds = seconds < token_left ? seconds : token_left > 0 ? token_left : 0;
    s->expires = clock_microseconds() + seconds * SECOND;
    s->is_ending = seconds == 0;
    s->was_refreshed = true;
    subscription_record(s);
    flow_keep(&s->dialog.flow, &request->flow);
    endpoint_contact(&request->flow, &request->peer, s->contact);
    (void)snprintf(headers, sizeof headers, "Expires: %u\r\n%s", (unsigned)seconds, s->contact);
    request_accept(request, headers, NULL);
    subscription_recheck(s);
}

static subscription *subscription_of(const sip_request *request)
{
    const sip_dialog *const dialog = dialog_of(request);
    subscription *const s = dialog ? dialog->context : NULL;
    return s && !s->is_ending ? s : NULL;
}

mcx_keyring *subscription_ring(const sip_request *request)
{
    const subscription *const s = subscription_of(request);
    return s ? s->csk.ring : NULL;
}

static void handle(gms *g, sip_request *request)
{
    subscription *const s = subscription_of(request);
    if (!request_has_event(request, EVENT_KEYS))
        request_refuse(request, REFUSAL(489), "the event is not " EVENT_KEYS);
    else if (request->is_in_dialog && !s)
        request_refuse(request, REFUSAL(481), "the subscription has ended");
    else if (s && !request->sip->sip_payload)
        grant(s, request);
    else
        authoriser_submit(&g->authorisation, request);
}

void subscriptions_handle(void *context, sip_request *request)
{
    handle(context, request);
}

static void handle_in_dialog(void *context, sip_request *request)
{
    handle(((subscription *)context)->server, request);
}

static mcx_status refuse_length(applicant *a)
{
    return FAIL(&a->error, MCX_E_LIMIT, "a subscription has at most %d entries", ENTRIES_MAX);
}

/* Of the token's identities, the first that is in one of the groups. A CSK has already chosen. */
static mcx_status find_member(const gms *g, applicant *a)
{
    size_t groups = 0;
    const cached_group *doubtful = NULL;
    if (a->list && a->list->entry_count > ENTRIES_MAX)
        return refuse_length(a);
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

/* Takes the list over. Entries for other documents are passed over (RFC 5875 4.7). */
static mcx_status set_groups(subscription *s, applicant *a)
{
    if (a->list->entry_count > ENTRIES_MAX)
        return refuse_length(a);
    subscribed_group *const groups = calloc(a->list->entry_count + 1, sizeof *groups);
    if (!groups)
        return FAIL_MEMORY(&a->error);
    drop_groups(s);
    s->list = a->list;
    s->groups = groups;
    s->group_count = 0;
    a->list = NULL;
    for (size_t i = 0; i < s->list->entry_count; i++) {
        const mcx_xcap_entry *const asked = &s->list->entries[i];
        if (!asked->group)
            continue;
        subscribed_group *const entry = &groups[s->group_count++];
        *entry = (subscribed_group){s, asked, group_cache_find(&s->server->groups, asked->group)};
        LIST_INSERT_HEAD(&entry->source->subscribers, entry, of_source);
    }
    return MCX_OK;
}

static mcx_status join_account(subscription *s, const char *uri, mcx_error *error)
{
    account *owner = index_find(&s->server->accounts, uri);
    if (!owner && (owner = calloc(1, sizeof *owner + strlen(uri) + 1))) {
        owner->uri = memcpy(owner->text, uri, strlen(uri));
        TAILQ_INIT(&owner->subscriptions);
        if (!index_add(&s->server->accounts, owner)) {
            free(owner);
            owner = NULL;
        }
    }
    if (!owner)
        return FAIL_MEMORY(error);
    s->owner = owner;
    TAILQ_INSERT_TAIL(&owner->subscriptions, s, of_owner);
    if (++owner->count > PER_ACCOUNT_MAX)
        subscription_end(TAILQ_FIRST(&owner->subscriptions), "rejected");
    return MCX_OK;
}

static mcx_status set_up(subscription *s, applicant *a)
{
    const char *const id = a->request->sip->sip_event->o_id;
    if ((size_t)snprintf(s->event, sizeof s->event, "Event: " EVENT_KEYS "%s%s\r\n",
                         id ? ";id=" : "", id ? id : "") >= sizeof s->event)
        return FAIL(&a->error, MCX_E_LIMIT, "the event's id is too long");
    TRY(set_groups(s, a));
    TRY(dialog_accept(&s->dialog, a->request, &a->error));
    return join_account(s, a->user, &a->error);
}

static mcx_status begin(gms *g, applicant *a, subscription **made)
{
    TRY(find_member(g, a));
    subscription *const s = calloc(1, sizeof *s);
    if (!s)
        return FAIL_MEMORY(&a->error);
    s->server = g;
    s->number = ++g->last_subscription;
    s->device = device_number(a->info->client_id);
    s->dialog = (sip_dialog){handle_in_dialog, notifier_answered, s};
    TAILQ_INSERT_TAIL(&g->subscriptions, s, of_server);
    g->metrics[GMS_SUBSCRIPTIONS].value++;
    const mcx_status status = set_up(s, a);
    if (status == MCX_OK) {
        *made = s;
    } else {
        a->request->tag = NULL;
        subscription_end(s, NULL);
    }
    return status;
}

static mcx_status renew(subscription *s, applicant *a)
{
    if (!s)
        return applicant_refuse(a, REFUSAL(481),
                                FAIL(&a->error, MCX_E_NOT_FOUND, "the subscription has ended"));
    if (!token_grants(&a->grant, s->owner->uri) ||
        (a->key.key_id && strcmp(a->user, s->owner->uri) != 0))
        return applicant_refuse(
            a, REFUSAL_TOKEN,
            FAIL(&a->error, MCX_E_UNTRUSTED, "the subscription is not %s's", a->user));
    return a->list ? set_groups(s, a) : MCX_OK;
}

static mcx_status admit(void *context, applicant *a)
{
    subscription *s = subscription_of(a->request);
    const mcx_status status = a->request->is_in_dialog ? renew(s, a) : begin(context, a, &s);
    if (status != MCX_OK)
        return a->refusal.status ? status : applicant_refuse(a, REFUSAL(400), status);
    if (a->preview) {
        mcx_keyring_free(s->csk.ring);
        s->csk = a->key;
        a->preview = NULL;
    }
    s->token_expires = a->grant.expires;
    grant(s, a->request);
    return MCX_OK;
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
        const mcx_body_contents *const list = a->refusal.status ? NULL : a->list;
        for (size_t j = 0; list && list->entry_count <= ENTRIES_MAX && j < list->entry_count; j++)
            if (list->entries[j].group)
                TRY(group_cache_load(&g->groups, p, list->entries[j].group));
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

void subscriptions_admit(gms *g)
{
    examination work = {g};
    if (!authoriser_take(&g->authorisation, &work.batch))
        return;
    mcx_status status = node_await(&g->base, check_credentials, &work);
    if (status == MCX_OK)
        status = gms_read(g, load_groups, &work);
    if (authoriser_any_passed(&work.batch))
        node_vouch(&g->base, g->base.home.now);
    authoriser_finish(&work.batch, status == MCX_OK ? NULL : &g->base.error, admit, g);
}
