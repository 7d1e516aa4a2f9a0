/* Putting TCP segments in order, and cutting the stream into SIP and HTTP messages. */
#ifndef MCXSEC_INSPECT_SEGMENTS_H
#define MCXSEC_INSPECT_SEGMENTS_H

#include "inspect/layers.h"
#include "inspect/recent.h"

/* Gets each message. One that is not `whole` is the start of one whose rest is lost or too long. */
typedef mcx_status message_taker(void *context, const endpoint *source, const endpoint *destination,
                                 octets message, bool whole);

typedef struct {
    recent_table streams;
    message_taker *take;
    void *context;
    mcx_error *error;
    size_t buffered; /* octets, in all streams */
    uint64_t gaps;   /* in streams of messages */
    uint64_t tls_connections;
} segment_store;

void segments_start(segment_store *store, message_taker *take, void *context, mcx_error *error);
MCX_CHECKED mcx_status segments_add(segment_store *store, const datagram *packet);

/* Stops waiting for what is missing. */
MCX_CHECKED mcx_status segments_flush(segment_store *store);
void segments_end(segment_store *store);

#endif
