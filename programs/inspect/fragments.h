/* Putting IP fragments together (RFC 791 3.2, RFC 8200 4.5). */
#ifndef MCXSEC_INSPECT_FRAGMENTS_H
#define MCXSEC_INSPECT_FRAGMENTS_H

#include "inspect/layers.h"
#include "inspect/recent.h"

typedef struct {
    recent_table waiting;
    void *whole;        /* the last datagram that was completed */
    uint64_t abandoned; /* datagrams of which a fragment never came */
} fragment_store;

void fragments_start(fragment_store *store);
void fragments_end(fragment_store *store);

/* If this fragment completes its datagram, `packet->content` becomes the whole, until the next
 * call. */
MCX_CHECKED mcx_status fragments_add(fragment_store *store, datagram *packet, mcx_time now,
                                     bool *complete, mcx_error *error);

#endif
