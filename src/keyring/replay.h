/* Freshness and the replay cache (RFC 3830 5.3, 5.4), for messages that must be fresh. */
#ifndef MCXSEC_KEYRING_REPLAY_H
#define MCXSEC_KEYRING_REPLAY_H

#include "base/state.h"
#include "base/table.h"

#define REPLAY_CACHE_MAX 262144
#define REPLAY_DIGEST_SIZE 16

typedef struct ring_storage ring_storage;

typedef struct {
    uint8_t digest[REPLAY_DIGEST_SIZE];
    mcx_time sent;
} replay_entry;

/* Starts zeroed. */
typedef struct {
    table entries; /* in a ring with storage, only those that are still to be stored */
    /* The latest timestamp ever dropped, or 0. Refusing all up to it keeps a replay out even if
     * the clock goes back or the window grows. */
    mcx_time horizon;

    /* In a ring with storage. */
    size_t stored;
    size_t sweep_at; /* the number of entries at which those that are stale are next dropped */
    table stale;     /* still to be deleted */
} replay_cache;

/* The digest leaves the signature out, since anyone can turn one valid ECCSI signature into
 * another. */
replay_entry replay_entry_for(span signed_part, mcx_time sent);

MCX_CHECKED mcx_status replay_check_fresh(const replay_cache *cache, mcx_time sent, mcx_time now,
                                          uint32_t window, mcx_error *error);

/* `storage` is NULL for a ring with none. */
bool replay_seen(const replay_cache *cache, ring_storage *storage, const replay_entry *entry);

/* Fails if the cache is full of messages that are all still fresh. */
MCX_CHECKED mcx_status replay_remember(replay_cache *cache, ring_storage *storage,
                                       const replay_entry *entry, mcx_time now, uint32_t window,
                                       mcx_error *error);

MCX_CHECKED mcx_status replay_write(const replay_cache *cache, const ring_storage *storage,
                                    mcx_error *error);
void replay_save(const replay_cache *cache, ring_storage *storage, writer *out);
void replay_restore(replay_cache *cache, state_reader *from);
void replay_free(replay_cache *cache);

#endif
