#include "base/table.h"

#include "base/secret.h"

#include <stdlib.h>

#define FIRST_CAPACITY 4
#define CAPACITY_MAX ((size_t)1 << 26)

#define WORD sizeof(uint32_t)

/* Keys are taken a word at a time, with no call: a packet looks up two short ones. */
static inline uint32_t word_at(span key, size_t offset)
{
    uint32_t word;
    if (key.size - offset < WORD)
        return (uint32_t)load_be(key.data + offset, key.size - offset);
    memcpy(&word, key.data + offset, WORD);
    return word;
}

static inline bool same_key(span a, span b)
{
    bool same = a.size == b.size;
    for (size_t i = 0; same && i < a.size; i += WORD)
        same = word_at(a, i) == word_at(b, i);
    return same;
}

/* Peers choose SSRCs and key IDs. The random seed keeps them from choosing slots too. */
static inline size_t first_slot(const table *list, span key)
{
    uint64_t hash = list->seed;
    for (size_t i = 0; i < key.size; i += WORD) {
        hash = (hash ^ word_at(key, i)) * UINT64_C(0x9e3779b97f4a7c15);
        hash ^= hash >> 32;
    }
    return (size_t)hash & (2 * list->capacity - 1);
}

static size_t next_slot(const table *list, size_t slot)
{
    return (slot + 1) & (2 * list->capacity - 1);
}

void *table_find(const table *list, span key)
{
    if (list->count == 0)
        return NULL;
    for (size_t slot = first_slot(list, key); list->slots[slot]; slot = next_slot(list, slot)) {
        const table_entry *const entry = &list->entries[list->slots[slot] - 1];
        if (same_key(entry->key, key))
            return entry->item;
    }
    return NULL;
}

void table_add(table *list, span key, void *item)
{
    size_t slot = first_slot(list, key);
    while (list->slots[slot])
        slot = next_slot(list, slot);
    list->entries[list->count++] = (table_entry){item, key};
    list->slots[slot] = (uint32_t)list->count;
}

mcx_status table_reserve(table *list, size_t more, mcx_error *error)
{
    if (more <= list->capacity - list->count)
        return MCX_OK;
    if (more > CAPACITY_MAX - list->count)
        return FAIL_MEMORY(error);
    table larger = {.capacity = FIRST_CAPACITY};
    while (larger.capacity < list->count + more)
        larger.capacity *= 2;
    TRY(random_public(&larger.seed, sizeof larger.seed, error));
    larger.entries = malloc(larger.capacity * sizeof *larger.entries);
    larger.slots = calloc(2 * larger.capacity, sizeof *larger.slots);
    if (!larger.entries || !larger.slots) {
        table_free(&larger, NULL);
        return FAIL_MEMORY(error);
    }
    for (size_t i = 0; i < list->count; i++)
        table_add(&larger, list->entries[i].key, list->entries[i].item);
    table_free(list, NULL);
    *list = larger;
    return MCX_OK;
}

void table_filter(table *list, bool (*keep)(void *item, void *context), void *context)
{
    const size_t count = list->count;
    if (count == 0)
        return;
    list->count = 0;
    memset(list->slots, 0, 2 * list->capacity * sizeof *list->slots);
    for (size_t i = 0; i < count; i++)
        if (keep(list->entries[i].item, context))
            table_add(list, list->entries[i].key, list->entries[i].item);
}

static bool is_other(void *item, void *dropped)
{
    return item != dropped;
}

void table_remove(table *list, void *item, void (*free_item)(void *item))
{
    if (!item)
        return;
    table_filter(list, is_other, item);
    free_item(item);
}

void table_free(table *list, void (*free_item)(void *item))
{
    for (size_t i = 0; free_item && i < list->count; i++)
        free_item(list->entries[i].item);
    free(list->entries);
    free(list->slots);
    *list = (table){0};
}
