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
