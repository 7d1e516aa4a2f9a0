/* A list that keeps its order and can be searched by key in constant time. It holds pointers to
 * items that the caller owns, and each key lies inside its item. Starts zeroed. */
#ifndef MCXSEC_BASE_TABLE_H
#define MCXSEC_BASE_TABLE_H

#include "base/bytes.h"

typedef struct {
    void *item;
    span key;
} table_entry;

typedef struct {
    table_entry *entries;
    size_t count;
    size_t capacity;
    uint32_t *slots; /* twice `capacity` of them: an entry's position plus one, or 0 */
    uint64_t seed;
} table;

/* Finding is inline: a packet looks up two keys, whose sizes the compiler then knows. */

/* Peers choose SSRCs and key IDs. The random seed keeps them from choosing slots too. */
static inline size_t table_first_slot(const table *list, span key)
{
    uint64_t hash = list->seed;
#pragma GCC unroll 4
    for (size_t i = 0; i < key.size; i += sizeof(uint32_t)) {
        uint32_t word = 0;
        memcpy(&word, key.data + i, smaller(key.size - i, sizeof word));
        hash = (hash ^ word) * UINT64_C(0x9e3779b97f4a7c15);
        hash ^= hash >> 32;
    }
    return (size_t)hash & (2 * list->capacity - 1);
}

static inline size_t table_next_slot(const table *list, size_t slot)
{
    return (slot + 1) & (2 * list->capacity - 1);
}

static inline __attribute__((always_inline)) void *table_find(const table *list, span key)
{
    if (list->count == 0)
        return NULL;
    for (size_t slot = table_first_slot(list, key); list->slots[slot];
         slot = table_next_slot(list, slot)) {
        const table_entry *const entry = &list->entries[list->slots[slot] - 1];
        if (span_equal(key, entry->key))
            return entry->item;
    }
    return NULL;
}

static inline void *table_at(const table *list, size_t index)
{
    return list->entries[index].item;
}

/* Makes room first, so that table_add() cannot fail halfway through a change. */
MCX_CHECKED mcx_status table_reserve(table *list, size_t more, mcx_error *error);
void table_add(table *list, span key, void *item);

/* Keeps the items for which `keep` is true. `keep` may free the others. */
void table_filter(table *list, bool (*keep)(void *item, void *context), void *context);

/* Takes an item out in constant time, if it is there. The last item moves into its position. */
void table_delete(table *list, span key, const void *item);

/* `compare` is given two table_entry. */
void table_sort(table *list, int (*compare)(const void *first, const void *second));

/* Takes one item out and frees it. Does nothing for NULL. */
void table_remove(table *list, void *item, void (*free_item)(void *item));

void table_free(table *list, void (*free_item)(void *item));

#endif
