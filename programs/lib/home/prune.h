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

/* Inside a transaction for writing or recording. It raises `access` if it changes the ring. */
MCX_CHECKED mcx_status party_prune(party *p, pruning_scope scope, uint32_t past_periods,
                                   mcx_erased *erased);

#endif
