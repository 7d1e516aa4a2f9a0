/* Taking what sessions report into the ring: replay windows, the use of keys, wishes for indices,
 * and indices that were not used. */
#include "session/followers.h"

#include <stdlib.h>

/* A report has only the end of the window. So after a restart, a packet that was overtaken by a
 * later one counts as heard. */
static mcx_status note_heard(const mcx_keyring *ring, key *k, const stream_report *report,
                             mcx_error *error)
{
    const uint64_t end = report->heard_end;
    stream *s = stream_find(&k->streams, &report->name);
    if (end == 0 || (s && s->received.end >= end))
        return MCX_OK;
    csk_confirm(ring, k);
    if (!s && media_has_heard_too_many(k))
        return MCX_OK;
    if (!s)
        TRY(stream_keep(&k->streams, &(stream){.name = report->name}, &s, error));
    s->received = window_up_to(end);
    key_stream_changed(k, s);
    return MCX_OK;
}

/* Only the stream's last reservation can shrink. A report may come twice, and by then the same
 * indices may be in use again. */
static void take_back_unused(key *k, stream_report *report, const follower *f)
{
    const uint64_t end = atomic_exchange(&report->unused_end, 0);
    stream *const s = stream_find(&k->streams, &report->name);
    if (end == 0 || !s || s->owner != f->mark || s->sent.end != end)
        return;
    s->sent = window_up_to(report->unused_from);
    s->owner = 0;
    key_stream_changed(k, s);
}

static mcx_status note_request(followers *all, stream_report *report, mcx_error *error)
{
    if (report->wanted_end == 0)
        return MCX_OK;
    request *const wish = malloc(sizeof *wish);
    if (!wish)
        return FAIL_MEMORY(error);
    const uint64_t index = atomic_exchange(&report->wanted_end, 0) - 1;
    *wish = (request){all->requests,
                      report->from->follower,
                      report->key_id,
                      report->key_mark,
                      {report->name.ssrc, report->options, index},
                      report->is_stuck};
    all->requests = wish;
    return MCX_OK;
}

static mcx_status absorb(followers *all, stream_report *report, mcx_error *error)
{
    follower *const f = report->from->follower;
    if (report->is_farewell) {
        follower_end(all, f);
        return MCX_OK;
    }
    if (f && follower_has_damaged_key(f))
        return MCX_OK;
    key *const k = keyring_find(all->ring, report->key_id);
    if (!k || key_mark(k) != report->key_mark)
        return records_check(all->ring, error);
    TRY(key_load_streams(k, error));
    TRY(note_heard(all->ring, k, report, error));
    if (report->has_sent)
        key_set_flags(k, KEY_ACTIVATED);
    if (!f)
        return MCX_OK;
    take_back_unused(k, report, f);
    return note_request(all, report, error);
}

/* After a failure the rest go back into the box, in their order. */
mcx_status reports_absorb(followers *all, mcx_error *error)
{
    const bool was_urgent = atomic_exchange(&all->box->is_urgent, false);
    mcx_status status = MCX_OK;
    for (parcel *next, *each = parcels_take(&all->box->reports); each; each = next) {
        stream_report *const report = (stream_report *)each;
        next = each->next;
        report->is_in_box = false;
        if (status == MCX_OK)
            status = absorb(all, report, error);
        if (status != MCX_OK)
            report_send(report, was_urgent);
        report_release(report);
    }
    return status;
}
