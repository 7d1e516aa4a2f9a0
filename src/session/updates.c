/* Applying what the ring has sent to the session's copies. An update that memory has no room for
 * stays, and can be applied again. */
#include "session/session.h"

mcx_status session_report_on(const mcx_session *session, const key *k, stream *s, mcx_error *error)
{
    if (s->report)
        return MCX_OK;
    s->report = stream_report_new(session->channel);
    if (!s->report)
        return FAIL_MEMORY(error);
    s->report->key_id = k->id;
    s->report->key_mark = key_mark(k);
    s->report->name = s->name;
    return MCX_OK;
}

void session_release_streams(const key *k)
{
    for (size_t i = 0; i < k->streams.count; i++) {
        stream *const s = table_at(&k->streams, i);
        stream_report *const report = s->report;
        if (report && s->sent.end < report->limit) {
            report->unused_from = s->sent.end;
            report->unused_end = report->limit;
        }
        if (report) /* also for a last packet that was heard just as the ring looked */
            report_send(report, false);
        report_release(report);
        s->report = NULL;
    }
}

static void drop_key(mcx_session *session, key *k)
{
    session_release_streams(k);
    keyring_unlist(&session->keys, k);
    key_free(k);
}

/* The ring's windows are coarser than ours, so they count only where they are ahead. */
static mcx_status take_counters(key *k, const stream *theirs, stream **ours, mcx_error *error)
{
    *ours = stream_find(&k->streams, &theirs->name);
    if (!*ours)
        TRY(stream_keep(&k->streams, &(stream){.name = theirs->name}, ours, error));
    stream *const s = *ours;
    if (theirs->received.end > s->received.end)
        s->received = theirs->received;
    if ((!s->report || s->report->limit == 0) && theirs->sent.end > s->sent.end) {
        s->sent = window_up_to(theirs->sent.end);
        s->first = theirs->first;
    }
    return MCX_OK;
}

/* On success the session's ring has taken `copy` over. */
static mcx_status take_key(mcx_session *session, key *copy, mcx_error *error)
{
    key *const held = keyring_find_loaded(&session->keys, copy->id);
    const bool is_same = held && key_has_same_secret(held, copy);
    stream *s;
    TRY(keyring_reserve(&session->keys, copy, error));
    for (size_t i = 0; is_same && i < copy->streams.count; i++)
        TRY(take_counters(held, table_at(&copy->streams, i), &s, error));
    if (is_same && !key_has_ended(copy)) {
        const table merged = copy->streams;
        copy->streams = held->streams;
        copy->spare_streams = held->spare_streams;
        copy->flags |= held->flags & KEY_ACTIVATED;
        if (!(held->flags & KEY_HELD_BACK))
            copy->flags &= ~(uint32_t)KEY_HELD_BACK;
        held->streams = merged;
        held->spare_streams = (table){0};
    }
    if (held)
        drop_key(session, held);
    keyring_place(&session->keys, copy);
    return MCX_OK;
}

static mcx_status take_keys(mcx_session *session, update *news, mcx_error *error)
{
    const table *const held = &session->keys.keys;
    for (size_t i = held->count; news->kind == UPDATE_ALL_KEYS && i-- > 0;)
        if (!table_find(&news->keys, held->entries[i].key))
            drop_key(session, table_at(held, i));
    news->kind = UPDATE_KEYS;
    for (size_t i = 0; i < news->keys.count; i++) {
        if (table_at(&news->keys, i))
            TRY(take_key(session, table_at(&news->keys, i), error));
        news->keys.entries[i].item = NULL;
    }
    return MCX_OK;
}

/* A reservation that does not go on from ours means that someone else has had the indices between.
 * Before its first, the session has sent nothing, and has only the ring's count of what is
 * reserved.
 */
static void take_reservation(stream *s, const update *news)
{
    stream_report *const report = s->report;
    if (report->limit == 0 || news->floor != report->limit) {
        report->floor = news->floor;
        if (report->limit == 0 || news->floor >= s->sent.end)
            s->sent = window_up_to(news->floor);
    }
    s->first = news->counters.first;
    report->limit = news->counters.sent.end;
    report->ask_from = 0;
    report->has_asked = false;
}

/* Sets `*is_kept` if the update is not to be freed. */
static mcx_status apply(mcx_session *session, update *news, bool *is_kept, mcx_error *error)
{
    stream *s;
    if (news->kind == UPDATE_KEYS || news->kind == UPDATE_ALL_KEYS)
        return take_keys(session, news, error);
    key *const k = keyring_find_loaded(&session->keys, news->key_id);
    if (k && news->kind == UPDATE_KEY_GONE)
        drop_key(session, k);
    if (!k || news->kind == UPDATE_KEY_GONE || key_mark(k) != news->key_mark)
        return MCX_OK;
    if (news->kind == UPDATE_STREAM)
        return take_counters(k, &news->counters, &s, error);
    TRY(take_counters(k, &(stream){.name = news->counters.name}, &s, error));
    TRY(session_report_on(session, k, s, error));
    if (news->kind == UPDATE_RESERVED) {
        take_reservation(s, news);
    } else if (!s->report->refusal) {
        s->report->refusal = news;
        *is_kept = true;
    }
    return MCX_OK;
}

/* A hindrance is lifted only after the update that makes up for it has been sent. */
mcx_status session_apply_updates(mcx_session *session, mcx_error *error)
{
    channel *const c = session->channel;
    const mcx_status hindrance = c->hindrance;
    const table *const held = &session->keys.keys;
    session->current = NULL;
    if (c->box->ring_has_ended) {
        while (held->count > 0)
            drop_key(session, table_at(held, held->count - 1));
        return FAIL(error, MCX_E_NO_KEY, "the session's key ring has been freed");
    }
    while (session->updates || (session->updates = parcels_take(&c->updates))) {
        update *const news = (update *)session->updates;
        bool is_kept = false;
        TRY(apply(session, news, &is_kept, error));
        session->updates = news->link.next;
        if (!is_kept)
            update_free(news);
    }
    if (hindrance == MCX_E_STORAGE)
        return FAIL(error, hindrance, "the record of one of the call's keys is damaged");
    if (hindrance != MCX_OK)
        return FAIL(
            error, MCX_E_MEMORY,
            "the session has missed a change of its keys, and waits for mcx_keyring_store()");
    return MCX_OK;
}
