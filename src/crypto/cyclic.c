#include "crypto/cyclic.h"

#include "base/secret.h"

#include <stdlib.h>

static void element_copy(const cyclic_group *g, const field *f, element *r, const element *a)
{
    for (size_t i = 0; i < g->coordinates; i++)
        fe_copy(f, &r->at[i], &a->at[i]);
}

static void shift_window(const cyclic_group *g, const field *f, element *a)
{
    for (size_t i = 0; i < WINDOW_BITS; i++)
        g->twice(f, a, a);
}

/* An even k becomes k + q, which is odd and below 2^1023. For odd k, let u be the six bits from
 * 6i + 1 on: then 2u - 63 is digit i. Setting bit 1026 makes that true of the last digit too. */
void cyclic_recode(const field *f, recoded *digits, const bignum *scalars)
{
    memset(digits, 0, sizeof *digits);
    for (size_t lane = 0; lane < f->lanes; lane++) {
        uint64_t k[LIMBS + 1];
        const uint64_t *const scalar = scalars[lane].limb;
        limbs_add_masked(k, scalar, SAKKE_Q.value, ct_mask(~scalar[0] & 1), LIMBS);
        k[LIMBS] = UINT64_C(1) << (WINDOWS * WINDOW_BITS - 64 * LIMBS);
        for (size_t window = 0; window < WINDOWS; window++) {
            const size_t bit = window * WINDOW_BITS + 1;
            const uint64_t u = k[bit / 64] >> (bit % 64) | k[bit / 64 + 1] << 1 << (63 - bit % 64);
            const uint64_t negative = ~u >> (WINDOW_BITS - 1) & 1;
            digits->index[window][lane] = (uint8_t)((u ^ ct_mask(negative)) & (ROW_ENTRIES - 1));
            digits->negative[window] |= (lane_mask)(negative << lane);
        }
    }
}

void cyclic_multiply(const cyclic_group *g, const field *f, element *r, const element *base,
                     const recoded *digits)
{
    uint64_t rows[COORDINATES_MAX][ROW_ENTRIES * LIMBS];
    element multiple;
    element_copy(g, f, &multiple, base);
    g->twice(f, r, &multiple);
    for (size_t entry = 0; entry < ROW_ENTRIES; entry++) {
        for (size_t i = 0; i < g->coordinates; i++)
            f->row_put(rows[i], entry, &multiple.at[i]);
        g->add(f, &multiple, &multiple, r);
    }

    g->identity(f, r);
    for (size_t window = WINDOWS; window-- > 0;) {
        shift_window(g, f, r);
        for (size_t i = 0; i < g->coordinates; i++)
            f->row_get(&multiple.at[i], rows[i], digits->index[window]);
        g->negate_if(f, &multiple, digits->negative[window]);
        g->add(f, r, r, &multiple);
    }
}

void cyclic_multiply_var(const cyclic_group *g, const field *f, element *r, const element *base,
                         const uint64_t scalar[LIMBS])
{
    element addend;
    element_copy(g, f, &addend, base);
    size_t bit = (size_t)64 * LIMBS;
    while (bit > 0 && !limbs_bit(scalar, bit - 1))
        bit--;
    g->identity(f, r);
    while (bit-- > 0) {
        g->twice(f, r, r);
        if (limbs_bit(scalar, bit))
            g->add(f, r, r, &addend);
    }
}

/* Lane l of `first` becomes [2l + 1] base, and `step` becomes [2 lanes] base. */
static void spread_over_lanes(const cyclic_group *g, const field *f, element *first, element *step,
                              const element *base)
{
    element_copy(g, f, first, base);
    g->twice(f, step, base);
    for (size_t bit = 1; bit < f->lanes; bit *= 2) {
        element next;
        uint32_t lanes = 0;
        for (size_t lane = 0; lane < f->lanes; lane++)
            lanes |= (uint32_t)((lane & bit) != 0) << lane;
        g->add(f, &next, first, step);
        for (size_t i = 0; i < g->coordinates; i++)
            f->swap_if(&first->at[i], &next.at[i], (lane_mask)lanes);
        g->twice(f, step, step);
    }
}

/* Fills one packed array of `count` elements for each coordinate, window after window. */
static void list_multiples(const cyclic_group *g, const field *f, uint64_t *arrays, size_t count,
                           const element *base)
{
    element first;
    element step;
    element multiple;
    spread_over_lanes(g, f, &first, &step, base);
    for (size_t n = 0; n < count; n++) {
        if (n * f->lanes % ROW_ENTRIES != 0) {
            g->add(f, &multiple, &multiple, &step);
        } else {
            if (n > 0) {
                shift_window(g, f, &first);
                shift_window(g, f, &step);
            }
            element_copy(g, f, &multiple, &first);
        }
        for (size_t i = 0; i < g->coordinates; i++)
            fe_pack(f, arrays, i * count + n, &multiple.at[i]);
    }
}

static bool fill_rows(const cyclic_group *g, const field *f, uint64_t *rows, uint64_t *arrays,
                      const element *base)
{
    const size_t count = (size_t)WINDOWS * ROW_ENTRIES / f->lanes;
    const size_t kept = g->coordinates - 1;
    uint64_t *const divisors = arrays + kept * count * f->words;
    list_multiples(g, f, arrays, count, base);
    if (!fe_invert_all(f, divisors, count, rows))
        return false;
    for (size_t n = 0; n < count; n++) {
        element entry;
        fe inverse;
        fe_unpack(f, &inverse, divisors, n);
        for (size_t i = 0; i < kept; i++) {
            fe_unpack(f, &entry.at[i], arrays, i * count + n);
            f->mul(&entry.at[i], &entry.at[i], &inverse);
        }
        g->to_entry(f, &entry);
        const size_t window = n * f->lanes / ROW_ENTRIES;
        for (size_t i = 0; i < kept; i++)
            f->row_put(rows + (window * kept + i) * row_words(f), n * f->lanes % ROW_ENTRIES,
                       &entry.at[i]);
    }
    return true;
}

uint64_t *cyclic_tabulate(const cyclic_group *g, const field *f, const element *base)
{
    const size_t coordinate_size = WINDOWS * row_words(f) * sizeof(uint64_t);
    uint64_t *rows = aligned_alloc(_Alignof(fe), (g->coordinates - 1) * coordinate_size);
    uint64_t *const arrays = malloc(g->coordinates * coordinate_size);
    if (!rows || !arrays || !fill_rows(g, f, rows, arrays, base)) {
        free(rows);
        rows = NULL;
    }
    free(arrays);
    return rows;
}

void cyclic_accumulate(const cyclic_group *g, const field *f, element *sum, const uint64_t *rows,
                       const recoded *digits)
{
    element entry;
    for (size_t window = 0; window < WINDOWS; window++) {
        for (size_t i = 0; i + 1 < g->coordinates; i++, rows += row_words(f))
            f->row_get(&entry.at[i], rows, digits->index[window]);
        g->add_entry(f, sum, &entry, digits->negative[window]);
    }
}
