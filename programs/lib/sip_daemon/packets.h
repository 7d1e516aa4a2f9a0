/* Protecting and opening live packets, through media sessions (mcxsec/session.h).
 *
 * The event loop does this by itself, whatever the store thread is waiting for. Only a stream that
 * has no packet indices reserved must wait for a commit, and it keeps no other stream waiting. */
#ifndef MCXSEC_LIB_SIP_DAEMON_PACKETS_H
#define MCXSEC_LIB_SIP_DAEMON_PACKETS_H

#include "lib/base/index.h"
#include "lib/home/key_choice.h"
#include "lib/sip_daemon/node.h"
#include "lib/sip_daemon/packet_queue.h"

#define BURST_MAX 64 /* datagrams from one socket before the others get a turn */

enum {
    PACKETS_PROTECTED,
    PACKETS_OPENED,
    PACKETS_REFUSED,
    PACKET_METRICS
};

/* Belongs to the loop's thread, and must not move. */
typedef struct {
    node *base;
    mcx_media_options options;
    mcx_session **sessions; /* each may open a packet, and the first protects them */
    size_t session_count;
    packet_queue unreserved;    /* packets in clear that wait for their stream's indices */
    name_index waiting_streams; /* the first such packet of each stream */
    bool has_sent;              /* so there may be indices to give back at the end */
    bool has_opened;            /* the replay windows have moved since they were stored */
    int64_t next_window_storing;
    int64_t next_attempt;      /* to store the ring, after a failure */
    mcx_error error;           /* about the packet in hand */
    bool is_past_stream_limit; /* likewise: see MCX_STREAMS_MAX */
    metric metrics[PACKET_METRICS];
    uint8_t buffer[MCX_PACKET_MAX + 1]; /* for the packet in hand */
} packet_path;

/* Unless `options` says RTCP, each packet's type decides (RFC 5761 4). */
void packets_init(packet_path *path, node *base, const mcx_media_options *options);

/* For the turn, or before the loop runs. Replaces the sessions with one for each call. A failure's
 * text is in the node's error. */
MCX_CHECKED mcx_status packets_start_sessions(packet_path *path, const mcx_session_options *calls,
                                              size_t count);
void packets_end_sessions(packet_path *path);

/* Whether the packet in the buffer counts as RTCP. */
bool packets_is_rtcp(const packet_path *path, size_t size);

/* The next three work on the buffer. The first two count and log their own
 * failures. A `key_id` of 0 stands for the call's current key, and a `key` needs a session to
 * choose from. */
void packets_protect(packet_path *path, size_t size, uint32_t key_id, const destination *to);
void packets_protect_with(packet_path *path, size_t size, const key_choice *key,
                          const destination *to);

/* The texts in `key` last until the next call that takes the path. */
MCX_CHECKED mcx_status packets_open(packet_path *path, size_t *size, mcx_key_info *key);

/* Counts and logs the path's error, unless the status is MCX_OK. */
void packets_refuse(packet_path *path, mcx_status status);

/* Call it before a socket is closed. Drops the packets that wait to be sent there. */
void packets_abandon(packet_path *path, const int *descriptor);

/* Call it at every turn. Stores the ring if that is due, and sends what has waited for it. */
void packets_turn(packet_path *path);

/* Ends the sessions, and stores their replay windows and the indices that they give back. Takes a
 * path that is zeroed, or is closed already. */
void packets_close(packet_path *path);

#endif
