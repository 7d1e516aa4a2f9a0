/* Erasing what has ended in a home, whatever roles it plays. */
#ifndef MCXSEC_LIB_HOME_PRUNE_H
#define MCXSEC_LIB_HOME_PRUNE_H

#include "lib/home/party.h"

/* A message of the last period may still be on its way. */
#define PAST_PERIODS_KEPT 1

typedef enum {
    PRUNE_NOTHING,
    PRUNE_KEY_SETS,
    PRUNE_ALL
} pruning_scope;

/* Both run inside a transaction for writing, and in this order. */

/* Wipes the ended keys of at most `limit` groups, from those that are due by that time. It adds to
 * `erased->keys`. */
MCX_CHECKED mcx_status prune_groups(const party *p, mcx_time due_by, size_t limit,
                                    mcx_erased *erased, bool *has_more);

/* Sets the other counts, and adds to `erased->keys`. */
MCX_CHECKED mcx_status prune_ring(const party *p, pruning_scope scope, uint32_t past_periods,
                                  mcx_erased *erased);

#endif
