#include "inspect/recent.h"

#include <stdlib.h>
#include <string.h>
#include <sys/random.h>

struct recent_entry {
    recent_entry *next_in_bucket;
    recent_entry *older;
    recent_entry *newer;
    max_align_t item[];
};

static recent_entry *entry_of(void *item)
{
    return (recent_entry *)((char *)item - offsetof(recent_entry, item));
}

/* A capture chooses the keys. The random seed keeps it from choosing the buckets too. */
static recent_entry **bucket_of(const recent_table *table, const void *key)
{
    uint64_t hash = table->seed;
    for (size_t i = 0; i < table->key_size; i += sizeof(uint32_t)) {
        uint32_t word = 0;
        memcpy(&word, (const char *)key + i,
               table->key_size - i < sizeof word ? table->key_size - i : sizeof word);
        hash = (hash ^ word) * UINT64_C(0x9e3779b97f4a7c15);
        hash ^= hash >> 32;
    }
    return &table->buckets[hash % table->capacity];
}

static void unlink_entry(recent_table *table, const recent_entry *entry)
{
    *(entry->older ? &entry->older->newer : &table->oldest) = entry->newer;
    *(entry->newer ? &entry->newer->older : &table->newest) = entry->older;
}

static void *link_as_newest(recent_table *table, recent_entry *entry)
{
    entry->older = table->newest;
    entry->newer = NULL;
    *(table->newest ? &table->newest->newer : &table->oldest) = entry;
    table->newest = entry;
    return entry->item;
}

void *recent_find(recent_table *table, const void *key)
{
    recent_entry *entry = table->buckets ? *bucket_of(table, key) : NULL;
    while (entry && memcmp(entry->item, key, table->key_size) != 0)
        entry = entry->next_in_bucket;
    if (!entry)
        return NULL;
    unlink_entry(table, entry);
    return link_as_newest(table, entry);
}

void *recent_get(recent_table *table, const void *key)
{
    void *const found = recent_find(table, key);
    if (found)
        return found;
    if (!table->buckets) {
        if (getrandom(&table->seed, sizeof table->seed, 0) != sizeof table->seed)
            table->seed = (uintptr_t)table;
        table->buckets = calloc(table->capacity, sizeof(recent_entry *));
    }
    recent_entry *const entry = table->buckets ? calloc(1, sizeof *entry + table->item_size) : NULL;
    if (!entry)
        return NULL;
    memcpy(entry->item, key, table->key_size);
    if (table->count == table->capacity)
        recent_remove(table, table->oldest->item);
    recent_entry **const bucket = bucket_of(table, entry->item);
    entry->next_in_bucket = *bucket;
    *bucket = entry;
    table->count++;
    return link_as_newest(table, entry);
}

void recent_remove(recent_table *table, void *item)
{
    recent_entry *const entry = entry_of(item);
    recent_entry **link = bucket_of(table, item);
    while (*link != entry)
        link = &(*link)->next_in_bucket;
    *link = entry->next_in_bucket;
    unlink_entry(table, entry);
    table->count--;
    table->drop(table->context, item);
    free(entry);
}

void *recent_next(const recent_table *table, void *item)
{
    recent_entry *const next = item ? entry_of(item)->newer : table->oldest;
    return next ? next->item : NULL;
}

void recent_clear(recent_table *table)
{
    for (recent_entry *entry = table->oldest, *next; entry; entry = next) {
        next = entry->newer;
        table->drop(table->context, entry->item);
        free(entry);
    }
    free(table->buckets);
    *table = (recent_table){table->capacity, table->key_size, table->item_size, table->drop,
                            table->context};
}
