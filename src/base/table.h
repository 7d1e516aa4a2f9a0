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

void *table_find(const table *list, span key);

static inline void *table_at(const table *list, size_t index)
{
    return list->entries[index].item;
}

/* Makes room first, so that table_add() cannot fail halfway through a change. */
MCX_CHECKED mcx_status table_reserve(table *list, size_t more, mcx_error *error);
void table_add(table *list, span key, void *item);

/* Keeps the items for which `keep` is true. `keep` may free the others. */
void table_filter(table *list, bool (*keep)(void *item, void *context), void *context);

/* Takes one item out and frees it. Does nothing for NULL. */
void table_remove(table *list, void *item, void (*free_item)(void *item));

void table_free(table *list, void (*free_item)(void *item));

#endif
