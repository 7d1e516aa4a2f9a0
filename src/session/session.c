/* Making and ending a session, and opening its packets. */
#include "session/session.h"

#include "session/followers.h"

#include <stdlib.h>

void mcx_session_free(mcx_session *session)
{
    if (!session)
        return;
    const table *const keys = &session->keys.keys;
    (void)session_apply_updates(session, NULL); /* for the indices that it never saw */
    session->channel->has_ended = true;
    for (size_t i = 0; i < keys->count; i++)
        session_release_streams(table_at(keys, i));
    report_send(session->farewell, true);
    report_release(session->farewell);
    for (parcel *next, *each = session->updates; each; each = next) {
        next = each->next;
        update_free((update *)each);
    }
    keyring_empty(&session->keys);
    table_free(&session->sources, free);
    channel_discard_updates(session->channel);
    channel_release(session->channel);
    free(session);
}

mcx_status mcx_session_new(mcx_keyring *ring, const mcx_session_options *options, mcx_time now,
                           mcx_session **session, mcx_error *error)
{
    mcx_session_options given;
    channel *c;
    *session = NULL;
    TRY(sized_read(&given, sizeof given, options, error));
    TRY(follower_start(ring, &given, now, &c, error));
    mcx_session *const made = calloc(1, sizeof *made);
    stream_report *const farewell = made ? stream_report_new(c) : NULL;
    if (!farewell) {
        follower_end((followers *)ring->sessions, c->follower);
        channel_release(c);
        free(made);
        return FAIL_MEMORY(error);
    }
    farewell->is_farewell = true;
    made->channel = c;
    made->farewell = farewell;
    made->keys.limits = ring->limits;
    const mcx_status status = session_apply_updates(made, error);
    if (status == MCX_OK)
        *session = made;
    else
        mcx_session_free(made);
    return status;
}

/* The keys are put back in order only by a search through all of them. A gateway makes none. */
mcx_status mcx_session_keys(mcx_session *session, const mcx_keyring **keys, mcx_error *error)
{
    TRY(session_catch_up(session, error));
    *keys = &session->keys;
    return MCX_OK;
}

/* If there is no memory for a report, the stream's next packet makes up for it. */
static void report_heard(const mcx_session *session, const opened_packet *opened)
{
    stream *const s = opened->s;
    if (opened->is_spare ||
        (!s->report && session_report_on(session, opened->k, s, NULL) != MCX_OK))
        return;
    atomic_store_explicit(&s->report->heard_end, s->received.end, memory_order_release);
    if (opened->has_confirmed || !atomic_load_explicit(&s->report->is_in_box, memory_order_acquire))
        report_send(s->report, opened->has_confirmed);
}

mcx_status mcx_session_unprotect(mcx_session *session, const mcx_media_options *options,
                                 uint8_t *packet, size_t *size, mcx_time now, mcx_packet_info *info,
                                 mcx_error *error)
{
    opened_packet opened;
    TRY(session_catch_up(session, error));
    TRY(media_open(&session->keys, options, packet, size, now, &opened, info, error));
    if (opened.has_confirmed)
        session->current = NULL;
    report_heard(session, &opened);
    return MCX_OK;
}
