/* Items by name, on the C library's balanced tree. Starts zeroed. Each item begins with its name,
 * as a `const char *` that must not change while it is in the index. */
#ifndef MCXSEC_LIB_BASE_INDEX_H
#define MCXSEC_LIB_BASE_INDEX_H

#include <stdbool.h>

typedef struct {
    void *root;
} name_index;

void *index_find(const name_index *index, const char *name);

/* False if the name is taken, or if memory runs out. */
bool index_add(name_index *index, void *item);

/* Does nothing unless this very item is in it. */
void index_remove(name_index *index, const void *item);

#endif
