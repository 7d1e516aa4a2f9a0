/* Ending an overlap early. Several servers can share a store, each with subscribers of its own. So
 * each says in a record for which groups it awaits nobody, and the old keys go once all have. A
 * server that has died keeps its record, and so is waited for, until its subscribers have another.
 */
#include "gms/scheduler.h"

#include "lib/sip/transport/loop.h"

#include <string.h>

#define LINGER SECOND  /* for packets under an old key that are still on their way */
#define DONE INT64_MAX /* in place of the time, once the old keys have been revoked */

void readiness_report(scheduler *s, json_t *ready)
{
    pthread_mutex_lock(&s->lock);
    json_decref(s->reported_ready);
    s->reported_ready = ready;
    pthread_mutex_unlock(&s->lock);
}

static bool is_ready(const json_t *record, const char *group, json_int_t key_count)
{
    return json_integer_value(json_object_get(json_object_get(record, "ready"), group)) ==
           key_count;
}

static bool others_are_ready(const scheduler *s, const char *group, json_int_t key_count)
{
    const char *name;
    const json_t *record;
    json_object_foreach(s->servers, name, record)
    {
        if (strcmp(name, s->name) != 0 && !is_ready(record, group, key_count))
            return false;
    }
    return true;
}

/* A server that is alone need only say that it is there. */
static mcx_status publish(scheduler *s)
{
    const json_t *const stored = json_object_get(s->servers, s->name);
    if (stored && (json_object_size(s->servers) == 1 ||
                   json_equal(json_object_get(stored, "ready"), s->ready)))
        return MCX_OK;
    return peers_publish(s);
}

static json_int_t number_at(const json_t *pair, size_t index)
{
    return json_integer_value(json_array_get(pair, index));
}

/* A group for which memory runs out waits for the next time, or for the end of its overlap. */
static void note_ready_groups(scheduler *s)
{
    json_t *const since = json_object();
    const char *group;
    const json_t *count;
    json_object_foreach(s->ready, group, count)
    {
        const json_int_t key_count = json_integer_value(count);
        json_t *const before = json_object_get(s->ready_since, group);
        if (others_are_ready(s, group, key_count))
            json_object_set_new(
                since, group,
                number_at(before, 0) == key_count
                    ? json_incref(before)
                    : json_pack("[II]", key_count, (json_int_t)clock_microseconds()));
    }
    json_decref(s->ready_since);
    s->ready_since = since;
}

mcx_status readiness_tend(scheduler *s)
{
    pthread_mutex_lock(&s->lock);
    json_t *const news = s->reported_ready;
    s->reported_ready = NULL;
    pthread_mutex_unlock(&s->lock);
    if (news || !s->ready) {
        json_decref(s->ready);
        s->ready = news ? news : json_object();
    }
    TRY(publish(s));
    note_ready_groups(s);
    return MCX_OK;
}

static bool has_lingered(const json_t *since)
{
    return since && number_at(since, 1) <= clock_microseconds() - LINGER;
}

bool readiness_is_complete(const scheduler *s, const char *group, size_t key_count)
{
    const json_t *const since = json_object_get(s->ready_since, group);
    return has_lingered(since) && number_at(since, 0) == (json_int_t)key_count;
}

mcx_status readiness_each_complete(const scheduler *s, store_name_visit *visit, void *context)
{
    const char *group;
    const json_t *since;
    json_object_foreach(s->ready_since, group, since)
    {
        if (has_lingered(since))
            TRY(visit(group, context));
    }
    return MCX_OK;
}

void readiness_note_done(scheduler *s, const char *group)
{
    const json_t *const since = json_object_get(s->ready_since, group);
    if (since)
        json_integer_set(json_array_get(since, 1), DONE);
}
