/* Freshness and the replay cache (RFC 3830 5.3, 5.4), for messages that must be fresh. */
#ifndef MCXSEC_KEYRING_REPLAY_H
#define MCXSEC_KEYRING_REPLAY_H

#include "base/state.h"
#include "base/table.h"

#define REPLAY_CACHE_MAX 262144
#define REPLAY_DIGEST_SIZE 16

/* Starts zeroed. */
typedef struct {
    table entries;
    /* The latest timestamp ever dropped, or 0. Refusing all up to it keeps a replay out even if
     * the clock goes back or the window grows. */
    mcx_time horizon;
} replay_cache;

typedef struct {
    uint8_t digest[REPLAY_DIGEST_SIZE];
    mcx_time sent;
} replay_entry;

/* The digest leaves the signature out, since anyone can turn one valid ECCSI signature into
 * another. */
replay_entry replay_entry_for(span signed_part, mcx_time sent);

MCX_CHECKED mcx_status replay_check_fresh(const replay_cache *cache, mcx_time sent, mcx_time now,
                                          uint32_t window, mcx_error *error);
bool replay_seen(const replay_cache *cache, const replay_entry *entry);

/* Fails if the cache is full of messages that are all still fresh. */
MCX_CHECKED mcx_status replay_remember(replay_cache *cache, const replay_entry *entry, mcx_time now,
                                       uint32_t window, mcx_error *error);

void replay_save(const replay_cache *cache, writer *out);
void replay_restore(replay_cache *cache, state_reader *from);
void replay_free(replay_cache *cache);

#endif
