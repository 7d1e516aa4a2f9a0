/* NOTIFYs. A batch of subscriptions is looked over, the messages that they lack are made together,
 * key by key, and each that has news is sent the whole of the entries concerned (RFC 5875 4.7). */
#include "gms/gms.h"

#include "lib/sip_daemon/sealing.h"

#include <stdlib.h>
#include <string.h>

#define BATCH 512 /* subscriptions, and messages before no more subscriptions are taken */
#define ID_SIZE sizeof "18446744073709551615.18446744073709551615"

typedef struct {
    subscription *of;
    watch *in;
    key_slot *slot;
    size_t order;
} need;

typedef struct {
    need *items;
    size_t count;
    size_t room;
} need_list;

static mcx_status plan(gms *g, subscription *s, need_list *needs)
{
    TRY(offers_plan(g, s));
    for (watch *w = s->watches; w < s->watches + s->watch_count; w++) {
        if (needs->room - needs->count < w->slot_count) {
            const size_t room = 2 * needs->room + BATCH + w->slot_count;
            need *const more = realloc(needs->items, room * sizeof *more);
            if (!more)
                return FAIL_MEMORY(&g->base.error);
            *needs = (need_list){more, needs->count, room};
        }
        for (size_t i = 0; i < w->slot_count; i++)
            if (w->slots[i].state == SLOT_EMPTY) {
                needs->items[needs->count] = (need){s, w, &w->slots[i], needs->count};
                needs->count++;
            }
    }
    return MCX_OK;
}

/* 0 for two that one delivery can serve. */
static int compare_deliveries(const need *a, const need *b)
{
    if (a->slot->key.key_id != b->slot->key.key_id)
        return a->slot->key.key_id < b->slot->key.key_id ? -1 : 1;
    if (a->slot->key.source != b->slot->key.source)
        return strcmp(a->slot->key.source->uri, b->slot->key.source->uri);
    return (a->of->csk.ring != NULL) - (b->of->csk.ring != NULL);
}

static int compare_needs(const void *first, const void *second)
{
    const need *const a = first;
    const need *const b = second;
    const int result = compare_deliveries(a, b);
    return result ? result : a->order < b->order ? -1 : a->order > b->order;
}

/* The delivery has left out those who may not have the key. */
static void hand_out(gms *g, const need *needs, size_t count, const mcx_delivery *delivery,
                     const mcx_buffer *messages)
{
    for (size_t i = 0, next = 0; i < count; i++) {
        const char *const recipient = mcx_delivery_recipient(delivery, next);
        const bool entitled = recipient && strcmp(recipient, needs[i].of->owner->uri) == 0;
        needs[i].slot->state = entitled ? SLOT_SEALED : SLOT_BARRED;
        needs[i].in->has_news |= entitled;
        if (entitled)
            needs[i].slot->message = messages[next++];
    }
    g->metrics[GMS_MESSAGES].value += (int64_t)mcx_delivery_count(delivery);
}

static mcx_status make_messages(gms *g, const need *needs, size_t count)
{
    party *const p = &g->base.home;
    const offered_key *const key = &needs->slot->key;
    const char *members[BATCH];
    mcx_buffer messages[BATCH];
    mcx_delivery *delivery;
    for (size_t i = 0; i < count; i++)
        members[i] = needs[i].of->owner->uri;
    TRY(mcx_group_deliver_to(key->source->group, p->ring, key->key_id, members, count,
                             needs->of->csk.ring ? MCX_SEND_HIDDEN : 0, p->now, &delivery,
                             p->error));
    const mcx_status status = seal_all(delivery, messages, p->error);
    if (status == MCX_OK)
        hand_out(g, needs, count, delivery, messages);
    mcx_delivery_free(delivery);
    return status;
}

/* One member whose KMS is no longer trusted must not hold the others up. A slot that stays empty is
 * tried again when the ring next changes. */
static void satisfy(gms *g, const need_list *needs)
{
    for (size_t first = 0, count; first < needs->count; first += count) {
        const need *const run = needs->items + first;
        for (count = 1; count < BATCH && first + count < needs->count &&
                        compare_deliveries(run, run + count) == 0;)
            count++;
        if (make_messages(g, run, count) == MCX_OK)
            continue;
        for (size_t i = 0; i < count; i++)
            node_report(&g->base, "keying_failed", make_messages(g, run + i, 1));
    }
}

/* Room to describe all of one subscription. */
typedef struct {
    mcx_xcap_entry *entries;
    mcx_gktp *keys;
    char (*ids)[ID_SIZE];
} document;

static mcx_xcap_entry describe(const watch *w, mcx_gktp *keys, char (*ids)[ID_SIZE])
{
    mcx_xcap_entry entry = {.selector = w->asked->selector, .keys = keys};
    bool lacking = false;
    for (const key_slot *slot = w->slots; slot < w->slots + w->slot_count; slot++) {
        const offered_key *const key = &slot->key;
        const bool own = strcmp(key->source->uri, w->asked->group) == 0;
        lacking |= slot->state == SLOT_EMPTY;
        if (slot->state != SLOT_SEALED)
            continue;
        char *const id = ids[entry.key_count];
        if (own)
            (void)snprintf(id, ID_SIZE, "%zu", key->position + 1);
        else
            (void)snprintf(id, ID_SIZE, "%zu.%zu", key->source->number, key->position + 1);
        keys[entry.key_count++] = (mcx_gktp){id,
                                             key->type,
                                             own ? NULL : key->source->uri,
                                             key->activates,
                                             slot->message.data,
                                             slot->message.size};
    }
    entry.state = !w->present                       ? MCX_XCAP_ABSENT
                  : lacking && entry.key_count == 0 ? MCX_XCAP_WITHHELD
                                                    : MCX_XCAP_PRESENT;
    return entry;
}

static mcx_status send_news(gms *g, subscription *s, const document *room, sip_bodies *bodies)
{
    mcx_error *const error = &g->base.error;
    mcx_body_contents diff = {.size = sizeof diff,
                              .kind = MCX_BODY_GROUP_KEYS,
                              .xcap_root = g->xcap_root,
                              .entries = room->entries};
    char headers[sizeof s->event + sizeof s->contact + 64];
    char state[32] = "terminated;reason=timeout";
    size_t used = 0;
    for (watch *w = s->watches; w < s->watches + s->watch_count; w++) {
        w->in_flight = w->has_news;
        w->has_news = false;
        if (w->in_flight) {
            room->entries[diff.entry_count++] = describe(w, room->keys + used, room->ids + used);
            used += w->slot_count;
        }
    }
    TRY(bodies_write(bodies, TYPE_DIFF, &diff, error));
    s->csk.now = g->base.home.now;
    if (s->csk.ring)
        TRY(bodies_protect(bodies, &s->csk, error));
    const int64_t left = (s->expires - clock_microseconds() + SECOND - 1) / SECOND;
    if (!s->is_ending)
        (void)snprintf(state, sizeof state, "active;expires=%u", left > 0 ? (unsigned)left : 0);
    (void)snprintf(headers, sizeof headers, "%s%sSubscription-State: %s\r\n", s->event, s->contact,
                   state);
    TRY(dialog_send(&s->dialog, "NOTIFY", headers, bodies, error));
    s->has_ended = s->is_ending;
    return MCX_OK;
}

static mcx_status notify(gms *g, subscription *s)
{
    size_t slots = 1;
    bool has_news = s->wants_all;
    for (size_t i = 0; i < s->watch_count; i++) {
        slots += s->watches[i].slot_count;
        has_news |= s->watches[i].has_news;
    }
    s->wants_all = false;
    if (!has_news)
        return MCX_OK;
    sip_bodies bodies = {0};
    const document room = {calloc(s->watch_count + 1, sizeof *room.entries),
                           calloc(slots, sizeof *room.keys), calloc(slots, sizeof *room.ids)};
    const mcx_status status = room.entries && room.keys && room.ids
                                  ? send_news(g, s, &room, &bodies)
                                  : FAIL_MEMORY(&g->base.error);
    bodies_free(&bodies);
    free(room.entries);
    free(room.keys);
    free(room.ids);
    return status;
}

static bool is_clogged(const subscription *s)
{
    return !flow_has_room(&s->dialog.flow) && !flow_has_broken(&s->dialog.flow);
}

/* Those whose connection is clogged stay in the queue. */
static size_t take_batch(gms *g, subscription *batch[BATCH], need_list *needs)
{
    size_t count = 0;
    for (subscription *next, *s = TAILQ_FIRST(&g->queue);
         s && count < BATCH && needs->count < BATCH; s = next) {
        next = TAILQ_NEXT(s, in_queue);
        if (is_clogged(s))
            continue;
        TAILQ_REMOVE(&g->queue, s, in_queue);
        s->is_queued = s->is_stale = false;
        const size_t before = needs->count;
        if (flow_is_usable(&s->dialog.flow) &&
            node_report(&g->base, "notify_failed", plan(g, s, needs)) == MCX_OK) {
            batch[count++] = s;
        } else {
            needs->count = before;
            subscription_end(s, NULL);
        }
    }
    return count;
}

bool notifier_run(gms *g)
{
    subscription *batch[BATCH];
    need_list needs = {0};
    const size_t count = take_batch(g, batch, &needs);
    offers_finish(g);
    if (needs.count > 0)
        qsort(needs.items, needs.count, sizeof *needs.items, compare_needs);
    satisfy(g, &needs);
    free(needs.items);
    for (size_t i = 0; i < count; i++) {
        if (is_clogged(batch[i])) { /* by those before it, on the same connection */
            subscription_stir(batch[i]);
        } else if (node_report(&g->base, "notify_failed", notify(g, batch[i])) != MCX_OK) {
            g->metrics[GMS_LOST].value++;
            subscription_end(batch[i], NULL);
        }
    }
    return count > 0;
}

/* RFC 6665 4.2.2. After any other refusal the subscription stands, but nothing is confirmed. */
static bool ends_subscription(int status, const sip_t *response)
{
    return !response || status == 404 || status == 405 || status == 408 || status == 410 ||
           status == 416 || (status >= 480 && status <= 485) || status == 489 || status == 501 ||
           status == 604;
}

void notifier_answered(void *context, int status, const sip_t *response)
{
    subscription *const s = context;
    gms *const g = s->server;
    const bool lost = ends_subscription(status, response);
    g->metrics[status < 300 ? GMS_CONFIRMED : lost ? GMS_LOST : GMS_REFUSED].value++;
    for (watch *w = s->watches; w < s->watches + s->watch_count; w++) {
        for (size_t i = 0; w->in_flight && i < w->slot_count; i++) {
            if (status < 300)
                confirmations_add(g, s, &w->slots[i]);
            offers_note_answer(w, &w->slots[i], status < 300);
        }
        w->in_flight = false;
    }
    if (status >= 300 && !lost) {
        describe_answer(status, response, &g->base.error);
        node_report(&g->base, "notify_refused",
                    failure_in(s->owner->uri, MCX_E_UNTRUSTED, &g->base.error));
    }
    if (lost)
        s->is_ending = s->has_ended = true;
    if (s->is_stale || s->has_more)
        subscription_stir(s);
}
