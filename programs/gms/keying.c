/* Making the I_MESSAGEs that a batch of subscribers lack, together, key by key. */
#include "gms/gms.h"

#include "lib/sip_daemon/sealing.h"

#include <stdlib.h>
#include <string.h>

#define DELIVERY_MAX 512 /* messages */

static bool is_to_be_sent(const subscribed_group *entry)
{
    for (size_t i = 0; i < entry->slot_count; i++)
        if (slot_is_owed(&entry->slots[i]) && !entry->slots[i].is_held_back)
            return true;
    return entry->has_news;
}

/* An entry is sent whole, so it needs messages also for the keys that are already confirmed. */
mcx_status keying_list_needs(subscription *s, message_needs *needs, mcx_error *error)
{
    for (subscribed_group *entry = s->groups; entry < s->groups + s->group_count; entry++) {
        if (!is_to_be_sent(entry))
            continue;
        if (needs->room - needs->count < entry->slot_count) {
            const size_t room = 2 * needs->room + DELIVERY_MAX + entry->slot_count;
            message_need *const more = realloc(needs->items, room * sizeof *more);
            if (!more)
                return FAIL_MEMORY(error);
            *needs = (message_needs){more, needs->count, room};
        }
        for (size_t i = 0; i < entry->slot_count; i++)
            if (entry->slots[i].state == SLOT_EMPTY) {
                needs->items[needs->count] = (message_need){entry, &entry->slots[i], needs->count};
                needs->count++;
            }
    }
    return MCX_OK;
}

/* 0 for two that one delivery can serve. */
static int compare_deliveries(const message_need *a, const message_need *b)
{
    if (a->slot->key.key_id != b->slot->key.key_id)
        return a->slot->key.key_id < b->slot->key.key_id ? -1 : 1;
    if (a->slot->key.source != b->slot->key.source)
        return strcmp(a->slot->key.source->uri, b->slot->key.source->uri);
    return (a->in->of->csk.ring != NULL) - (b->in->of->csk.ring != NULL);
}

static int compare_needs(const void *first, const void *second)
{
    const message_need *const a = first;
    const message_need *const b = second;
    const int result = compare_deliveries(a, b);
    return result ? result : a->order < b->order ? -1 : a->order > b->order;
}

/* The delivery has left out those who may not have the key. */
static void hand_out(gms *g, const message_need *needs, size_t count, const mcx_delivery *delivery,
                     const mcx_buffer *messages)
{
    for (size_t i = 0, next = 0; i < count; i++) {
        const char *const recipient = mcx_delivery_recipient(delivery, next);
        const bool entitled = recipient && strcmp(recipient, needs[i].in->of->owner->uri) == 0;
        needs[i].slot->state = entitled ? SLOT_SEALED : SLOT_BARRED;
        if (entitled)
            needs[i].slot->message = messages[next++];
    }
    g->metrics[GMS_MESSAGES].value += (int64_t)mcx_delivery_count(delivery);
}

static mcx_status make_messages(gms *g, const message_need *needs, size_t count)
{
    party *const p = &g->base.home;
    const offered_key *const key = &needs->slot->key;
    const char *members[DELIVERY_MAX];
    mcx_buffer messages[DELIVERY_MAX];
    mcx_delivery *delivery;
    for (size_t i = 0; i < count; i++)
        members[i] = needs[i].in->of->owner->uri;
    TRY(mcx_group_deliver_to(key->source->group, p->ring, key->key_id, members, count,
                             needs->in->of->csk.ring ? MCX_SEND_HIDDEN : 0, p->now, &delivery,
                             p->error));
    const mcx_status status = seal_all(delivery, messages, p->error);
    if (status == MCX_OK)
        hand_out(g, needs, count, delivery, messages);
    mcx_delivery_free(delivery);
    return status;
}

/* One member whose KMS is no longer trusted must not hold the others up. */
void keying_satisfy(gms *g, const message_needs *needs)
{
    qsort(needs->items, needs->count, sizeof *needs->items, compare_needs);
    for (size_t first = 0, count; first < needs->count; first += count) {
        const message_need *const run = needs->items + first;
        for (count = 1; count < DELIVERY_MAX && first + count < needs->count &&
                        compare_deliveries(run, run + count) == 0;)
            count++;
        if (make_messages(g, run, count) == MCX_OK)
            continue;
        for (size_t i = 0; i < count; i++)
            node_report(&g->base, "keying_failed", make_messages(g, run + i, 1));
    }
}
