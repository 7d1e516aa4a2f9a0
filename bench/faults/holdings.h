/* What each subscriber holds, and since when, judged from the NOTIFYs that reached it. */
#ifndef MCXSEC_BENCH_FAULTS_HOLDINGS_H
#define MCXSEC_BENCH_FAULTS_HOLDINGS_H

#include "record.h"

/* Each time is that of the first NOTIFY that the subscriber accepted, or 0. */
typedef struct {
    int64_t got_key[KEYS_MAX];
    int64_t got_revocation[KEYS_MAX];
    int64_t left;       /* was told that it is no member */
    size_t newest_sent; /* also in a NOTIFY that it refused, and also as a revocation */
    size_t strange;     /* messages that carry none of the group's keys, or are for someone else */
    size_t unopened; /* messages that its identity keys did not open to the same key and status */
} holding;

/* Gives an array with an item for each member, to be freed. One member in `open_every` also gets
 * identity keys and a key ring, and really opens each message that it accepted. */
holding *find_holdings(const record *run, size_t open_every);

#endif
