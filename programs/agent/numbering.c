#include "agent/numbering.h"

#include <arpa/inet.h>
#include <string.h>

#define RTP_VERSION 2
#define RTP_HEADER_SIZE 12
#define SEQUENCE_OFFSET 2
#define SSRC_OFFSET 8

#define LATE_MAX 64  /* numbers behind; the least replay window of a listener (RFC 3711 3.3.2) */
#define LOSS_MAX 128 /* numbers ahead; a longer jump is taken for a restart */
#define DELAY_MAX INT64_C(1000000) /* microseconds, for a late packet or a duplicate */

/* FNV-1a. The source is trusted, so the digest need not resist forgery. */
static uint64_t digest_of(const uint8_t *packet, size_t size)
{
    uint64_t digest = UINT64_C(0xcbf29ce484222325);
    for (size_t i = 0; i < size; i++)
        digest = (digest ^ packet[i]) * UINT64_C(0x100000001b3);
    return digest;
}

/* A new stream keeps the source's numbers. */
static numbered_stream *find_stream(stream_numbering *all, uint32_t ssrc, uint16_t sequence)
{
    numbered_stream *place = all->streams;
    for (numbered_stream *each = all->streams; each < all->streams + all->count; each++) {
        if (each->ssrc == ssrc)
            return each;
        if (each->last_arrived < place->last_arrived)
            place = each;
    }
    if (all->count < NUMBERED_STREAMS_MAX)
        place = &all->streams[all->count++];
    *place = (numbered_stream){.ssrc = ssrc, .highest = (uint16_t)(sequence - 1)};
    return place;
}

static uint16_t take_number(numbered_stream *stream, uint16_t sequence, int64_t now)
{
    const uint16_t number = (uint16_t)(sequence + stream->shift);
    const uint16_t ahead = (uint16_t)(number - stream->highest);
    const uint16_t behind = (uint16_t)(stream->highest - number);
    if (ahead > 0 && ahead <= LOSS_MAX) {
        stream->used = (ahead < LATE_MAX ? stream->used << ahead : 0) | 1;
        stream->highest = number;
        return number;
    }
    if (behind < LATE_MAX && !(stream->used >> behind & 1) &&
        now - stream->last_arrived < DELAY_MAX) {
        stream->used |= UINT64_C(1) << behind;
        return number;
    }
    /* The source has started again. Gaps in the earlier burst are not the new burst's to fill. */
    stream->highest++;
    stream->shift = (uint16_t)(stream->highest - sequence);
    stream->used = UINT64_MAX;
    return stream->highest;
}

mcx_status numbering_apply(stream_numbering *all, uint8_t *packet, size_t size, int64_t now,
                           mcx_error *error)
{
    uint16_t field;
    uint32_t ssrc;
    if (size < RTP_HEADER_SIZE || packet[0] >> 6 != RTP_VERSION)
        return MCX_OK;
    memcpy(&field, packet + SEQUENCE_OFFSET, sizeof field);
    memcpy(&ssrc, packet + SSRC_OFFSET, sizeof ssrc);
    const uint16_t sequence = ntohs(field);
    const uint64_t digest = digest_of(packet, size);
    numbered_stream *const stream = find_stream(all, ntohl(ssrc), sequence);
    recent_packet *const recent = &stream->recent[sequence % RECENT_PACKETS];
    if (recent->digest == digest && now - recent->arrived < DELAY_MAX)
        return FAIL(error, MCX_E_REPLAY, "the source has sent packet %u of SSRC %08x twice",
                    sequence, stream->ssrc);
    *recent = (recent_packet){digest, now};
    field = htons(take_number(stream, sequence, now));
    memcpy(packet + SEQUENCE_OFFSET, &field, sizeof field);
    stream->last_arrived = now;
    return MCX_OK;
}
