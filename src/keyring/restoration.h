/* What a ring that came from a backup must keep to, since it cannot know what it has sent since. */
#ifndef MCXSEC_KEYRING_RESTORATION_H
#define MCXSEC_KEYRING_RESTORATION_H

#include "keyring/key.h"

/* All zero in a ring that was never restored. */
typedef struct {
    mcx_time at;
    uint64_t last_arrival; /* of the keys that were in the backup */
    uint32_t first_roc;    /* for streams whose packets carry their rollover counter */
} restoration;

/* How a stream's packets tell their index, which decides whether the stream can jump ahead. */
typedef enum {
    INDEX_IMPLIED,
    INDEX_BY_ROC,
    INDEX_OF_SRTCP
} index_kind;

/* The lowest index that is sure to be unused, in a stream that is known to have come as far as
 * `sent_end`. Fails if there is none. */
MCX_CHECKED mcx_status restoration_first_index(const restoration *restored, const key *k,
                                               index_kind kind, uint64_t sent_end, uint64_t *index,
                                               mcx_error *error);

/* Refuses the upload of a CSK under which this server could send nothing, so that the client makes
 * another. `held` is the same key in the ring, or NULL. */
MCX_CHECKED mcx_status restoration_check_upload(const restoration *restored, const key *held,
                                                const key *fresh, mcx_error *error);

void restoration_save(const restoration *restored, writer *out);
void restoration_restore(restoration *restored, state_reader *from);

#endif
