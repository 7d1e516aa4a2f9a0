/* What follows a capture's timeline: its streams, each cause once with its advice, and the totals.
 */
#ifndef MCXSEC_INSPECT_SUMMARY_H
#define MCXSEC_INSPECT_SUMMARY_H

#include "inspect/streams.h"

/* What could not be looked into. */
typedef struct {
    uint64_t cut_short;   /* media packets */
    uint64_t unassembled; /* fragmented datagrams */
    uint64_t tcp_gaps;
    uint64_t tls;   /* connections */
    uint64_t ipsec; /* packets */
} capture_gaps;

MCX_CHECKED mcx_status summarise_capture(examination *x, stream_store *streams,
                                         const capture_gaps *gaps);

#endif
