/* Keys pass through SQLite, libxml2 and jansson, none of which wipes what it frees. */
#ifndef MCXSEC_LIB_BASE_WIPING_H
#define MCXSEC_LIB_BASE_WIPING_H

#include <stddef.h>

/* Gives all three an allocator that does. Call it before any of them is used. */
void wiping_install(void);

/* Keeps this process's memory out of core dumps, and from other processes of the same user. */
void forbid_core_dumps(void);

/* That allocator, for memory from malloc(). */
void wiping_free(void *memory);
void *wiping_realloc(void *memory, size_t size);

#endif
