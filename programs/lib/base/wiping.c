#include "lib/base/wiping.h"

#include <jansson.h>
#include <libxml/xmlmemory.h>
#include <malloc.h>
#include <mcxsec/common.h>
#include <sqlite3.h>
#include <string.h>
#include <sys/prctl.h>

void wiping_free(void *memory)
{
    mcx_wipe(memory, malloc_usable_size(memory));
    free(memory);
}

/* It grows by at least half, so that many small steps do not each copy everything. */
void *wiping_realloc(void *memory, size_t size)
{
    const size_t held = malloc_usable_size(memory);
    if (memory && size <= held)
        return memory;
    void *const larger = malloc(size > held + held / 2 ? size : held + held / 2 + 1);
    if (larger && memory) {
        memcpy(larger, memory, held);
        wiping_free(memory);
    }
    return larger;
}

static void *allocate_for_sqlite(int size)
{
    return malloc((size_t)size);
}

static void *reallocate_for_sqlite(void *memory, int size)
{
    return wiping_realloc(memory, (size_t)size);
}

static int size_for_sqlite(void *memory)
{
    return (int)malloc_usable_size(memory);
}

void wiping_install(void)
{
    sqlite3_mem_methods methods;
    if (sqlite3_config(SQLITE_CONFIG_GETMALLOC, &methods) == SQLITE_OK) {
        methods.xMalloc = allocate_for_sqlite;
        methods.xRealloc = reallocate_for_sqlite;
        methods.xFree = wiping_free;
        methods.xSize = size_for_sqlite;
        sqlite3_config(SQLITE_CONFIG_MALLOC, &methods);
    }
    xmlMemSetup(wiping_free, malloc, wiping_realloc, strdup);
    json_set_alloc_funcs(malloc, wiping_free);
}

/* A limit of 0 on core files would not do: it does not bind a core_pattern that is a pipe. */
void forbid_core_dumps(void)
{
    (void)prctl(PR_SET_DUMPABLE, 0);
}
