/* The little that stays of keys whose records were pruned: enough to refuse their return. */
#ifndef MCXSEC_KEYRING_PRUNED_H
#define MCXSEC_KEYRING_PRUNED_H

#include "keyring/key.h"

/* Starts zeroed. */
typedef struct {
    uint64_t *digests; /* the start of each key's fingerprint, in rising order */
    size_t count;
    /* A server gets a CSK from every device every day, which is too many for a digest each. It
     * refuses instead any CSK that was made no later than one that it has pruned. */
    mcx_time csks_until;
} pruned_keys;

/* Makes room first, so that pruned_add() cannot fail. pruned_sort() must follow the last. */
MCX_CHECKED mcx_status pruned_reserve(pruned_keys *pruned, size_t more, mcx_error *error);
void pruned_add(pruned_keys *pruned, const key *k);
void pruned_sort(pruned_keys *pruned);

void pruned_save(const pruned_keys *pruned, writer *out);
void pruned_restore(pruned_keys *pruned, state_reader *from);
void pruned_free(pruned_keys *pruned);

#endif
