/* Revoking keys when their time has come. After a removal the old keys stay for the overlap, so
 * that no member's packet is lost. The overlap ends early once every subscriber, at every server on
 * this store, has confirmed the new key. */
#include "gms/gms.h"

#include <string.h>
#include <unistd.h>

#define KIND_SERVER "gms-server"
#define LOOK_INTERVAL (100 * MILLISECOND)
#define LINGER SECOND             /* for packets under an old key that are still on their way */
#define RECONNECTION (5 * SECOND) /* after our start, for the subscribers that we had before */

void overlaps_start(gms *g)
{
    overlap_watch *const o = &g->overlaps;
    char host[HOST_NAME_MAX + 1] = "";
    char address[ADDRESS_TEXT_SIZE];
    (void)gethostname(host, sizeof host - 1);
    address_format(&g->endpoint.address, address);
    (void)snprintf(o->name, sizeof o->name, "%s %s", host, address);
    o->started = clock_microseconds();
}

static mcx_status note_server(party *p, const char *name, json_t *record, void *servers)
{
    return json_object_set(servers, name, record) == 0 ? MCX_OK : FAIL_MEMORY(p->error);
}

mcx_status overlaps_refresh(gms *g, party *p)
{
    json_decref(g->overlaps.servers);
    g->overlaps.servers = json_object();
    return record_each(p, KIND_SERVER, note_server, g->overlaps.servers);
}

/* Another vendor's radio starts to use a key that it has confirmed only at the activation time. */
static bool has_started(const watch *w, const offered_key *key, mcx_time now)
{
    for (const key_slot *slot = w->slots; slot < w->slots + w->slot_count; slot++)
        if (slot->key.source == key->source && slot->key.key_id == key->key_id)
            return slot->confirmed && key->activates <= now;
    return false;
}

static void count_subscriber(listing *source, const watch *w, const char *member, const party *p)
{
    if (!source->overlap.is_on || !mcx_group_has_member(source->group, member))
        return;
    const key_offer *const offer = listing_offer(source, p);
    bool confirmed = offer != NULL;
    for (size_t i = 0; confirmed && i < offer->count; i++)
        confirmed = !offer->keys[i].in_use || has_started(w, &offer->keys[i], p->now);
    source->overlap.is_awaited |= !confirmed;
    source->overlap.confirmed += confirmed;
}

static void count_subscribers(gms *g)
{
    const subscription *s;
    TAILQ_FOREACH(s, &g->subscriptions, of_server)
    {
        for (const watch *w = s->watches; !s->has_ended && w < s->watches + s->watch_count; w++) {
            listing *const entry = catalog_find_for(&g->groups, w->asked->group, s->owner->uri);
            for (size_t i = 0; entry && i <= entry->temporary_count; i++)
                count_subscriber(i == 0 ? entry : entry->temporaries[i - 1], w, s->owner->uri,
                                 &g->base.home);
        }
    }
}

/* Our record. NULL if memory runs out. */
static json_t *survey(gms *g)
{
    const party *const p = &g->base.home;
    const mcx_revocation_options all_retired = {.size = sizeof all_retired, .confirmed = true};
    const bool is_young = clock_microseconds() - g->overlaps.started < RECONNECTION;
    json_t *const record = json_pack("{s{}}", "ready");
    listing *each;
    bool any = false;
    SLIST_FOREACH(each, &g->groups.all, link)
    {
        overlap_state *const state = &each->overlap;
        state->is_on = state->is_on && each->group &&
                       mcx_group_count_due(each->group, p->ring, &all_retired, p->now) > 0;
        state->is_awaited = false;
        state->confirmed = 0;
        any |= state->is_on;
    }
    if (any)
        count_subscribers(g);
    for (each = SLIST_FIRST(&g->groups.all); any && each; each = SLIST_NEXT(each, link)) {
        if (!each->overlap.is_on || each->overlap.is_awaited)
            continue;
        const mcx_group_info info = group_info(each->group);
        if (!is_young || each->overlap.confirmed >= info.member_count)
            json_object_set_new(json_object_get(record, "ready"), each->uri,
                                json_integer((json_int_t)info.key_count));
    }
    return record;
}

static bool is_ready(const json_t *record, const char *group, size_t key_count)
{
    return json_integer_value(json_object_get(json_object_get(record, "ready"), group)) ==
           (json_int_t)key_count;
}

static bool all_are_ready(const overlap_watch *o, const char *group, size_t key_count)
{
    const char *name;
    const json_t *record;
    json_object_foreach(o->servers, name, record)
    {
        if (!is_ready(record, group, key_count))
            return false;
    }
    return json_object_get(o->servers, o->name) != NULL;
}

typedef struct {
    gms *server;
    json_t *record;
} report;

static mcx_status write_report(party *p, void *context)
{
    const report *const news = context;
    TRY(record_put(p, KIND_SERVER, news->server->overlaps.name, json_incref(news->record)));
    return overlaps_refresh(news->server, p);
}

/* A server that is alone need only say that it is there. */
static void publish(gms *g, json_t *record)
{
    overlap_watch *const o = &g->overlaps;
    const json_t *const before = json_object_get(o->servers, o->name);
    if (!record || json_equal(json_object_get(before, "ready"), json_object_get(record, "ready")))
        return;
    if (before && json_object_size(o->servers) == 1)
        json_object_set(o->servers, o->name, record);
    else
        node_report(&g->base, "store_failed",
                    party_run(&g->base.home, WRITING, write_report, &(report){g, record}));
}

static mcx_revocation_options terms_for(const gms *g, const listing *entry, size_t key_count)
{
    const overlap_state *const state = &entry->overlap;
    const int64_t own = entry->schedule.retain;
    return (mcx_revocation_options){
        .size = sizeof(mcx_revocation_options),
        .confirmed = state->is_on && state->ready_at && state->key_count == key_count &&
                     clock_microseconds() - state->ready_at >= LINGER,
        .retain = (uint32_t)(own == SCHEDULE_UNSET ? g->options.schedule.retain : own),
    };
}

static bool is_due_now(const gms *g, const listing *entry, bool all)
{
    if (!entry->group || (!all && !entry->overlap.is_on))
        return false;
    const mcx_revocation_options terms = terms_for(g, entry, group_info(entry->group).key_count);
    const party *const p = &g->base.home;
    return entry->overlap.sound_until == 0 ||
           ((entry->overlap.is_on || terms.retain > 0) &&
            mcx_group_count_due(entry->group, p->ring, &terms, p->now) > 0);
}

/* A server that let a whole overlap pass may have died. If it lives, it writes its record again. */
static mcx_status forget_silent_servers(const gms *g, const party *p, const char *group,
                                        size_t key_count)
{
    const char *name;
    const json_t *record;
    json_object_foreach(g->overlaps.servers, name, record)
    {
        if (strcmp(name, g->overlaps.name) != 0 && !is_ready(record, group, key_count))
            TRY(record_delete(p, KIND_SERVER, name));
    }
    return MCX_OK;
}

/* The group is read again, since there may have been another removal before we got the lock. */
static mcx_status revoke_in(gms *g, party *p, listing *entry)
{
    mcx_group *group;
    TRY(group_find(p, entry->uri, &group));
    if (!group)
        return MCX_OK;
    const size_t key_count = group_info(group).key_count;
    const mcx_revocation_options terms = terms_for(g, entry, key_count);
    const bool has_run_out = mcx_group_count_due(group, p->ring, NULL, p->now) > 0;
    entry->overlap.revoked = mcx_group_revoke_due(group, p->ring, &terms, p->now);
    entry->overlap.reason = has_run_out       ? "the overlap has ended"
                            : terms.confirmed ? "all subscribers have the new key"
                                              : "they were replaced long ago";
    const mcx_status status = group_rescue(p, group, &entry->overlap.was_rescued);
    mcx_group_free(group);
    TRY(status);
    return has_run_out ? forget_silent_servers(g, p, entry->uri, key_count) : MCX_OK;
}

static mcx_status revoke_due(party *p, void *context)
{
    gms *const g = context;
    listing *each;
    SLIST_FOREACH(each, &g->groups.all, link)
    {
        each->overlap.revoked = 0;
        each->overlap.was_rescued = false;
        if (is_due_now(g, each, true))
            TRY(revoke_in(g, p, each));
    }
    return MCX_OK;
}

static mcx_status revoke_and_log(gms *g)
{
    const listing *each;
    TRY(party_run(&g->base.home, WRITING, revoke_due, g));
    SLIST_FOREACH(each, &g->groups.all, link)
    {
        if (each->overlap.revoked > 0)
            LOG(g->base.options.host->log, "revoked", {"group", each->uri},
                {"keys", .number = (int64_t)each->overlap.revoked},
                {"reason", each->overlap.reason});
        if (each->overlap.was_rescued)
            LOG(g->base.options.host->log, "rescued", {"group", each->uri},
                {"reason", "the clock has gone back, which left no key for all members"});
    }
    return MCX_OK;
}

/* When another key next comes into use; 0 if the group is stranded now. */
static mcx_time sound_until(const party *p, const mcx_group *group)
{
    mcx_key_info key = MCX_INIT(mcx_key_info);
    mcx_time next = INT64_MAX;
    if (mcx_group_is_stranded(group, p->ring, p->now))
        return 0;
    for (size_t i = 0; mcx_group_key_at(group, i, &key.id); i++)
        if (mcx_key_describe(p->ring, key.id, p->now, &key, NULL) == MCX_OK &&
            key.activates > p->now && key.activates < next)
            next = key.activates;
    return next;
}

void overlaps_tend(gms *g, bool all)
{
    listing *each;
    bool any_due = false;
    if (!is_due(&g->overlaps.next_look, LOOK_INTERVAL) && !all)
        return;
    const party *const p = &g->base.home;
    const bool was_set_back = p->now < g->overlaps.looked_at;
    g->overlaps.looked_at = p->now;
    json_auto_t *record = survey(g);
    publish(g, record);
    SLIST_FOREACH(each, &g->groups.all, link)
    {
        overlap_state *const state = &each->overlap;
        const size_t key_count = state->is_on ? group_info(each->group).key_count : 0;
        if (!state->is_on || !all_are_ready(&g->overlaps, each->uri, key_count))
            state->ready_at = 0;
        else if (!state->ready_at)
            state->ready_at = clock_microseconds();
        state->key_count = key_count;
        /* Another process, on a wrong clock, may have revoked by the policy to retain keys. */
        if (each->group && (was_set_back || p->now >= state->sound_until ||
                            (all && terms_for(g, each, key_count).retain > 0 &&
                             mcx_group_is_stranded(each->group, p->ring, p->now))))
            state->sound_until = sound_until(p, each->group);
        any_due = any_due || is_due_now(g, each, all);
    }
    if (any_due)
        node_report(&g->base, "revocation_failed", revoke_and_log(g));
}

static mcx_status withdraw(party *p, void *context)
{
    return record_delete(p, KIND_SERVER, ((const gms *)context)->overlaps.name);
}

void overlaps_stop(gms *g)
{
    node_report(&g->base, "store_failed", party_run(&g->base.home, WRITING, withdraw, g));
}
