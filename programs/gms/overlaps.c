/* After a removal the old keys stay for the overlap, so that no member's packet is lost. This finds
 * the groups in which every subscriber of ours has the new key, and tells the scheduler. */
#include "gms/gms.h"

#define LOOK_INTERVAL (100 * MILLISECOND)
#define RECONNECTION (5 * SECOND) /* for the subscribers that must come back by themselves */

/* Another vendor's radio starts to use a key that it has confirmed only at the activation time. */
static bool has_started(const subscribed_group *entry, const offered_key *key, mcx_time now)
{
    for (const key_slot *slot = entry->slots; slot < entry->slots + entry->slot_count; slot++)
        if (slot->key.source == key->source && slot->key.key_id == key->key_id)
            return slot->confirmed && key->activates <= now;
    return false;
}

typedef struct {
    const cached_group *source;
    const key_offer *offer;
    mcx_time now;
    size_t confirmed; /* subscriptions */
    bool is_awaited;
} tally;

/* `through` is the source itself, or a constituent in whose document its keys are listed. */
static void count_subscribers(tally *t, const cached_group *through)
{
    for (const subscribed_group *entry = LIST_FIRST(&through->subscribers); entry && !t->is_awaited;
         entry = LIST_NEXT(entry, of_source)) {
        const char *const member = entry->of->owner->uri;
        if (entry->of->is_ending || entry->of->is_dormant || entry->is_superseded ||
            !cached_group_has(through, member) || !cached_group_has(t->source, member))
            continue;
        for (size_t i = 0; i < t->offer->count; i++)
            t->is_awaited |=
                t->offer->keys[i].in_use && !has_started(entry, &t->offer->keys[i], t->now);
        t->confirmed++;
    }
}

static bool is_ready(const gms *g, cached_group *source)
{
    const party *const p = &g->base.home;
    const regrouping *link;
    tally t = {source, source->group ? cached_group_offer(source, p) : NULL, p->now};
    if (!t.offer)
        return false;
    count_subscribers(&t, source);
    LIST_FOREACH(link, &source->constituents, of_temporary)
    {
        count_subscribers(&t, link->constituent);
    }
    return !t.is_awaited && (clock_microseconds() - g->started >= RECONNECTION ||
                             t.confirmed >= group_info(source->group).member_count);
}

/* The revocations go out even if the scheduler cannot store them, as when the disk is full. */
static void note_running_out(gms *g, const party *p, cached_group *source)
{
    if (source->has_run_out || !source->group ||
        mcx_group_count_due(source->group, p->ring, NULL, p->now) == 0)
        return;
    source->has_run_out = true;
    group_cache_add_news(&g->groups, source);
}

/* A group for which memory runs out waits for the next look, or for the end of its overlap. */
static mcx_status survey(party *p, void *context)
{
    gms *const g = context;
    cached_group *each;
    TRY(gms_refresh(p, g));
    json_t *const ready = json_object();
    LIST_FOREACH(each, &g->groups.in_overlap, among_overlaps)
    {
        note_running_out(g, p, each);
        if (is_ready(g, each))
            json_object_set_new(ready, each->uri,
                                json_integer((json_int_t)group_info(each->group).key_count));
    }
    const mcx_status status = mcx_keyring_check(p->ring, p->error);
    g->has_reported_overlaps = json_object_size(ready) > 0;
    if (status == MCX_OK)
        readiness_report(&g->scheduler, ready);
    else
        json_decref(ready);
    return status;
}

void overlaps_tend(gms *g)
{
    if ((!LIST_EMPTY(&g->groups.in_overlap) || g->has_reported_overlaps) &&
        is_due(&g->next_overlap_look, LOOK_INTERVAL))
        (void)gms_read(g, survey, g);
}
