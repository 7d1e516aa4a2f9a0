/* What passes between a session and its ring. Each side has a stack that the other pushes onto, and
 * takes all of it at once. So neither side ever waits for the other. */
#ifndef MCXSEC_SESSION_CHANNEL_H
#define MCXSEC_SESSION_CHANNEL_H

#include "media/media.h"
#include <mcxsec/session.h>
#include <stdatomic.h>

/* The first member of whatever goes onto a stack. */
typedef struct parcel {
    struct parcel *next;
} parcel;

typedef _Atomic(parcel *) parcel_stack;

void parcel_push(parcel_stack *stack, parcel *item);

/* Gives the oldest first. */
parcel *parcels_take(parcel_stack *stack);

/* From the ring to a session. */
typedef struct {
    parcel link;
    enum {
        UPDATE_KEYS,     /* these keys are new, or have changed */
        UPDATE_ALL_KEYS, /* and the call has no others */
        UPDATE_KEY_GONE, /* that with `key_id` */
        UPDATE_STREAM,   /* someone else has sent or heard `counters` */
        UPDATE_RESERVED, /* the indices from `floor` up to `counters.sent.end` are the session's */
        UPDATE_REFUSED   /* no indices can be had for the stream */
    } kind;
    table keys; /* by ID */
    uint32_t key_id;
    uint64_t key_mark;
    stream counters;
    uint64_t floor;
    mcx_error refusal;
} update;

void update_free(update *item);

/* Tells apart two keys that have had one ID. */
static inline uint64_t key_mark(const key *k)
{
    return load_be(k->fingerprint, sizeof(uint64_t));
}

/* Where all sessions of one ring send their reports. */
typedef struct {
    atomic_size_t references;
    parcel_stack reports;
    atomic_bool is_urgent; /* a report should not wait for the ring's next change */
    atomic_bool ring_has_ended;
} report_box;

/* One session's connection with its ring. All but the atomic fields are fixed once it is made. */
typedef struct {
    atomic_size_t references;
    report_box *box;
    parcel_stack updates;
    _Atomic mcx_status hindrance; /* why the session lacks an update: no memory, or a damaged key */
    atomic_bool has_ended;
    struct follower *follower; /* the ring's own side, which the session never touches */

    enum {
        CALL_BY_QUERY,
        CALL_BY_KEY,
        CALL_OF_ALL_KEYS
    } binding;
    uint32_t key_id;
    uint64_t key_mark;
    mcx_key_query query;
} channel;

/* From a session to the ring: how one stream stands. The session goes on writing to it, and puts it
 * into the box whenever it is not already there. */
typedef struct stream_report {
    parcel link;
    atomic_size_t references;
    atomic_bool is_in_box;
    channel *from;
    bool is_farewell; /* it stands for the end of the session, and for no stream */
    uint32_t key_id;
    uint64_t key_mark;
    stream_name name;
    mcx_media_options options; /* fixed before the first wish for indices */

    _Atomic uint64_t heard_end;
    atomic_bool has_sent;
    _Atomic uint64_t wanted_end; /* one past the index from which more are wanted; or 0 */
    atomic_bool is_stuck;        /* a packet is waiting for them */
    _Atomic uint64_t unused_from, unused_end; /* given back at the session's end */

    /* The session's alone. */
    uint64_t floor, limit; /* its reservation */
    uint64_t ask_from;     /* below this index, enough of the reservation is left */
    bool has_asked;
    struct source *source; /* see sending.c */
    update *refusal;
} stream_report;

/* Each starts with one reference, and is NULL if memory runs out. A channel copies the query. */
report_box *report_box_new(void);
channel *channel_new(report_box *box, const mcx_key_query *query);
stream_report *stream_report_new(channel *from);

void report_box_release(report_box *box);
void channel_release(channel *c);
void report_release(stream_report *report);

/* The box holds a reference of its own, which passes to whoever takes the report out. */
void report_send(stream_report *report, bool is_urgent);
void report_box_discard(report_box *box);
void channel_discard_updates(channel *c);

/* How many indices a reservation has. A session asks for more when half of them are left. */
uint64_t reservation_size(const key *k, const mcx_media_options *options);

#endif
