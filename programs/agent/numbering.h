/* The sequence numbers of the RTP streams that a sender puts out.
 *
 * A source that starts again under the same SSRC starts at any sequence number. The sender hides
 * that, so that listeners get one unbroken stream. A listener under a PCK depends on this, because
 * it must guess each packet's index from the last (RFC 3711 3.3.1). That no nonce repeats is the
 * media session's concern, whatever numbers it is given. */
#ifndef MCXSEC_AGENT_NUMBERING_H
#define MCXSEC_AGENT_NUMBERING_H

#include "lib/base/failure.h"

#define NUMBERED_STREAMS_MAX 64 /* then the one that has been silent longest is forgotten */
#define RECENT_PACKETS 128

typedef struct {
    uint64_t digest;
    int64_t arrived;
} recent_packet;

typedef struct {
    uint32_t ssrc;
    uint16_t shift;   /* added to the source's sequence numbers */
    uint16_t highest; /* of the numbers put out */
    uint64_t used;    /* bit n stands for the number `highest` - n */
    int64_t last_arrived;
    recent_packet recent[RECENT_PACKETS]; /* by the source's sequence number */
} numbered_stream;

/* Starts zeroed. Wipe it after use, since the digests are of speech in clear. */
typedef struct {
    numbered_stream streams[NUMBERED_STREAMS_MAX];
    size_t count;
} stream_numbering;

/* Gives an RTP packet its outgoing sequence number, or refuses a duplicate with MCX_E_REPLAY. What
 * is no RTP packet is left as it is. `now` is by clock_microseconds(). */
MCX_CHECKED mcx_status numbering_apply(stream_numbering *all, uint8_t *packet, size_t size,
                                       int64_t now, mcx_error *error);

#endif
