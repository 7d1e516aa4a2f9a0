#include "lib/base/index.h"

#include <search.h>
#include <string.h>

static int compare(const void *a, const void *b)
{
    return strcmp(*(const char *const *)a, *(const char *const *)b);
}

void *index_find(const name_index *index, const char *name)
{
    void *const *const node = tfind(&name, &index->root, compare);
    return node ? *node : NULL;
}

bool index_add(name_index *index, void *item)
{
    void *const *const node = tsearch(item, &index->root, compare);
    return node && *node == item;
}

void index_remove(name_index *index, const void *item)
{
    if (index_find(index, *(const char *const *)item) == item)
        (void)tdelete(item, &index->root, compare);
}
