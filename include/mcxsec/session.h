/* Media sessions: the packets of one call, on a thread of their own.
 *
 * A session holds copies of its call's keys, and the ring keeps those up to date. So a session
 * follows a rekey or a revocation by itself, and never waits for the ring's thread. Only
 * mcx_session_new() needs the ring. The other calls need only the session, in any one thread at a
 * time.
 *
 * A session sends only under packet indices that the ring has reserved and stored. So the ring's
 * thread calls mcx_keyring_store() whenever mcx_keyring_needs_storing() says so, and looks at least
 * a few times a second. A session opens packets under a new key at once, and starts to send under
 * it once that has happened. A revocation takes effect at once.
 *
 * A session takes in the ring's changes at its next call, and until then keeps its copies of keys
 * that have ended. For a session that is idle for long, call mcx_session_keys() now and then. */
#ifndef MCXSEC_SESSION_H
#define MCXSEC_SESSION_H

#include <mcxsec/media.h>
#include <mcxsec/storage.h>

MCX_BEGIN_DECLARATIONS

typedef struct mcx_session mcx_session;

/* A stream that a session is going to send. */
typedef struct {
    uint32_t ssrc;
    uint16_t first_sequence;
} mcx_session_stream;

typedef struct {
    size_t size;
    /* Which keys are the call's: those of a group, those shared with a peer, or one key by its ID.
     * Each PCK is a call of its own, so a query for one means the PCK that is current now. A peer
     * with no `peer_kms_uri` is that of the keys now held, or else is of our own domain. */
    const mcx_key_query *keys;
    uint32_t key_id;
    bool all_keys; /* in place of those, for a gateway or a recorder */

    /* Indices for this stream's RTP and RTCP are reserved from the start. May be NULL. */
    const mcx_session_stream *sends;
    mcx_service service; /* of that stream */
} mcx_session_options;

/* A PCK, or a key named by its ID, must be in the ring. Other keys need not have arrived yet. The
 * session keeps the deviations that the ring allows now.
 *
 * A session may outlast its ring, and then refuses every packet. Freeing it gives back the indices
 * that it has not used, provided that the ring is stored afterwards. */
MCX_API MCX_CHECKED mcx_status mcx_session_new(mcx_keyring *ring,
                                               const mcx_session_options *options, mcx_time now,
                                               mcx_session **session, mcx_error *error);
MCX_API void mcx_session_free(mcx_session *session);

/* As mcx_media_protect(), under the call's current key, or under `key_id` if that is not 0.
 *
 * The first packet of a stream that `sends` did not name fails with MCX_E_UNRESERVED, and can be
 * given again once the ring has been stored. So can any packet that has run past the reservation.
 * Under a new key, indices are reserved unasked for the session's last eight streams, of which an
 * SSRC's RTP and RTCP are two. A session for all keys has to ask under each key.
 *
 * After a restart, the stream moves past the indices that it may have used, and loses no packet.
 * Under a GMK only the rollover counter moves, so the sequence numbers stay as they are. Under a
 * PCK, or a GMK whose policy leaves the rollover counter out of packets, the session rewrites them.
 * Each kill then makes one step of at most 1,024, or 8,192 for video. A receiver follows as long as
 * the steps between two packets add up to less than 32,768. A packet that is given 128 or more
 * sequence numbers late moves the stream on in the same way. */
MCX_API MCX_CHECKED mcx_status mcx_session_protect(mcx_session *session, uint32_t key_id,
                                                   const mcx_media_options *options,
                                                   uint8_t *packet, size_t *size, size_t capacity,
                                                   mcx_time now, mcx_error *error);

/* As mcx_media_unprotect(), but a packet under any other call's key fails with MCX_E_NO_KEY.
 *
 * A session starts with all that the ring and its other sessions have heard, and from then on has
 * replay windows of its own. They outlast a kill as of the last mcx_keyring_store(). */
MCX_API MCX_CHECKED mcx_status mcx_session_unprotect(mcx_session *session,
                                                     const mcx_media_options *options,
                                                     uint8_t *packet, size_t *size, mcx_time now,
                                                     mcx_packet_info *info, mcx_error *error);

/* The session's keys as they now stand, as a ring for the calls that take one as const: to describe
 * a key, to choose one, or to protect MCData. It lasts until the next call on the session.
 *
 * This call and the two above fail with MCX_E_STORAGE once the ring has found a record of the
 * call's keys damaged, and with MCX_E_MEMORY while a change has not reached the session. */
MCX_API MCX_CHECKED mcx_status mcx_session_keys(mcx_session *session, const mcx_keyring **keys,
                                                mcx_error *error);

MCX_END_DECLARATIONS

#endif
