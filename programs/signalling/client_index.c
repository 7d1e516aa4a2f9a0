#include "signalling/client_index.h"

#include <stdlib.h>
#include <string.h>

typedef struct namesakes {
    const char *name;
    TAILQ_HEAD(, client_entry) entries;
    char text[];
} namesakes;

static namesakes *add_name(name_index *index, const char *name)
{
    const size_t size = strlen(name) + 1;
    namesakes *const made = malloc(sizeof *made + size);
    if (!made)
        return NULL;
    made->name = memcpy(made->text, name, size);
    TAILQ_INIT(&made->entries);
    if (index_add(index, made))
        return made;
    free(made);
    return NULL;
}

bool client_index_put(name_index *index, client_entry *entry, const char *name)
{
    namesakes *const known = index_find(index, name);
    namesakes *const all = known ? known : add_name(index, name);
    if (!all || all == entry->among)
        return all != NULL;
    client_index_remove(index, entry);
    TAILQ_INSERT_TAIL(&all->entries, entry, link);
    entry->among = all;
    return true;
}

void client_index_remove(name_index *index, client_entry *entry)
{
    namesakes *const all = entry->among;
    if (!all)
        return;
    TAILQ_REMOVE(&all->entries, entry, link);
    entry->among = NULL;
    if (TAILQ_EMPTY(&all->entries)) {
        index_remove(index, all);
        free(all);
    }
}

client_entry *client_index_first(const name_index *index, const char *name)
{
    const namesakes *const all = index_find(index, name);
    return all ? TAILQ_FIRST(&all->entries) : NULL;
}
