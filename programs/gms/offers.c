/* Which keys and revocations a subscriber is offered. Each is offered until the subscriber's device
 * has confirmed it. A removal can revoke hundreds of keys, so they go out a few at a time, the
 * newest first, and each answer brings the next few. */
#include "gms/gms.h"

#include <stdlib.h>

#define REVOCATIONS_MAX 8 /* at a time, for one subscription */

/* The slots that one entry is about to have. */
typedef struct {
    const party *p;
    subscribed_group *entry;
    size_t revocations; /* so far, in all of the subscription's entries */
    key_slot *slots;
    size_t count;
} draft;

static void drop_slots(subscribed_group *entry)
{
    for (size_t i = 0; i < entry->slot_count; i++)
        mcx_buffer_free(&entry->slots[i].message);
    free(entry->slots);
    entry->slots = NULL;
    entry->slot_count = 0;
}

static revocation_log *find_log(const subscribed_group *entry, const cached_group *source)
{
    revocation_log *log = SLIST_FIRST(&entry->logs);
    while (log && (log->source != source || log->generation != source->generation))
        log = SLIST_NEXT(log, link);
    return log;
}

/* True if any was of a temporary group. */
static bool drop_unlisted_logs(subscribed_group *entry, const cached_group *own)
{
    bool any = false;
    for (revocation_log **place = &SLIST_FIRST(&entry->logs); *place;) {
        revocation_log *const log = *place;
        if (log->is_listed) {
            log->is_listed = false;
            place = &SLIST_NEXT(log, link);
            continue;
        }
        any |= log->source != own;
        *place = SLIST_NEXT(log, link);
        bitset_free(&log->confirmed);
        bitset_free(&log->confirmed_earlier);
        bitset_free(&log->held_back);
        free(log);
    }
    return any;
}

void offers_free(subscribed_group *entry)
{
    drop_slots(entry);
    while (!SLIST_EMPTY(&entry->logs))
        drop_unlisted_logs(entry, NULL);
}

/* What the device confirmed in earlier subscriptions. Clients with no ID cannot be told apart, so
 * each gets everything. In a new subscription the others get the last few revocations again, in
 * case they have lost them. */
static mcx_status read_log(const draft *d, revocation_log *log)
{
    const subscription *const s = d->entry->of;
    member_receipts receipts;
    bitset_free(&log->confirmed);
    if (s->device == device_number(NULL))
        return MCX_OK;
    mcx_status status = receipts_get(d->p, log->source->uri, s->owner->uri, &receipts);
    const bitset *const confirmed = receipts_of_device(&receipts, s->device);
    if (status == MCX_OK && confirmed &&
        !(bitset_add_all(&log->confirmed, confirmed->octets, confirmed->size) &&
          bitset_add_all(&log->confirmed_earlier, confirmed->octets, confirmed->size)))
        status = FAIL_MEMORY(d->p->error);
    if (!s->is_restored && !log->is_in_doubt)
        bitset_drop_largest(&log->confirmed, REVOCATIONS_MAX);
    receipts_free(&receipts);
    return status;
}

/* If the store cannot be read, the subscriber merely gets some revocations twice. */
static mcx_status open_log(const draft *d, const cached_group *source, revocation_log **log)
{
    *log = find_log(d->entry, source);
    const bool is_new = !*log;
    if (is_new && (*log = calloc(1, sizeof **log))) {
        **log = (revocation_log){source, source->generation};
        SLIST_INSERT_HEAD(&d->entry->logs, *log, link);
    }
    if (!*log)
        return FAIL_MEMORY(d->p->error);
    (*log)->is_listed = true;
    if (is_new || (*log)->is_in_doubt)
        TRY(read_log(d, *log));
    (*log)->is_in_doubt = false;
    return MCX_OK;
}

static bool takes_revocation(draft *d, const revocation_log *log, const offered_key *key)
{
    subscription *const s = d->entry->of;
    if (bitset_has(&log->confirmed, key->position) || bitset_has(&log->held_back, key->position) ||
        s->has_more ||
        !mcx_group_key_is_for(key->source->group, d->p->ring, key->position, s->owner->uri,
                              d->p->now))
        return false;
    s->has_more = d->revocations++ == REVOCATIONS_MAX;
    return !s->has_more;
}

static key_slot *find_slot(key_slot *slots, size_t count, const offered_key *key)
{
    for (size_t i = 0; i < count; i++)
        if (slots[i].key.source == key->source && slots[i].key.key_id == key->key_id &&
            slots[i].key.revoked == key->revoked)
            return &slots[i];
    return NULL;
}

/* Moves a slot's message out of the old list, if it still says the same. */
static key_slot carry_over(const draft *d, const offered_key *key)
{
    key_slot *const old = find_slot(d->entry->slots, d->entry->slot_count, key);
    mcx_key_info info = MCX_INIT(mcx_key_info);
    if (old) {
        key_slot kept = *old;
        kept.key.in_use = key->in_use;
        kept.key.position = key->position;
        /* A revocation is listed only while its log lacks it. */
        if (key->revoked && kept.confirmed && !key->source->is_unreadable)
            kept.confirmed = kept.is_new = false;
        *old = (key_slot){0};
        return kept;
    }
    const revocation_log *const log = key->revoked ? find_log(d->entry, key->source) : NULL;
    key_slot fresh = {.key = *key,
                      .is_new = d->entry->present && !d->entry->of->is_catching_up &&
                                !(log && bitset_has(&log->confirmed_earlier, key->position))};
    if (mcx_key_describe(d->p->ring, key->key_id, d->p->now, &info, NULL) == MCX_OK)
        fresh.key.activates = info.activates;
    return fresh;
}

static mcx_status add_slot(draft *d, offered_key key)
{
    key_slot *const slots = realloc(d->slots, (d->count + 1) * sizeof *slots);
    if (!slots)
        return FAIL_MEMORY(d->p->error);
    d->slots = slots;
    slots[d->count++] = carry_over(d, &key);
    return MCX_OK;
}

static void reverse(key_slot *slots, size_t count)
{
    for (size_t i = 0; i < count / 2; i++) {
        const key_slot held = slots[i];
        slots[i] = slots[count - 1 - i];
        slots[count - 1 - i] = held;
    }
}

/* Whether a key that has been replaced was made while the subscriber was there, and has not reached
 * it. */
static bool was_missed(const subscribed_group *entry, const offered_key *key)
{
    if (key->source != entry->source || !entry->present)
        return false;
    const key_slot *const old = find_slot(entry->slots, entry->slot_count, key);
    return key->position >= entry->keys_seen || (old && slot_is_due(old));
}

/* Adds one group's keys, oldest first. */
static mcx_status add_slots(draft *d, cached_group *source)
{
    const subscribed_group *const entry = d->entry;
    const key_offer *const offer = cached_group_offer(source, d->p);
    revocation_log *log = NULL;
    const size_t first = d->count;
    if (!offer)
        return FAIL_MEMORY(d->p->error);
    for (const offered_key *key = offer->keys; key < offer->keys + offer->count; key++) {
        if (key->revoked && !log)
            TRY(open_log(d, source, &log));
        if (key->revoked ? takes_revocation(d, log, key) : !key->replaced || was_missed(entry, key))
            TRY(add_slot(d, *key));
    }
    if (d->count > first)
        reverse(d->slots + first, d->count - first);
    return MCX_OK;
}

/* The subscriber would wipe the keys of a temporary group that is no longer listed. So while that
 * group cannot be read, what was sent of it is listed again. */
static mcx_status keep_slots(draft *d, const cached_group *source)
{
    const subscribed_group *const entry = d->entry;
    for (const key_slot *old = entry->slots; old < entry->slots + entry->slot_count; old++)
        if (old->key.source == source && old->state == SLOT_SEALED)
            TRY(add_slot(d, old->key));
    return MCX_OK;
}

static void forget_messages(subscribed_group *entry)
{
    for (key_slot *slot = entry->slots; slot < entry->slots + entry->slot_count; slot++) {
        if (slot->key.source->is_unreadable)
            continue;
        mcx_buffer_free(&slot->message);
        *slot = (key_slot){slot->key};
    }
}

static mcx_status add_all_slots(draft *d)
{
    const char *const member = d->entry->of->owner->uri;
    const regrouping *link;
    TRY(add_slots(d, d->entry->source));
    LIST_FOREACH(link, &d->entry->source->temporaries, of_constituent)
    {
        if (link->temporary->is_unreadable)
            TRY(keep_slots(d, link->temporary));
        else if (cached_group_has(link->temporary, member))
            TRY(add_slots(d, link->temporary));
    }
    return MCX_OK;
}

/* Gives a restored entry a confirmed slot for each key that the device is known to hold. */
static mcx_status recall_held_keys(const draft *d, const member_receipts *receipts)
{
    subscribed_group *const entry = d->entry;
    const key_offer *const offer = cached_group_offer(entry->source, d->p);
    drop_slots(entry);
    entry->slots = offer ? calloc(RECEIPTS_MAX, sizeof *entry->slots) : NULL;
    if (!entry->slots)
        return FAIL_MEMORY(d->p->error);
    for (const offered_key *key = offer->keys; key < offer->keys + offer->count; key++) {
        if (entry->slot_count == RECEIPTS_MAX ||
            !receipts_device_holds(receipts, entry->of->device, key->key_id))
            continue;
        if (!entry->present) /* the newest comes first */
            entry->keys_seen = key->position + 1;
        entry->present = true;
        if (!key->revoked)
            entry->slots[entry->slot_count++] = (key_slot){*key, .confirmed = true};
    }
    return MCX_OK;
}

static mcx_status recall(const draft *d)
{
    member_receipts receipts;
    mcx_status status =
        receipts_get(d->p, d->entry->source->uri, d->entry->of->owner->uri, &receipts);
    if (status == MCX_OK)
        status = recall_held_keys(d, &receipts);
    receipts_free(&receipts);
    return status;
}

/* Nothing records that a member has been told of its removal, so after a restore it is told again.
 */
static mcx_status plan_entry(const gms *g, draft *d)
{
    subscribed_group *const entry = d->entry;
    const cached_group *const source = entry->source;
    const bool is_in_doubt = cached_group_is_in_doubt(&g->groups, source);
    const bool present = cached_group_has(source, entry->of->owner->uri);
    if (entry->of->is_restored && present)
        TRY(recall(d));
    entry->has_news |= entry->of->is_restored && !present && !is_in_doubt;
    entry->has_news |=
        entry->of->wants_all || (!is_in_doubt && (entry->is_in_doubt || entry->present != present));
    if (entry->of->wants_all) {
        offers_retry_held_back(entry);
        forget_messages(entry);
    }
    const mcx_status status = present ? add_all_slots(d) : MCX_OK;

    /* The subscriber wipes the keys of a temporary group once that is no longer listed. */
    entry->has_news |= drop_unlisted_logs(entry, source) && present;
    for (const key_slot *old = entry->slots; old < entry->slots + entry->slot_count; old++)
        entry->has_news |= !is_in_doubt && old->state == SLOT_SEALED && old->key.source != source &&
                           !old->key.revoked;
    drop_slots(entry);
    entry->slots = d->slots;
    entry->slot_count = d->count;
    TRY(status);
    entry->present = present;
    entry->is_in_doubt = is_in_doubt;
    entry->keys_seen = present ? group_info(source->group).key_count : 0;
    return MCX_OK;
}

static bool is_owed_and_new(const subscribed_group *entry, const key_slot *slot)
{
    return slot->is_new && slot_is_owed(slot) && slot->key.source == entry->source;
}

/* A device that has confirmed what a failing subscription still owes it has another subscription,
 * perhaps at another node. */
static mcx_status check_superseded(const party *p, subscribed_group *entry)
{
    const subscription *const s = entry->of;
    const key_slot *slot = entry->slots;
    size_t left = entry->slot_count;
    member_receipts receipts;
    for (; left > 0 && !is_owed_and_new(entry, slot); left--)
        slot++;
    if (left == 0 || entry->is_superseded)
        return MCX_OK;
    const mcx_status status = receipts_get(p, entry->source->uri, s->owner->uri, &receipts);
    const bitset *const revocations = receipts_of_device(&receipts, s->device);
    for (; status == MCX_OK && revocations && left > 0; left--, slot++)
        entry->is_superseded |=
            is_owed_and_new(entry, slot) &&
            (slot->key.revoked ? bitset_has(revocations, slot->key.position)
                               : receipts_device_holds(&receipts, s->device, slot->key.key_id));
    receipts_free(&receipts);
    return status;
}

mcx_status offers_plan(gms *g, subscription *s)
{
    draft d = {0};
    s->has_more = false;
    s->is_catching_up |= s->wants_all;
    for (size_t i = 0; i < s->group_count; i++) {
        d = (draft){&g->base.home, &s->groups[i], d.revocations};
        TRY(plan_entry(g, &d));
        if (s->failures > 0 && s->device != device_number(NULL))
            TRY(check_superseded(d.p, d.entry));
    }
    s->is_catching_up &= s->has_more;
    s->is_restored = s->wants_all = false;
    return MCX_OK;
}

/* An answer that memory has no room for only means that the revocation is offered again. */
void offers_note_answer(subscribed_group *entry, key_slot *slot, bool confirmed)
{
    revocation_log *const log = slot->key.revoked ? find_log(entry, slot->key.source) : NULL;
    slot->confirmed = confirmed;
    slot->is_held_back = !confirmed;
    if (log)
        bitset_add(confirmed ? &log->confirmed : &log->held_back, slot->key.position);
}

void offers_doubt_revocations(subscribed_group *entry)
{
    revocation_log *log;
    SLIST_FOREACH(log, &entry->logs, link)
    {
        log->is_in_doubt = true;
    }
}

bool offers_hold_back_revocation(const subscribed_group *entry)
{
    const revocation_log *log = SLIST_FIRST(&entry->logs);
    while (log && log->held_back.size == 0)
        log = SLIST_NEXT(log, link);
    return log != NULL;
}

void offers_retry_held_back(subscribed_group *entry)
{
    revocation_log *log;
    SLIST_FOREACH(log, &entry->logs, link)
    {
        bitset_free(&log->held_back);
    }
    for (size_t i = 0; i < entry->slot_count; i++)
        entry->slots[i].is_held_back = false;
    entry->has_news |= entry->news_held_back;
    entry->news_held_back = false;
}
