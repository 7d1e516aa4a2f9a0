#include "base/table.h"

#include "base/secret.h"

#include <stdlib.h>

#define FIRST_CAPACITY 4
#define CAPACITY_MAX ((size_t)1 << 26)

void table_add(table *list, span key, void *item)
{
    size_t slot = table_first_slot(list, key);
    while (list->slots[slot])
        slot = table_next_slot(list, slot);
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

/* The slot of an item; if it is not there, a free one. */
static size_t slot_of(const table *list, span key, const void *item)
{
    size_t slot = table_first_slot(list, key);
    while (list->slots[slot] && list->entries[list->slots[slot] - 1].item != item)
        slot = table_next_slot(list, slot);
    return slot;
}

/* A search stops at a free slot. So each later entry whose search would cross the hole moves in. */
static void close_hole(table *list, size_t hole)
{
    const size_t mask = 2 * list->capacity - 1;
    for (size_t slot = table_next_slot(list, hole); list->slots[slot];
         slot = table_next_slot(list, slot)) {
        const size_t first = table_first_slot(list, list->entries[list->slots[slot] - 1].key);
        if (((slot - first) & mask) >= ((slot - hole) & mask)) {
            list->slots[hole] = list->slots[slot];
            hole = slot;
        }
    }
    list->slots[hole] = 0;
}

void table_delete(table *list, span key, const void *item)
{
    const size_t slot = list->count > 0 ? slot_of(list, key, item) : 0;
    const uint32_t position = list->count > 0 ? list->slots[slot] : 0;
    if (position == 0)
        return;
    close_hole(list, slot);
    const table_entry last = list->entries[list->count - 1];
    if (position < list->count)
        list->slots[slot_of(list, last.key, last.item)] = position;
    list->entries[position - 1] = last;
    list->count--;
}

static bool keep_all(void *item, void *context)
{
    (void)item, (void)context;
    return true;
}

void table_sort(table *list, int (*compare)(const void *first, const void *second))
{
    if (list->count > 1)
        qsort(list->entries, list->count, sizeof *list->entries, compare);
    table_filter(list, keep_all, NULL);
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
