/* What the library draws on, counted and made to run out. Its own allocations are wrapped at link
 * time; libcrypto and libxml2 have hooks. */
#ifndef MCXSEC_TESTS_FAULTS_MEMORY_RESOURCES_H
#define MCXSEC_TESTS_FAULTS_MEMORY_RESOURCES_H

#include <stdbool.h>
#include <stddef.h>
#include <stdio.h>

typedef enum {
    OUR_MEMORY,
    LIBXML2_MEMORY,
    LIBCRYPTO_MEMORY,
    RANDOMNESS,
    RESOURCES
} resource;

/* Call it before libcrypto or libxml2 is used. Each of our own failed allocations puts a line in
 * `sites`, with the address of the call in the program's file. */
void resources_install(FILE *sites);

/* Until resources_restore(), the `nth` request from now fails, or none if that is 0; and random
 * numbers follow from the seed. */
void resources_doom(resource which, size_t nth, unsigned short seed);

/* Gives the number of requests that were made for the doomed resource. */
size_t resources_restore(void);

/* While sheltered, requests neither fail nor count. */
void resources_shelter(bool sheltered);

/* Ours and libxml2's. libcrypto keeps caches, so its blocks are left to LeakSanitizer. */
size_t blocks_in_use(void);

#endif
