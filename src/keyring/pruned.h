/* The little that stays of keys whose records were pruned: enough to refuse their return. */
#ifndef MCXSEC_KEYRING_PRUNED_H
#define MCXSEC_KEYRING_PRUNED_H

#include "keyring/key.h"
#include "keyring/replay.h"

/* Starts zeroed. */
typedef struct {
    /* The start of each key's fingerprint, in rising order. A ring with storage has here only those
     * that are still to be stored. */
    uint64_t *digests;
    size_t count;
    /* A server gets a CSK from every device every day, which is too many for a digest each. It
     * refuses instead any CSK that was made no later than one that it has pruned. */
    mcx_time csks_until;
} pruned_keys;

/* Makes room first, so that pruned_add() cannot fail. pruned_sort() must follow the last. */
MCX_CHECKED mcx_status pruned_reserve(pruned_keys *pruned, size_t more, mcx_error *error);
void pruned_add(pruned_keys *pruned, const key *k);
void pruned_sort(pruned_keys *pruned);

MCX_CHECKED mcx_status pruned_write(const pruned_keys *pruned, const ring_storage *storage,
                                    mcx_error *error);
void pruned_save(const pruned_keys *pruned, ring_storage *storage, writer *out);
void pruned_restore(pruned_keys *pruned, state_reader *from);
void pruned_free(pruned_keys *pruned);

#endif
