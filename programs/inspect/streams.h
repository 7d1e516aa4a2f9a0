/* The RTP and RTCP of a capture: who talked under which key, and what was lost or failed. */
#ifndef MCXSEC_INSPECT_STREAMS_H
#define MCXSEC_INSPECT_STREAMS_H

#include "inspect/examination.h"
#include "inspect/recent.h"

typedef struct {
    uint64_t packets; /* protected ones */
    uint64_t decrypted;
    uint64_t lost;
    uint64_t replayed;
    uint64_t failed; /* for any other fault */
} packet_counts;

typedef struct {
    examination *x;
    recent_table tracks;
    recent_table streams; /* the part of a track that is under one key */
    uint64_t started;
    uint64_t unlisted; /* streams that made room for others */
    packet_counts total;
} stream_store;

void streams_start(stream_store *store, examination *x);
void streams_end(stream_store *store);

/* Whether a UDP payload starts as RTP or RTCP does. */
bool may_be_media(octets payload);

/* The packet is that of the examination's frame. If it is decrypted, that is in place, and it gets
 * shorter. */
MCX_CHECKED mcx_status streams_add(stream_store *store, uint8_t *packet, size_t *size);

/* Prints a line for each stream. */
MCX_CHECKED mcx_status streams_list(stream_store *store);
json_t *counts_record(const packet_counts *counts);

#endif
