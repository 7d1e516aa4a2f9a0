#include "crypto/miller.h"

/* k = q - 1 in non-adjacent form, whose digit i is bit i + 1 of 3k less that bit of k. The leading
 * digit, from bit 1022 of 3k, is the starting point. */
void miller_digits(int8_t digits[MILLER_STEPS])
{
    uint64_t k[LIMBS];
    uint64_t triple[LIMBS];
    memcpy(k, SAKKE_Q.value, sizeof k);
    k[0] -= 1;
    limbs_add_masked(triple, k, k, UINT64_MAX, LIMBS);
    limbs_add_masked(triple, triple, k, UINT64_MAX, LIMBS);
    for (size_t step = 0; step < MILLER_STEPS; step++) {
        const size_t bit = MILLER_STEPS - step;
        digits[step] = (int8_t)((int)limbs_bit(triple, bit) - (int)limbs_bit(k, bit));
    }
}

void miller_start(const field *f, miller_walk *walk, const affine_point *point)
{
    fe_set(f, &walk->rx, &point->x);
    fe_set(f, &walk->ry, &point->y);
    fe_set_small(f, &walk->one, 1);
    fe_copy(f, &walk->x, &walk->rx);
    fe_copy(f, &walk->y, &walk->ry);
    fe_copy(f, &walk->z, &walk->one);
}

void miller_double(const field *f, miller_walk *walk, miller_line *line)
{
    fe *const slope = &line->slope; /* over the new z */
    fe s;
    fe t;
    fe_copy(f, &line->x0, &walk->x);
    f->mul(&line->scale, &walk->z, &walk->z);
    f->butterfly(&s, &t, &walk->x, &line->scale);
    f->mul(&t, &t, &s);
    f->add(slope, &t, &t);
    f->add(slope, slope, &t); /* 3 (x^2 - z^4) */
    f->add(&t, &walk->y, &walk->y);
    f->mul(&line->y0, &t, &walk->y); /* 2 y^2 */
    f->mul(&walk->z, &walk->z, &t);
    f->mul(&line->weight, &walk->z, &line->scale);

    f->add(&s, &line->y0, &line->y0);
    f->mul(&t, &walk->x, &s);  /* 4 x y^2 */
    f->mul(&s, &line->y0, &s); /* 8 y^4 */
    f->mul(&walk->x, slope, slope);
    f->sub(&walk->x, &walk->x, &t);
    f->sub(&walk->x, &walk->x, &t);
    f->sub(&t, &t, &walk->x);
    f->mul(&t, &t, slope);
    f->sub(&walk->y, &t, &s);
}

/* Vertical lines have their values in F_p, so subtracting needs no correction. */
void miller_add(const field *f, miller_walk *walk, int8_t digit, miller_line *line)
{
    fe *const rise = &line->slope;
    fe ry;
    fe run;
    fe t;
    fe_copy(f, &ry, &walk->ry);
    fe_negate_if(f, &ry, digit < 0);
    f->mul(&t, &walk->z, &walk->z);
    f->mul(&run, &t, &walk->rx);
    f->sub(&run, &run, &walk->x);
    f->mul(&t, &t, &walk->z);
    f->mul(rise, &t, &ry);
    f->sub(rise, rise, &walk->y);
    f->mul(&walk->z, &walk->z, &run);

    fe_copy(f, &line->scale, &walk->one);
    fe_copy(f, &line->x0, &walk->rx);
    f->mul(&line->y0, &ry, &walk->z);
    fe_copy(f, &line->weight, &walk->z);

    f->mul(&t, &run, &run);
    f->mul(&run, &run, &t);   /* run^3 */
    f->mul(&t, &t, &walk->x); /* x run^2 */
    f->mul(&walk->x, rise, rise);
    f->sub(&walk->x, &walk->x, &run);
    f->sub(&walk->x, &walk->x, &t);
    f->sub(&walk->x, &walk->x, &t);
    f->sub(&t, &t, &walk->x);
    f->mul(&t, &t, rise);
    f->mul(&walk->y, &walk->y, &run);
    f->sub(&walk->y, &t, &walk->y);
}

/* The formulas are exact except where they make z zero, and then it stays zero. */
uint64_t miller_has_closed(const field *f, const miller_walk *walk)
{
    fe scale;
    fe t;
    f->mul(&scale, &walk->z, &walk->z);
    f->mul(&t, &scale, &walk->rx);
    const uint64_t same_x = fe_equal(f, &t, &walk->x);
    f->mul(&scale, &scale, &walk->z);
    f->mul(&t, &scale, &walk->ry);
    f->add(&t, &t, &walk->y);
    return same_x & fe_zero_lanes(f, &t) & ~(uint64_t)fe_zero_lanes(f, &walk->z);
}
