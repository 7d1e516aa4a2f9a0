#include "lib/base/name_list.h"

#include <stdlib.h>
#include <string.h>

mcx_status name_list_add(const char *name, void *list)
{
    name_list *const names = list;
    if (names->count == names->room) {
        const size_t room = 2 * names->room + 1;
        char **const items = realloc(names->items, room * sizeof *items);
        if (!items)
            return FAIL_MEMORY(names->error);
        names->items = items;
        names->room = room;
    }
    names->items[names->count] = strdup(name);
    if (!names->items[names->count])
        return FAIL_MEMORY(names->error);
    names->count++;
    return MCX_OK;
}

void name_list_free(name_list *list)
{
    for (size_t i = 0; i < list->count; i++)
        free(list->items[i]);
    free(list->items);
    *list = (name_list){list->error};
}
