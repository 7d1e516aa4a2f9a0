/* What PUBLISH and REGISTER have in common: making, extending and ending a binding. */
#include "signalling/admission.h"
#include "lib/base/random_name.h"

#include <stdlib.h>
#include <string.h>

mcx_status decision_refuse(const decision *d, sip_refusal refusal, const char *reason)
{
    applicant *const a = d->applicant;
    (void)applicant_refuse(a, refusal, FAIL(&a->error, MCX_E_NOT_FOUND, "%s", reason));
    return MCX_OK;
}

mcx_status decision_refuse_damaged(const decision *d, const binding *b)
{
    applicant *const a = d->applicant;
    (void)applicant_refuse(
        a, REFUSAL(500),
        FAIL(&a->error, E_DAMAGED, "the stored binding of %s is damaged", b->user));
    return MCX_OK;
}

typedef struct {
    decision *asker;
    const char *device; /* NULL for any */
    size_t reads_left;
    binding_visit *visit;
} namesake_search;

static mcx_status visit_stored(namesake_search *search, const char *user, const char *device)
{
    const party *const p = search->asker->home;
    binding b;
    if (search->reads_left == 0 || (search->device && strcmp(search->device, device) != 0))
        return MCX_OK;
    search->reads_left--;
    TRY(binding_get(p, user, device, &b));
    return *b.user && b.expires > p->now ? search->visit(&b, search->asker) : MCX_OK;
}

/* The store has no index of identities, so the names come from this node's clients, and from the
 * earlier requests of the batch. */
static mcx_status search_namesakes(namesake_search *search)
{
    const decision *const d = search->asker;
    const server *const s = d->work->owner;
    for (const client_entry *each = client_index_first(&s->by_identity, d->asked->identity); each;
         each = TAILQ_NEXT(each, link))
        TRY(visit_stored(search, each->owner->user, each->owner->device));
    for (size_t i = 0; i < d->work->batch.count; i++) {
        const outcome *const o = &d->work->outcomes[i];
        if (o->is_new && strcmp(o->bound.identity, d->asked->identity) == 0 &&
            !client_find(s, o->bound.user, o->bound.device))
            TRY(visit_stored(search, o->bound.user, o->bound.device));
    }
    return MCX_OK;
}

mcx_status decision_each_namesake(decision *d, size_t most, binding_visit *visit)
{
    return search_namesakes(&(namesake_search){d, NULL, most, visit});
}

static mcx_status end_binding(const decision *d, const binding *b, journal_author author,
                              const char *event)
{
    const size_t user_size = strlen(b->user) + 1;
    const size_t device_size = strlen(b->device) + 1;
    ended_binding *const ended = malloc(sizeof *ended + user_size + device_size);
    if (!ended)
        return FAIL_MEMORY(d->home->error);
    *ended = (ended_binding){d->result->ended, event, ended->user + user_size};
    memcpy(ended->user, b->user, user_size);
    memcpy(ended->user + user_size, b->device, device_size);
    d->result->ended = ended;
    return binding_end(d->home, b, author);
}

mcx_status decision_log_off(const decision *d, const binding *b)
{
    return end_binding(d, b, (journal_author){b->user, "log off"}, "logged_off");
}

void decision_extend(const decision *d, binding *b)
{
    const binding_request *const asked = d->asked;
    const mcx_time until = d->home->now + asked->seconds;
    if (asked->registers) {
        b->registered_until = until;
        b->core_call = asked->core_call;
        if (*asked->radio_call.digest) {
            b->radio_call = asked->radio_call;
            COPY_TEXT(b->contact, asked->contact);
            COPY_TEXT(b->instance, asked->instance);
        }
        if (!b->published_until)
            COPY_TEXT(b->handle,
                      *b->radio_call.digest ? b->radio_call.digest : b->core_call.digest);
    } else {
        if (*asked->instance || (!asked->has_tag && !b->registered_until))
            COPY_TEXT(b->instance, asked->instance);
        b->published_until = until;
        b->publishing_call = asked->radio_call;
        COPY_TEXT(b->handle, d->result->tag);
    }
    b->expires =
        b->published_until > b->registered_until ? b->published_until : b->registered_until;
    b->sender = asked->sender;
    COPY_TEXT(b->node, d->work->owner->roster.name);
}

/* No more is granted than the token has left, so that the client comes back with a new token in
 * time. The binding itself lasts as long as was asked, so that an identity server that is away
 * stops no floor control. A core's registration is not ours to shorten. */
static uint32_t seconds_to_grant(const decision *d, const binding *b)
{
    const mcx_time left = b->token_expires - d->home->now;
    if (d->asked->is_third_party || left >= d->asked->seconds)
        return d->asked->seconds;
    return left > 0 ? (uint32_t)left : 1;
}

/* `action` is for the journal, or NULL if only the binding's dates and handle have changed. */
static mcx_status store_bound(const decision *d, const char *action)
{
    binding *const b = &d->result->bound;
    decision_extend(d, b);
    d->result->seconds = seconds_to_grant(d, b);
    TRY(binding_put(d->home, b));
    return action ? binding_journal(d->home, b, action) : MCX_OK;
}

static bool has_moved(const decision *d, const binding *b)
{
    return strcmp(b->sender.route, d->asked->sender.route) != 0;
}

mcx_status decision_refresh(decision *d)
{
    d->result->bound = d->named;
    return store_bound(d, has_moved(d, &d->named) ? "refresh" : NULL);
}

static mcx_status name_device(const decision *d, binding *b)
{
    applicant *const a = d->applicant;
    const char *const id = a->info->client_id && *a->info->client_id ? a->info->client_id : NULL;
    COPY_TEXT(b->user, a->user);
    COPY_TEXT(b->identity, d->asked->identity);
    if ((size_t)snprintf(b->device, sizeof b->device, "%s%s%s", b->identity,
                         id ? CLIENT_ID_MARK : "", id ? id : "") >= sizeof b->device)
        return FAIL(&a->error, MCX_E_LIMIT, "the client's ID is too long");
    return mcx_uri_check(b->device, "the client's ID", &a->error);
}

typedef struct {
    const decision *asker;
    bool is_known; /* the user has a binding of the request's device */
    int64_t last_rank;
    binding abandoned; /* of the user's other bindings, the first that plainly is */
} device_count;

static bool is_abandoned(const decision *d, const binding *b)
{
    const server *const s = d->work->owner;
    const client *const c = client_find(s, b->user, b->device);
    return binding_has_lapsed(b, d->home->now) || b->expires <= d->home->now ||
           (c && c->lost_in && !roster_has_other(&s->roster, b->node));
}

static mcx_status count_device(const binding *b, void *context)
{
    device_count *const count = context;
    outcome *const o = count->asker->result;
    if (b->is_damaged)
        return MCX_OK;
    if (strcmp(b->device, o->bound.device) == 0) {
        o->bound = *b;
        count->is_known = true;
        return MCX_OK;
    }
    o->others++;
    if (b->rank > count->last_rank)
        count->last_rank = b->rank;
    if (!*count->abandoned.user && is_abandoned(count->asker, b))
        count->abandoned = *b;
    return MCX_OK;
}

/* A client keeps its Call-ID while it runs (RFC 3261 10.2), or shows the tag of its publication. */
static bool may_have_restarted(const decision *d, const binding *b)
{
    const binding_request *const asked = d->asked;
    const sip_call *const before = asked->registers ? &b->radio_call : &b->publishing_call;
    if (asked->sender.kind == SENDER_RADIO && !sender_is_same_hop(&b->sender, &asked->sender))
        return true;
    return !asked->has_tag && *before->digest &&
           strcmp(before->digest, asked->radio_call.digest) != 0;
}

static mcx_status displace(const decision *d, const binding *b)
{
    const char *const newcomer = d->result->bound.user;
    if (strcmp(b->user, newcomer) == 0)
        return MCX_OK;
    return end_binding(d, b, (journal_author){newcomer, "displace"}, "displaced");
}

/* Anyone with a token can claim a public identity and a client ID, so these alone end nothing. */
static mcx_status displace_if_same_radio(const binding *b, void *context)
{
    const decision *const d = context;
    return sender_is_same_radio(&b->sender, &d->asked->sender) ? displace(d, b) : MCX_OK;
}

/* Tells the client that its user has other devices too. */
static mcx_status write_bodies(applicant *a, outcome *o)
{
    const mcx_body_contents several = {
        .size = sizeof several, .kind = MCX_BODY_INFO, .multiple_devices = true};
    if (o->others == 0)
        return MCX_OK;
    TRY(bodies_write(&o->bodies, TYPE_INFO, &several, &a->error));
    return a->is_protected ? bodies_protect(&o->bodies, &a->key, &a->error) : MCX_OK;
}

static mcx_status bind_device(decision *d, const device_count *count, bool replaces_named)
{
    applicant *const a = d->applicant;
    outcome *const o = d->result;
    binding *const b = &o->bound;
    const bool has_new_csk = a->key.key_id && a->key.key_id != b->csk;
    const bool is_news = !count->is_known || has_new_csk || has_moved(d, b);
    if (replaces_named)
        TRY(displace(d, &d->named));
    TRY(search_namesakes(&(namesake_search){d, b->device, SIZE_MAX, displace_if_same_radio}));
    if (!count->is_known || has_new_csk || may_have_restarted(d, b)) {
        TRY(draw_name(b->run, sizeof b->run, d->home->error));
        b->musik_count = 0;
    }
    if (has_new_csk) {
        b->csk = a->key.key_id;
        b->keyed_at = d->home->now;
    }
    if (!count->is_known)
        b->rank = count->last_rank + 1;
    b->token_expires = a->grant.expires;
    o->is_new = !count->is_known;
    TRY(store_bound(d, is_news ? "authorise" : NULL));
    (void)applicant_refuse(a, REFUSAL(500), write_bodies(a, o));
    return MCX_OK;
}

mcx_status decision_authorise(decision *d, bool replaces_named)
{
    applicant *const a = d->applicant;
    outcome *const o = d->result;
    binding *const b = &o->bound;
    device_count count = {d};
    if (applicant_refuse(a, REFUSAL(400), name_device(d, b)) != MCX_OK)
        return MCX_OK;
    if (d->asked->aim != AIM_BIND) {
        TRY(decision_log_off(d, b));
        *b->user = '\0';
        return MCX_OK;
    }
    TRY(bindings_of_user(d->home, a->user, count_device, &count));
    const bool is_full = o->others >= d->work->owner->options.clients_max;
    o->is_crowded_out = is_full && !*count.abandoned.user;
    if (o->is_crowded_out)
        return MCX_OK;
    if (a->has_upload &&
        applicant_refuse(a, REFUSAL_UPLOAD,
                         mcx_reception_accept(d->work->batch.reception, a->upload, b->device,
                                              &a->key.key_id, &a->error)) != MCX_OK)
        return MCX_OK;
    if (is_full) {
        TRY(end_binding(d, &count.abandoned, (journal_author){b->user, "evict"}, "evicted"));
        o->others--;
    }
    return bind_device(d, &count, replaces_named);
}

static mcx_status decide(decision *d)
{
    applicant *const a = d->applicant;
    a->outcome = d->result;
    if (d->result->unreadable.status == MCX_OK)
        return d->asked->registers ? registration_decide(d) : publication_decide(d);
    a->error = d->result->unreadable;
    a->refusal = REFUSAL(400);
    return MCX_OK;
}

/* The ring is saved only if someone gets in, so refusals cost no writing. */
mcx_status admission_decide(party *p, void *context)
{
    admission *const work = context;
    TRY(roster_refresh(&work->owner->roster, p));
    TRY(authoriser_examine(&work->owner->authorisation, &work->batch, p));
    for (size_t i = 0; i < work->batch.count; i++) {
        outcome *const o = &work->outcomes[i];
        if (!work->batch.items[i]->refusal.status)
            TRY(decide(&(decision){work, p, work->batch.items[i], o, &o->asked}));
    }
    return MCX_OK;
}
