/* The session's own side. All of this runs in the thread that has the packets. */
#ifndef MCXSEC_SESSION_SESSION_H
#define MCXSEC_SESSION_SESSION_H

#include "session/channel.h"

struct mcx_session {
    channel *channel;
    stream_report *farewell;
    mcx_keyring keys; /* copies, in a ring with neither storage nor sessions */
    parcel *updates;  /* taken from the channel, but not yet applied */
    table sources;    /* see sending.c */

    /* What the last packet was sent under. Each is NULL once the keys may have changed. */
    key *current;
    mcx_time current_at;
    stream *last_sent; /* of `current` */
};

/* updates.c */

mcx_status session_apply_updates(mcx_session *session, mcx_error *error);

/* Brings the keys up to date. The usual case is a few loads of memory that has not changed. */
MCX_CHECKED static inline mcx_status session_catch_up(mcx_session *session, mcx_error *error)
{
    const channel *const c = session->channel;
    return session->updates || c->updates || c->hindrance || c->box->ring_has_ended
               ? session_apply_updates(session, error)
               : MCX_OK;
}

/* Gives the stream a report, unless it has one. */
MCX_CHECKED mcx_status session_report_on(const mcx_session *session, const key *k, stream *s,
                                         mcx_error *error);

/* Gives back the unused indices of the key's streams, and lets go of their reports. */
void session_release_streams(const key *k);

#endif
