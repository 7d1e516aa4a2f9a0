/* NOTIFYs. A batch of subscriptions is looked over, the messages that they lack are made together,
 * and each that lacks something is sent one NOTIFY. Its answer brings the next. */
#include "gms/gms.h"

#include <stdlib.h>
#include <string.h>

#define BATCH 512         /* subscriptions, and messages before no more subscriptions are taken */
#define SHRINKING_STEP 64 /* octets */

/* What a NOTIFY has beside its body, in the longest form that it may take. */
static size_t size_of_headers(const subscription *s)
{
    return dialog_overhead(&s->dialog) + strlen(document_headers(s, "timeout").text);
}

static size_t room_for_body(const subscription *s)
{
    const bool may_be_datagram =
        !s->dialog.flow.connection && s->server->endpoint.transport != SIP_TLS;
    const size_t most =
        may_be_datagram && s->notify_max > SIP_DATAGRAM_MAX ? SIP_DATAGRAM_MAX : s->notify_max;
    const size_t headers = size_of_headers(s);
    return most > headers ? most - headers : 0;
}

/* Leaves `bodies` empty if there is nothing to send. */
static mcx_status compose(subscription *s, sip_bodies *bodies, size_t *size, mcx_error *error)
{
    const size_t limit = room_for_body(s);
    for (size_t room = limit; packing_choose(s, room);) {
        TRY(document_write(s, bodies, size, error));
        if (*size <= limit)
            return MCX_OK;
        bodies_free(bodies);
        *bodies = (sip_bodies){0};
        const size_t excess = *size - limit + SHRINKING_STEP;
        room -= excess < (room + 1) / 2 ? excess : (room + 1) / 2;
    }
    *size = 0;
    s->has_sent_keyless = true;
    return MCX_OK;
}

/* Says whether anything is left for a later NOTIFY. */
static bool note_departure(subscription *s)
{
    const size_t first = s->next_entry;
    bool has_more = s->has_more;
    for (size_t i = 0; i < s->group_count; i++) {
        const size_t index = (first + i) % s->group_count;
        subscribed_group *const entry = &s->groups[index];
        if (entry->in_flight) {
            entry->news_in_flight = entry->has_news;
            entry->has_news = false;
            s->next_entry = index + 1;
        }
        has_more |= entry->has_news;
        for (size_t j = 0; j < entry->slot_count; j++)
            has_more |= slot_is_due(&entry->slots[j]) && !entry->slots[j].in_flight;
    }
    if (!has_more)
        s->next_entry = 0;
    return has_more;
}

/* A fetch gets all that there is. One who unsubscribes gets only what fits into the last NOTIFY. */
static mcx_status send_notify(subscription *s, sip_bodies *bodies, mcx_error *error)
{
    size_t size;
    s->has_oversized = false;
    TRY(compose(s, bodies, &size, error));
    if (s->has_oversized) /* the next offer finds out whether a lowered limit still holds */
        s->notify_max = s->server->options.notify_max;
    if (bodies->count == 0 && !s->needs_notify && !s->is_ending)
        return MCX_OK;
    const bool has_more = note_departure(s);
    const bool is_last = s->is_ending && !(s->is_fetch && has_more && bodies->count > 0);
    s->notify_size = size + size_of_headers(s);
    TRY(dialog_send(&s->dialog, "NOTIFY", document_headers(s, is_last ? "timeout" : NULL).text,
                    bodies, error));
    s->has_ended = is_last;
    answers_await(s);
    return MCX_OK;
}

static void notify(gms *g, subscription *s)
{
    sip_bodies bodies = {0};
    for (subscribed_group *entry = s->groups; entry < s->groups + s->group_count; entry++) {
        const size_t withheld = document_count_withheld(entry);
        entry->has_news |= withheld < entry->withheld_count;
        entry->withheld_count = withheld;
    }
    const bool had_due_entries = subscription_has_due_entries(s);
    if (node_report(&g->base, "notify_failed", send_notify(s, &bodies, &g->base.error)) != MCX_OK)
        answers_note_unsent(s, &g->base.error);
    else if (s->has_more && had_due_entries && !s->dialog.outgoing) /* none of them fitted */
        subscription_recheck(s);
    bodies_free(&bodies);
    backlog_update(s);
    answers_plan_offer(s);
    subscription_update_store(s);
}

static bool is_clogged(const subscription *s)
{
    return !flow_has_room(&s->dialog.flow) && flow_is_usable(&s->dialog.flow);
}

typedef struct {
    gms *server;
    subscription *items[BATCH];
    size_t count;
    size_t planned; /* the rest go back into the queue */
    message_needs needs;
} batch;

static bool share_next_hop(const sip_flow *a, const sip_flow *b)
{
    return a->connection == b->connection && strcmp(a->route, b->route) == 0;
}

/* Those whose connection is clogged stay in the queue. One that has become busy is queued again by
 * whatever ends that. */
static void take_batch(gms *g, batch *b)
{
    const sip_flow *clogged = NULL;
    for (subscription *next, *s = TAILQ_FIRST(&g->queue); s && b->count < BATCH; s = next) {
        next = TAILQ_NEXT(s, in_queue);
        if ((clogged && share_next_hop(clogged, &s->dialog.flow)) || is_clogged(s)) {
            clogged = &s->dialog.flow;
            continue;
        }
        TAILQ_REMOVE(&g->queue, s, in_queue);
        s->is_queued = false;
        if (subscription_is_busy(s) || subscription_lapse(s))
            continue;
        if (s->was_refreshed) {
            s->wants_all = s->needs_notify = true;
            s->is_restored = false;
            s->next_entry = 0;
        }
        s->is_stale = s->was_refreshed = false;
        b->items[b->count++] = s;
    }
}

/* To the front, so that it keeps its turn. */
static void put_back(gms *g, subscription *s)
{
    if (s->is_queued)
        TAILQ_REMOVE(&g->queue, s, in_queue);
    TAILQ_INSERT_HEAD(&g->queue, s, in_queue);
    s->is_queued = s->is_stale = true;
}

/* The groups are read in the same transaction, so a member who has just been removed gets nothing.
 * Nor does anyone until we have found out which subscriptions another node has taken. */
static mcx_status plan_batch(party *p, void *context)
{
    batch *const b = context;
    gms *const g = b->server;
    TRY(gms_refresh(p, g));
    if (g->handed_over.count > 0 || g->store_has_restarted)
        return MCX_OK;
    for (; b->planned < b->count && b->needs.count < BATCH; b->planned++) {
        TRY(offers_plan(g, b->items[b->planned]));
        TRY(keying_list_needs(b->items[b->planned], &b->needs, p->error));
    }
    return MCX_OK;
}

/* Outside the transaction, which would keep SQLite's writers from committing. */
static mcx_status seal_batch(void *context)
{
    batch *const b = context;
    keying_satisfy(b->server, &b->needs);
    return mcx_keyring_check(b->server->base.home.ring, &b->server->base.error);
}

bool notifier_run(gms *g)
{
    batch b = {g};
    take_batch(g, &b);
    if (b.count == 0)
        return false;
    if (gms_read(g, plan_batch, &b) != MCX_OK ||
        (b.needs.count > 0 &&
         node_report(&g->base, "store_failed", node_await(&g->base, seal_batch, &b)) != MCX_OK))
        b.planned = 0;
    free(b.needs.items);
    for (size_t i = b.count; i-- > b.planned;)
        put_back(g, b.items[i]);
    for (size_t i = 0; i < b.planned; i++) {
        subscription *const s = b.items[i];
        if (subscription_is_busy(s) || is_clogged(s)) { /* perhaps by those before it */
            backlog_update(s);
            subscription_recheck(s);
        } else {
            notify(g, s);
        }
    }
    return b.planned > 0;
}
