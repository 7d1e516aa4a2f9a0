/* Which keys and revocations a subscriber is offered. A revocation is offered until the
 * subscriber's device has confirmed it. A removal can revoke hundreds of keys, so they go out a few
 * at a time, the newest first, and each answer brings the next few. */
#include "gms/gms.h"

#include <stdlib.h>

#define REVOCATIONS_MAX 8 /* in one NOTIFY: some 11 kB */

typedef struct {
    gms *server;
    subscription *of;
    size_t revocations; /* so far, in all of its watches */
    watch *in;
    const listing *entry; /* the group that the watch asks for */
    key_slot *slots;
    size_t count;
} draft;

static void drop_slots(watch *w)
{
    for (size_t i = 0; i < w->slot_count; i++)
        mcx_buffer_free(&w->slots[i].message);
    free(w->slots);
    w->slots = NULL;
    w->slot_count = 0;
}

static revocation_log *find_log(const watch *w, const listing *source)
{
    revocation_log *log = SLIST_FIRST(&w->logs);
    while (log && (log->source != source || log->generation != source->generation))
        log = SLIST_NEXT(log, link);
    return log;
}

/* True if any was of a temporary group. */
static bool drop_unlisted_logs(watch *w, const listing *entry)
{
    bool any = false;
    for (revocation_log **place = &SLIST_FIRST(&w->logs); *place;) {
        revocation_log *const log = *place;
        if (log->is_listed) {
            log->is_listed = false;
            place = &SLIST_NEXT(log, link);
            continue;
        }
        any |= log->source != entry;
        *place = SLIST_NEXT(log, link);
        bitset_free(&log->confirmed);
        bitset_free(&log->refused);
        free(log);
    }
    return any;
}

void watch_free(watch *w)
{
    drop_slots(w);
    while (!SLIST_EMPTY(&w->logs))
        drop_unlisted_logs(w, NULL);
}

/* What the device confirmed in earlier subscriptions. Clients with no ID cannot be told apart, so
 * each gets everything. The others get the last few revocations again, in case they have lost them.
 * This leaves the ring alone, so that it stays in step with the catalog. */
static mcx_status read_log(const draft *d, revocation_log *log)
{
    const party *const p = &d->server->base.home;
    member_receipts receipts;
    if (d->of->device == device_number(NULL))
        return MCX_OK;
    if (!d->server->is_reading)
        TRY(store_begin(p->db, false, p->error));
    d->server->is_reading = true;
    mcx_status status = receipts_get(p, log->source->uri, d->of->owner->uri, &receipts);
    const bitset *const confirmed = receipts_of_device(&receipts, d->of->device);
    if (status == MCX_OK && confirmed &&
        !bitset_add_all(&log->confirmed, confirmed->octets, confirmed->size))
        status = FAIL_MEMORY(p->error);
    bitset_drop_largest(&log->confirmed, REVOCATIONS_MAX);
    receipts_free(&receipts);
    return status;
}

void offers_finish(gms *g)
{
    if (g->is_reading)
        store_rollback(g->base.home.db);
    g->is_reading = false;
}

/* If the store cannot be read, the subscriber merely gets some revocations twice. */
static revocation_log *open_log(const draft *d, const listing *source)
{
    revocation_log *log = find_log(d->in, source);
    if (!log && (log = calloc(1, sizeof *log))) {
        log->source = source;
        log->generation = source->generation;
        SLIST_INSERT_HEAD(&d->in->logs, log, link);
        node_report(&d->server->base, "store_failed", read_log(d, log));
    }
    if (log)
        log->is_listed = true;
    return log;
}

static bool takes_revocation(draft *d, const revocation_log *log, const offered_key *key)
{
    const party *const p = &d->server->base.home;
    if (bitset_has(&log->confirmed, key->position) || bitset_has(&log->refused, key->position) ||
        d->of->has_more ||
        !mcx_group_key_is_for(key->source->group, p->ring, key->position, d->of->owner->uri,
                              p->now))
        return false;
    d->of->has_more = d->revocations++ == REVOCATIONS_MAX;
    return !d->of->has_more;
}

/* Moves a slot's message out of the old list, if it still says the same. */
static key_slot carry_over(watch *w, const offered_key *key)
{
    for (key_slot *old = w->slots; old < w->slots + w->slot_count; old++) {
        if (old->key.source != key->source || old->key.key_id != key->key_id ||
            old->key.revoked != key->revoked)
            continue;
        const key_slot kept = *old;
        *old = (key_slot){0};
        return kept;
    }
    return (key_slot){.key = *key};
}

static void reverse(key_slot *slots, size_t count)
{
    for (size_t i = 0; i < count / 2; i++) {
        const key_slot held = slots[i];
        slots[i] = slots[count - 1 - i];
        slots[count - 1 - i] = held;
    }
}

/* Adds one group's keys, oldest first. False if memory runs out. */
static bool add_slots(draft *d, listing *source)
{
    watch *const w = d->in;
    const key_offer *const offer = listing_offer(source, &d->server->base.home);
    const revocation_log *log = NULL;
    const size_t first = d->count;
    for (size_t i = 0; offer && i < offer->count; i++) {
        const offered_key *const key = &offer->keys[i];
        const bool was_missed = source == d->entry && w->present && key->position >= w->keys_seen;
        if (key->revoked && !log && !(log = open_log(d, source)))
            return false;
        if (key->revoked ? !takes_revocation(d, log, key) : key->replaced && !was_missed)
            continue;
        key_slot *const slots = realloc(d->slots, (d->count + 1) * sizeof *slots);
        if (!slots)
            return false;
        d->slots = slots;
        slots[d->count++] = carry_over(w, key);
    }
    if (d->count > first)
        reverse(d->slots + first, d->count - first);
    return offer != NULL;
}

static mcx_status plan_watch(draft *d, watch *w)
{
    const char *const member = d->of->owner->uri;
    listing *const entry = catalog_find_for(&d->server->groups, w->asked->group, member);
    *d = (draft){d->server, d->of, d->revocations, w, entry};
    w->has_news |= d->of->wants_all || w->present != (entry != NULL);
    if (d->of->wants_all)
        drop_slots(w);
    bool is_whole = !entry || add_slots(d, entry);
    for (size_t i = 0; is_whole && entry && i < entry->temporary_count; i++)
        if (mcx_group_has_member(entry->temporaries[i]->group, member))
            is_whole = add_slots(d, entry->temporaries[i]);

    /* The subscriber wipes the keys of a temporary group once that is no longer listed. */
    w->has_news |= drop_unlisted_logs(w, entry) && entry;
    for (const key_slot *old = w->slots; old < w->slots + w->slot_count; old++)
        w->has_news |= old->state == SLOT_SEALED && old->key.source != entry && !old->key.revoked;
    drop_slots(w);
    w->slots = d->slots;
    w->slot_count = d->count;
    w->present = entry != NULL;
    w->keys_seen = entry ? group_info(entry->group).key_count : 0;
    return is_whole ? MCX_OK : FAIL_MEMORY(&d->server->base.error);
}

mcx_status offers_plan(gms *g, subscription *s)
{
    draft d = {g, s};
    s->has_more = false;
    if (s->wants_all)
        offers_retry_refused(s);
    for (watch *w = s->watches; w < s->watches + s->watch_count; w++)
        TRY(plan_watch(&d, w));
    return MCX_OK;
}

/* An answer that memory has no room for only means that the revocation is offered again. */
void offers_note_answer(watch *w, const key_slot *slot, bool confirmed)
{
    revocation_log *const log =
        slot->key.revoked && slot->state == SLOT_SEALED ? find_log(w, slot->key.source) : NULL;
    if (log)
        bitset_add(confirmed ? &log->confirmed : &log->refused, slot->key.position);
}

void offers_retry_refused(subscription *s)
{
    for (watch *w = s->watches; w < s->watches + s->watch_count; w++) {
        revocation_log *log;
        SLIST_FOREACH(log, &w->logs, link)
        {
            bitset_free(&log->refused);
        }
        /* Their old messages would not count as news. */
        for (key_slot *slot = w->slots; slot < w->slots + w->slot_count; slot++)
            w->has_news |= slot->key.revoked && slot->state == SLOT_SEALED && !slot->confirmed &&
                           !w->in_flight;
    }
}
