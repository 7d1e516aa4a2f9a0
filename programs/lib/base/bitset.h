/* A set of small numbers that grows as needed. Starts zeroed. */
#ifndef MCXSEC_LIB_BASE_BITSET_H
#define MCXSEC_LIB_BASE_BITSET_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

typedef struct {
    uint8_t *octets; /* number n is bit n % 8 of octet n / 8 */
    size_t size;
} bitset;

static inline bool bitset_has(const bitset *set, size_t number)
{
    return number / 8 < set->size && (set->octets[number / 8] >> number % 8 & 1);
}

/* Both are false if memory runs out. The second adds all that the octets hold. */
bool bitset_add(bitset *set, size_t number);
bool bitset_add_all(bitset *set, const uint8_t *octets, size_t size);

/* Takes out the `count` largest numbers. */
void bitset_drop_largest(const bitset *set, size_t count);

/* Leaves it empty. */
void bitset_free(bitset *set);

#endif
