/* A table that never outgrows its capacity: to make room, it drops what was used longest ago. */
#ifndef MCXSEC_INSPECT_RECENT_H
#define MCXSEC_INSPECT_RECENT_H

#include "lib/base/failure.h"

typedef struct recent_entry recent_entry;

/* Set the fields up to `context`, and leave the rest zero. Each item starts with its key, which
 * must have no padding. */
typedef struct {
    size_t capacity;
    size_t key_size;
    size_t item_size;
    void (*drop)(void *context, void *item); /* releases what an item owns */
    void *context;
    size_t count;
    uint64_t seed;
    recent_entry **buckets;
    recent_entry *oldest;
    recent_entry *newest;
} recent_table;

/* NULL if it is absent. It counts as a use. */
void *recent_find(recent_table *table, const void *key);

/* Finds the item, or adds one that is zero but for its key. NULL if memory runs out. */
void *recent_get(recent_table *table, const void *key);

void recent_remove(recent_table *table, void *item);

/* NULL starts at the oldest, and comes back after the newest. */
void *recent_next(const recent_table *table, void *item);

/* Drops all, oldest first. */
void recent_clear(recent_table *table);

#endif
