/* The ring's side of its sessions. All of this runs in the ring's thread. */
#ifndef MCXSEC_SESSION_FOLLOWERS_H
#define MCXSEC_SESSION_FOLLOWERS_H

#include "keyring/succession.h"
#include "session/channel.h"

/* The streams of a session for which a new key gets indices unasked: the most recent ones. */
#define SENT_STREAMS_MAX 8

typedef struct {
    uint32_t ssrc;
    mcx_media_options options;
    uint64_t index; /* at which its last reservation started to count */
} sent_stream;

/* What the ring knows of one session. */
typedef struct follower {
    channel *channel;
    uint64_t mark; /* random, and on each of its reservations */
    struct follower_list *list;
    struct follower *next, *previous; /* on that list */

    sent_stream sent[SENT_STREAMS_MAX]; /* the latest first */
    size_t sent_count;
    uint64_t cleared_arrival; /* keys that came later are held back until they have indices */
    bool is_awaiting_store;
    struct follower *next_awaiting;
} follower;

/* The sessions whose keys have one label. */
typedef struct follower_list {
    key_label label;
    follower *first;
} follower_list;

/* A session's wish for indices. It lasts until the ring has been stored. */
typedef struct request {
    struct request *next;
    follower *from;
    uint32_t key_id;
    uint64_t key_mark;
    sent_stream stream;
    bool is_stuck;
} request;

/* Indices that a session gets once they are stored, or a refusal. */
typedef struct reservation {
    struct reservation *next;
    follower *owner;
    update *news;
    key *k;
    stream *s; /* NULL for a refusal */
    stream before;
} reservation;

typedef struct {
    ring_sessions calls;
    mcx_keyring *ring;
    report_box *box;
    table lists; /* by label */
    follower *awaiting;
    request *requests;
    reservation *reservations; /* the latest first */
    bool needs_renewal;        /* some session may have missed a change */
} followers;

/* A record of the session's keys is damaged. The ring does nothing for that session until the
 * record has changed, so that the other sessions go on. */
static inline bool follower_has_damaged_key(const follower *f)
{
    return f->channel->hindrance == MCX_E_STORAGE;
}

/* followers.c */

/* Has the ring follow a new session, and sends it the call's keys. */
MCX_CHECKED mcx_status follower_start(mcx_keyring *ring, const mcx_session_options *options,
                                      mcx_time now, channel **made, mcx_error *error);
void follower_end(followers *all, follower *f);

/* publishing.c */

/* The label under which a session waits for keys. */
key_label channel_label(const channel *c);

/* Goes through the ring's keys that belong to the call. */
key_search call_keys(const mcx_keyring *ring, const channel *c);
key *call_keys_next(key_search *search, const channel *c);

/* Sends the call's keys that came after `arrival`; with 0, as all that there are. */
MCX_CHECKED mcx_status publish_keys(followers *all, follower *f, uint64_t arrival,
                                    mcx_error *error);

/* Marks the session as having missed a change, unless `status` is good. */
void publish_check(followers *all, const follower *f, mcx_status status);

void publish_key(ring_sessions *self, key *k, key_news news);
void publish_stream(ring_sessions *self, key *k, const stream *s);
void publish_all(ring_sessions *self, uint64_t known_arrival);
void await_store(followers *all, follower *f);

/* reports.c */

/* Takes the sessions' counters into the ring, and notes their requests. */
MCX_CHECKED mcx_status reports_absorb(followers *all, mcx_error *error);

/* reserving.c */

void follower_note_sent(const mcx_keyring *ring, follower *f, sent_stream sent);
mcx_status reservations_prepare(ring_sessions *self, mcx_time now, mcx_error *error);
void reservations_conclude(ring_sessions *self, bool stored);

#endif
