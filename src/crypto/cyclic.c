#include "crypto/cyclic.h"

#include "base/secret.h"

#include <stdlib.h>

static void element_copy(const cyclic_group *g, const field *f, element *r, const element *a)
{
    for (size_t i = 0; i < g->coordinates; i++)
        fe_copy(f, &r->at[i], &a->at[i]);
}

static void element_swap_if(const cyclic_group *g, const field *f, element *a, element *b,
                            size_t lanes)
{
    for (size_t i = 0; i < g->coordinates; i++)
        f->swap_if(&a->at[i], &b->at[i], (lane_mask)lanes);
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
        for (size_t i = 0; i < WINDOW_BITS; i++)
            g->twice(f, r, r);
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
        element_swap_if(g, f, first, &next, lanes);
        g->twice(f, step, step);
    }
}

/* Fills one packed array of `count` entries for each coordinate, window after window. */
static void list_multiples(const cyclic_group *g, const field *f, uint64_t *arrays, size_t count,
                           const element *base)
{
    element unit;
    element step;
    element multiple;
    element entry;
    element_copy(g, f, &unit, base);
    for (size_t n = 0; n < count; n++) {
        if (n * f->lanes % ROW_ENTRIES == 0)
            spread_over_lanes(g, f, &multiple, &step, &unit);
        else
            g->add(f, &multiple, &multiple, &step);
        element_copy(g, f, &entry, &multiple);
        g->to_entry(f, &entry);
        for (size_t i = 0; i < g->coordinates; i++)
            fe_pack(f, arrays, i * count + n, &entry.at[i]);
        if ((n + 1) * f->lanes % ROW_ENTRIES != 0)
            continue;
        /* The next window's unit is this one's plus its last multiple, which is 63 times it. */
        for (size_t i = 0; i < g->coordinates; i++)
            fe_broadcast(f, &multiple.at[i], &multiple.at[i], f->lanes - 1);
        g->add(f, &unit, &unit, &multiple);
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
        const size_t window = n * f->lanes / ROW_ENTRIES;
        fe value;
        fe inverse;
        fe_unpack(f, &inverse, divisors, n);
        for (size_t i = 0; i < kept; i++) {
            fe_unpack(f, &value, arrays, i * count + n);
            f->mul(&value, &value, &inverse);
            f->row_put(rows + (window * kept + i) * row_words(f), n * f->lanes % ROW_ENTRIES,
                       &value);
        }
    }
    return true;
}

mcx_status cyclic_tabulate(const cyclic_group *g, const field *f, const element *base,
                           cyclic_table **table, mcx_error *error)
{
    const size_t coordinate_size = WINDOWS * row_words(f) * sizeof(uint64_t);
    cyclic_table *const made =
        aligned_alloc(_Alignof(fe), sizeof *made + (g->coordinates - 1) * coordinate_size);
    uint64_t *const arrays = malloc(g->coordinates * coordinate_size);
    mcx_status status = made && arrays ? MCX_OK : FAIL_MEMORY(error);
    if (status == MCX_OK && !fill_rows(g, f, made->rows, arrays, base))
        status = FAIL(error, MCX_E_MALFORMED, "a SAKKE point is outside the subgroup of order q");
    free(arrays);
    if (status != MCX_OK) {
        free(made);
        return status;
    }
    made->g = g;
    made->f = f;
    *table = made;
    return MCX_OK;
}

static void pick(const cyclic_table *table, element *entry, const recoded *digits, size_t window)
{
    const size_t kept = table->g->coordinates - 1;
    for (size_t i = 0; i < kept; i++)
        table->f->row_get(&entry->at[i], table->rows + (window * kept + i) * row_words(table->f),
                          digits->index[window]);
}

/* Lane l adds the entry of window `first` + l, if there is such a window. */
static void add_across(const cyclic_table *table, element *sum, const recoded *digits, size_t first)
{
    const field *const f = table->f;
    element entry;
    element other;
    size_t busy = 1;
    size_t negative = digits->negative[first] & 1U;
    pick(table, &entry, digits, first);
    for (size_t lane = 1; lane < f->lanes && first + lane < WINDOWS; lane++) {
        const size_t bit = (size_t)1 << lane;
        pick(table, &other, digits, first + lane);
        for (size_t i = 0; i + 1 < table->g->coordinates; i++)
            f->swap_if(&entry.at[i], &other.at[i], (lane_mask)bit);
        negative |= digits->negative[first + lane] & bit;
        busy |= bit;
    }
    element_copy(table->g, f, &other, sum);
    table->g->add_entry(f, &other, &entry, (lane_mask)negative);
    element_swap_if(table->g, f, sum, &other, busy);
}

/* Leaves the sum of all lanes in each. */
static void fold_lanes(const cyclic_group *g, const field *f, element *sum)
{
    for (size_t bit = 1; bit < f->lanes; bit *= 2) {
        uint8_t partner[LANES_MAX];
        element other;
        for (size_t lane = 0; lane < f->lanes; lane++)
            partner[lane] = (uint8_t)(lane ^ bit);
        for (size_t i = 0; i < g->coordinates; i++)
            f->shuffle(&other.at[i], &sum->at[i], partner);
        g->add(f, sum, sum, &other);
    }
}

void cyclic_look_up(const cyclic_table *table, element *results, const recoded *digits,
                    size_t count)
{
    const field *const f = table->f;
    const size_t sets = sets_of_lanes(f, count);
    for (size_t i = 0; i < sets; i++)
        table->g->identity(f, &results[i]);
    if (count == 1 && f->lanes > 1) {
        for (size_t first = 0; first < WINDOWS; first += f->lanes)
            add_across(table, results, digits, first);
        fold_lanes(table->g, f, results);
        return;
    }
    for (size_t window = 0; window < WINDOWS; window++) {
        for (size_t i = 0; i < sets; i++) {
            element entry;
            pick(table, &entry, &digits[i], window);
            table->g->add_entry(f, &results[i], &entry, digits[i].negative[window]);
        }
    }
}
