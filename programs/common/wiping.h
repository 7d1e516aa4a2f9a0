/* Keys pass through SQLite, libxml2 and jansson, none of which wipes what it frees. */
#ifndef MCXSEC_COMMON_WIPING_H
#define MCXSEC_COMMON_WIPING_H

/* Gives all three an allocator that does. Call it before any of them is used. */
void wiping_install(void);

#endif
