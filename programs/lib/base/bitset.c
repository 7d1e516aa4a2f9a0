#include "lib/base/bitset.h"

#include <stdlib.h>
#include <string.h>

static bool grow(bitset *set, size_t size)
{
    if (size <= set->size)
        return true;
    uint8_t *const octets = realloc(set->octets, size);
    if (!octets)
        return false;
    memset(octets + set->size, 0, size - set->size);
    *set = (bitset){octets, size};
    return true;
}

bool bitset_add(bitset *set, size_t number)
{
    if (!grow(set, number / 8 + 1))
        return false;
    set->octets[number / 8] |= (uint8_t)(1U << number % 8);
    return true;
}

bool bitset_add_all(bitset *set, const uint8_t *octets, size_t size)
{
    if (!grow(set, size))
        return false;
    for (size_t i = 0; i < size; i++)
        set->octets[i] |= octets[i];
    return true;
}

void bitset_drop_largest(const bitset *set, size_t count)
{
    for (size_t number = 8 * set->size; count > 0 && number-- > 0;) {
        count -= bitset_has(set, number);
        set->octets[number / 8] &= (uint8_t) ~(1U << number % 8);
    }
}

void bitset_free(bitset *set)
{
    free(set->octets);
    *set = (bitset){0};
}
