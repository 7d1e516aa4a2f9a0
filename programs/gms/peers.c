/* The servers on one store, and which of them are gone.
 *
 * Each has a record: {"ready": see readiness.c, "beat": a counter, "date": its clock at the
 * writing, "has_stopped": BOOLEAN}. While there are several, each writes its record once a second.
 * A server is gone when its counter has stood still over several of our own writings. That compares
 * no clocks, and a store that is slow or away for all makes nobody seem gone. */
#include "gms/scheduler.h"

#include "lib/base/json.h"
#include "lib/sip/transport/loop.h"
#include "lib/store/subscription_table.h"

#include <string.h>

#define BEAT_INTERVAL SECOND
#define MISSED_BEATS_MAX 3
#define LOOP_SILENCE_MAX SECOND

/* A damaged record stands as an empty one, so that its server's subscriptions are still found. */
static mcx_status read_servers(party *p, json_t *servers)
{
    for (char name[MCX_URI_MAX + 1] = "";;) {
        json_t *record;
        TRY(store_next_name(p->db, KIND_SERVER_STATUS, name, p->error));
        if (!*name)
            return MCX_OK;
        const mcx_status status = record_get(p, KIND_SERVER_STATUS, name, &record);
        if (status != E_DAMAGED)
            TRY(status);
        if (json_object_set_new_nocheck(servers, name, record ? record : json_object()) != 0)
            return FAIL_MEMORY(p->error);
    }
}

mcx_status peers_refresh(scheduler *s, party *p)
{
    if (!s->servers_are_stale)
        return MCX_OK;
    json_auto_t *servers = json_object();
    TRY(servers ? read_servers(p, servers) : FAIL_MEMORY(p->error));
    json_decref(s->servers);
    s->servers = json_incref(servers);
    s->servers_are_stale = false;
    return MCX_OK;
}

static mcx_status write_record(scheduler *s, party *p, bool has_stopped)
{
    s->servers_are_stale = true;
    TRY(record_put(p, KIND_SERVER_STATUS, s->name,
                   json_pack("{so sI sI sb}", "ready",
                             s->ready && !has_stopped ? json_incref(s->ready) : json_object(),
                             "beat", (json_int_t)++s->beat, "date", (json_int_t)p->now,
                             "has_stopped", has_stopped)));
    return peers_refresh(s, p);
}

mcx_status peers_join(scheduler *s, party *p)
{
    TRY(peers_refresh(s, p));
    return json_object_get(s->servers, s->name) ? MCX_OK : write_record(s, p, false);
}

mcx_status peers_withdraw(scheduler *s, party *p)
{
    bool has_rows;
    TRY(subscription_table_has_server(p->db, s->name, &has_rows, p->error));
    return has_rows ? write_record(s, p, true) : record_delete(p, KIND_SERVER_STATUS, s->name);
}

static bool is_gone(const json_t *peer)
{
    return json_is_true(json_object_get(peer, "is_gone"));
}

/* The record of a server that is gone goes once all of its subscriptions have been taken over. */
static mcx_status beat(party *p, void *context)
{
    scheduler *const s = context;
    const char *name;
    const json_t *peer;
    TRY(peers_refresh(s, p));
    json_object_foreach(s->peers, name, peer)
    {
        bool stays = !is_gone(peer) || json_number_at(json_object_get(s->servers, name), "beat") !=
                                           json_number_at(peer, "beat");
        if (!stays)
            TRY(subscription_table_has_server(p->db, name, &stays, p->error));
        if (!stays)
            TRY(record_delete(p, KIND_SERVER_STATUS, name));
    }
    return write_record(s, p, false);
}

/* A server that cannot serve falls silent, so that the others take its subscribers. */
static bool can_serve(const scheduler *s)
{
    return clock_microseconds() - s->loop_served_at < LOOP_SILENCE_MAX;
}

mcx_status peers_publish(scheduler *s)
{
    if (!can_serve(s))
        return MCX_OK;
    const mcx_status status = party_run_as(&s->thread.home, WRITING, BOOKKEEPING, beat, s);
    s->servers_are_stale |= status != MCX_OK;
    return status;
}

/* Two names that differ only in the random number at their end. */
static bool has_same_address(const char *name, const char *ours)
{
    return strncmp(name, ours, (size_t)(strrchr(ours, ' ') - ours) + 1) == 0;
}

/* What we make of a server, from its record and from what we made of it at our last beat. One that
 * we find at our start, under our own host and address, is our earlier run. */
static json_t *judge(const scheduler *s, const char *name, const json_t *record)
{
    const json_t *const before = json_object_get(s->peers, name);
    const bool has_beaten =
        before && json_number_at(record, "beat") != json_number_at(before, "beat");
    const json_int_t missed = before && !has_beaten ? json_number_at(before, "missed") + 1 : 0;
    const bool is_earlier_run = !s->peers && has_same_address(name, s->name);
    const bool gone = is_earlier_run || missed >= MISSED_BEATS_MAX ||
                      json_is_true(json_object_get(record, "has_stopped")) ||
                      (is_gone(before) && !has_beaten);
    const json_int_t clock_lead = has_beaten && json_number_at(record, "date")
                                      ? json_number_at(record, "date") - s->thread.home.now
                                      : json_number_at(before, "clock_lead");
    return json_pack("{sI sI sI sb}", "beat", json_number_at(record, "beat"), "missed", missed,
                     "clock_lead", clock_lead, "is_gone", gone);
}

/* A server for which memory runs out is judged afresh at the next beat. */
mcx_status peers_tend(scheduler *s)
{
    const size_t ours = json_object_get(s->servers, s->name) ? 1 : 0;
    const bool is_alone = json_object_size(s->servers) == ours;
    const char *name;
    const json_t *record;
    if (!can_serve(s) || (is_alone && s->peers && json_object_size(s->peers) == 0) ||
        !is_due(&s->next_beat, BEAT_INTERVAL))
        return MCX_OK;
    if (!is_alone)
        TRY(peers_publish(s));
    s->next_beat = clock_microseconds() + BEAT_INTERVAL; /* the lock may have been long in coming */
    json_t *const peers = json_object();
    json_object_foreach(s->servers, name, record)
    {
        if (strcmp(name, s->name) != 0)
            json_object_set_new_nocheck(peers, name, judge(s, name, record));
    }
    json_decref(s->peers);
    s->peers = peers;
    pthread_mutex_lock(&s->lock);
    json_decref(s->peer_report);
    s->peer_report = json_deep_copy(peers);
    pthread_mutex_unlock(&s->lock);
    return MCX_OK;
}

json_t *peers_take_report(scheduler *s)
{
    pthread_mutex_lock(&s->lock);
    json_t *const report = s->peer_report;
    s->peer_report = NULL;
    pthread_mutex_unlock(&s->lock);
    return report;
}
