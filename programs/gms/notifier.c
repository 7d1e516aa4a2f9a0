/* NOTIFYs. A batch of subscriptions is looked over, the messages that they lack are made together,
 * key by key, and each that has news is sent the whole of the entries concerned (RFC 5875 4.7). */
#include "gms/gms.h"

#include "lib/sip_daemon/sealing.h"

#include <stdlib.h>
#include <string.h>

#define BATCH 512         /* subscriptions, and messages before no more subscriptions are taken */
#define KEY_TYPE_SHIFT 28 /* the purpose tag of TS 33.180 annex G */
#define ID_SIZE sizeof "18446744073709551615.18446744073709551615"

typedef struct {
    subscription *of;
    subscribed_group *in;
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
    for (subscribed_group *entry = s->groups; entry < s->groups + s->group_count; entry++) {
        if (needs->room - needs->count < entry->slot_count) {
            const size_t room = 2 * needs->room + BATCH + entry->slot_count;
            need *const more = realloc(needs->items, room * sizeof *more);
            if (!more)
                return FAIL_MEMORY(&g->base.error);
            *needs = (need_list){more, needs->count, room};
        }
        for (size_t i = 0; i < entry->slot_count; i++)
            if (entry->slots[i].state == SLOT_EMPTY) {
                needs->items[needs->count] = (need){s, entry, &entry->slots[i], needs->count};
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
 * tried again when its group or our credentials next change. */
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

static mcx_xcap_entry describe(const subscribed_group *entry, mcx_gktp *keys, char (*ids)[ID_SIZE])
{
    mcx_xcap_entry listed = {.selector = entry->asked->selector, .keys = keys};
    bool lacking = false;
    for (const key_slot *slot = entry->slots; slot < entry->slots + entry->slot_count; slot++) {
        const offered_key *const key = &slot->key;
        const bool own = strcmp(key->source->uri, entry->asked->group) == 0;
        lacking |= slot->state == SLOT_EMPTY;
        if (slot->state != SLOT_SEALED)
            continue;
        char *const id = ids[listed.key_count];
        if (own)
            (void)snprintf(id, ID_SIZE, "%zu", key->position + 1);
        else
            (void)snprintf(id, ID_SIZE, "%zu.%zu", key->source->number, key->position + 1);
        keys[listed.key_count++] = (mcx_gktp){id,
                                              (mcx_key_type)(key->key_id >> KEY_TYPE_SHIFT),
                                              own ? NULL : key->source->uri,
                                              key->activates,
                                              slot->message.data,
                                              slot->message.size};
    }
    listed.state = entry->is_in_doubt                 ? MCX_XCAP_WITHHELD
                   : !entry->present                  ? MCX_XCAP_ABSENT
                   : lacking && listed.key_count == 0 ? MCX_XCAP_WITHHELD
                                                      : MCX_XCAP_PRESENT;
    return listed;
}

static bool lists_key_of(const subscribed_group *entry, const cached_group *source)
{
    for (const key_slot *slot = entry->slots; slot < entry->slots + entry->slot_count; slot++)
        if (slot->key.source == source && slot->state == SLOT_SEALED)
            return true;
    return false;
}

/* The subscriber wipes a temporary group of which no key is listed. So one that may well be in use,
 * but whose record or key cannot be read, gets an entry of its own. With NULL this only counts. */
static size_t list_withheld(const subscribed_group *entry, mcx_xcap_entry *entries)
{
    const regrouping *link;
    size_t count = 0;
    LIST_FOREACH(link, &entry->source->temporaries, of_constituent)
    {
        const cached_group *const temporary = link->temporary;
        const bool may_be_in_use =
            temporary->is_unreadable || (cached_group_has(temporary, entry->of->owner->uri) &&
                                         !group_info(temporary->group).dissolved);
        if (!entry->present || !may_be_in_use || lists_key_of(entry, temporary))
            continue;
        if (entries)
            entries[count] = (mcx_xcap_entry){.group = temporary->uri, .state = MCX_XCAP_WITHHELD};
        count++;
    }
    return count;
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
    for (subscribed_group *entry = s->groups; entry < s->groups + s->group_count; entry++) {
        entry->in_flight = entry->has_news;
        entry->has_news = false;
        if (entry->in_flight) {
            room->entries[diff.entry_count++] =
                describe(entry, room->keys + used, room->ids + used);
            used += entry->slot_count;
            diff.entry_count += list_withheld(entry, room->entries + diff.entry_count);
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
    size_t entries = 1;
    size_t slots = 1;
    bool has_news = s->wants_all;
    for (subscribed_group *entry = s->groups; entry < s->groups + s->group_count; entry++) {
        const size_t withheld = list_withheld(entry, NULL);
        entry->has_news |= withheld < entry->withheld_count;
        entry->withheld_count = withheld;
        entries += 1 + withheld;
        slots += entry->slot_count;
        has_news |= entry->has_news;
    }
    s->wants_all = false;
    if (!has_news)
        return MCX_OK;
    sip_bodies bodies = {0};
    const document room = {calloc(entries, sizeof *room.entries), calloc(slots, sizeof *room.keys),
                           calloc(slots, sizeof *room.ids)};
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

typedef struct {
    gms *server;
    subscription *items[BATCH];
    size_t count;
    size_t planned; /* the rest go back into the queue */
    need_list needs;
} batch;

/* Those whose connection is clogged stay in the queue. One that was queued while its NOTIFY was
 * being made is queued again by the answer. */
static void take_batch(gms *g, batch *b)
{
    for (subscription *next, *s = TAILQ_FIRST(&g->queue); s && b->count < BATCH; s = next) {
        next = TAILQ_NEXT(s, in_queue);
        if (is_clogged(s))
            continue;
        TAILQ_REMOVE(&g->queue, s, in_queue);
        s->is_queued = false;
        if (s->dialog.outgoing || s->answer != ANSWER_NONE || s->has_ended)
            continue;
        s->wants_all |= s->was_refreshed;
        s->is_stale = s->was_refreshed = false;
        if (flow_is_usable(&s->dialog.flow))
            b->items[b->count++] = s;
        else
            subscription_end(s, NULL);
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
 */
static mcx_status plan_batch(party *p, void *context)
{
    batch *const b = context;
    TRY(gms_refresh(p, b->server));
    for (; b->planned < b->count && b->needs.count < BATCH; b->planned++)
        TRY(plan(b->server, b->items[b->planned], &b->needs));
    return MCX_OK;
}

/* Outside the transaction, which would keep SQLite's writers from committing. */
static mcx_status seal_batch(void *context)
{
    batch *const b = context;
    qsort(b->needs.items, b->needs.count, sizeof *b->needs.items, compare_needs);
    satisfy(b->server, &b->needs);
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
        if (is_clogged(s)) { /* by those before it, on the same connection */
            subscription_recheck(s);
        } else if (node_report(&g->base, "notify_failed", notify(g, s)) != MCX_OK) {
            g->metrics[GMS_LOST].value++;
            subscription_end(s, NULL);
        }
    }
    return b.planned > 0;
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
    mcx_error cause;
    if (s->answer != ANSWER_NONE) /* a parting NOTIFY has failed at once */
        return;
    s->answer = status < 300                          ? ANSWER_CONFIRMED
                : ends_subscription(status, response) ? ANSWER_LOST
                                                      : ANSWER_REFUSED;
    s->is_ending |= s->answer == ANSWER_LOST;
    TAILQ_INSERT_TAIL(&g->answered, s, among_answered);
    g->base.loop.has_queued = true;
    if (s->answer != ANSWER_REFUSED)
        return;
    describe_answer(status, response, &cause);
    if (failure_in(s->owner->uri, MCX_E_UNTRUSTED, &cause) != MCX_OK)
        node_report_error(&g->base, "notify_refused", &cause);
}

/* A confirmation that memory has no room for is made good by the next NOTIFY. */
static void note_confirmed(gms *g, const subscription *s, key_slot *slot)
{
    const offered_key *const key = &slot->key;
    if (slot->state == SLOT_SEALED && !slot->confirmed)
        slot->confirmed = bookkeeping_add(&g->scheduler, s->owner->uri,
                                          (book_entry){.device = s->device,
                                                       .group = key->source->uri,
                                                       .confirmed = {key->key_id, key->revoked},
                                                       .position = key->position});
}

void notifier_take_answers(gms *g)
{
    for (subscription *s; (s = TAILQ_FIRST(&g->answered));) {
        const bool is_confirmed = s->answer == ANSWER_CONFIRMED;
        const bool is_lost = s->answer == ANSWER_LOST;
        TAILQ_REMOVE(&g->answered, s, among_answered);
        s->answer = ANSWER_NONE;
        g->metrics[is_confirmed ? GMS_CONFIRMED : is_lost ? GMS_LOST : GMS_REFUSED].value++;
        for (subscribed_group *entry = s->groups; entry < s->groups + s->group_count; entry++) {
            for (size_t i = 0; entry->in_flight && i < entry->slot_count; i++) {
                if (is_confirmed)
                    note_confirmed(g, s, &entry->slots[i]);
                offers_note_answer(entry, &entry->slots[i], is_confirmed);
            }
            entry->in_flight = false;
        }
        s->has_ended |= is_lost;
        if (s->is_stale || s->has_more)
            subscription_recheck(s);
    }
}
