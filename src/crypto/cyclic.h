/* Multiplying by a secret scalar in a group of order q. SAKKE has two such groups, on the curve
 * and in PF_p, and both are written additively here. */
#ifndef MCXSEC_CRYPTO_CYCLIC_H
#define MCXSEC_CRYPTO_CYCLIC_H

#include "crypto/field.h"

#define COORDINATES_MAX 4

/* Projective: the last coordinate in use divides the others. */
typedef struct {
    fe at[COORDINATES_MAX];
} element;

typedef struct {
    size_t coordinates;
    void (*identity)(const field *f, element *r);
    void (*add)(const field *f, element *r, const element *a, const element *b);
    void (*twice)(const field *f, element *r, const element *a);
    void (*negate_if)(const field *f, element *a, lane_mask lanes);
    /* Makes a table entry, which is finished once the last coordinate has divided the others. */
    void (*to_entry)(const field *f, element *a);
    /* Adds an entry, or subtracts it in the lanes given. The entry is spoiled. */
    void (*add_entry)(const field *f, element *sum, element *entry, lane_mask negative);
} cyclic_group;

/* A scalar is 171 odd digits from -63 to 63, in base 64. No digit is zero, so every step does the
 * same work, and a row of the 32 positive multiples serves them all. */
#define WINDOW_BITS 6
#define WINDOWS 171

typedef struct {
    uint8_t index[WINDOWS][LANES_MAX];
    lane_mask negative[WINDOWS];
} recoded;

/* Recodes one scalar below q for each lane. */
void cyclic_recode(const field *f, recoded *digits, const bignum *scalars);

/* r = [digits] base, in a field with a single lane. */
void cyclic_multiply(const cyclic_group *g, const field *f, element *r, const element *base,
                     const recoded *digits);

/* The same for a public scalar: the time depends on it, though not on the base. */
void cyclic_multiply_var(const cyclic_group *g, const field *f, element *r, const element *base,
                         const uint64_t scalar[LIMBS]);

/* Every digit's multiples of a public base of order q. */
typedef struct cyclic_table {
    const cyclic_group *g;
    const field *f;
    _Alignas(fe) uint64_t rows[];
} cyclic_table;

/* The base is given in all lanes. The table goes to free(). */
MCX_CHECKED mcx_status cyclic_tabulate(const cyclic_group *g, const field *f, const element *base,
                                       cyclic_table **table, mcx_error *error);

/* How many elements hold `count` values. */
static inline size_t sets_of_lanes(const field *f, size_t count)
{
    return (count + f->lanes - 1) / f->lanes;
}

/* Multiplies the base by `count` scalars, by additions only. Spare lanes repeat the last scalar.
 * Several sets of lanes share each row's trip from memory; a lone scalar has all lanes to itself.
 */
void cyclic_look_up(const cyclic_table *table, element *results, const recoded *digits,
                    size_t count);

#endif
