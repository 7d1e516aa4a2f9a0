#include "crypto/miller.h"

/* q - 1 in non-adjacent form, from its lowest bit. In each of the widths, what is left after the
 * last step is 1: the starting point. */
void miller_digits(size_t width, int8_t digits[MILLER_STEPS])
{
    const int32_t range = 1 << width;
    int32_t pending = -1; /* the bits in view, with what is carried into them */
    for (size_t bit = 0; bit + 1 < width; bit++)
        pending += (int32_t)limbs_bit(SAKKE_Q.value, bit) << bit;
    for (size_t bit = 0; bit < MILLER_STEPS; bit++) {
        pending += (int32_t)limbs_bit(SAKKE_Q.value, bit + width - 1) << (width - 1);
        const int32_t digit = pending % 2 == 0      ? 0
                              : pending < range / 2 ? pending
                                                    : pending - range;
        digits[MILLER_STEPS - 1 - bit] = (int8_t)digit;
        pending = (pending - digit) / 2;
    }
}

void miller_start(const field *f, miller_walk *walk, const field_point *start)
{
    fe_set_small(f, &walk->one, 1);
    fe_copy(f, &walk->x, &start->x);
    fe_copy(f, &walk->y, &start->y);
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
void miller_add(const field *f, miller_walk *walk, const field_point *point, bool subtract,
                miller_line *line)
{
    fe *const rise = &line->slope;
    fe ry;
    fe run;
    fe t;
    fe_copy(f, &ry, &point->y);
    fe_negate_if(f, &ry, subtract);
    f->mul(&t, &walk->z, &walk->z);
    f->mul(&run, &t, &point->x);
    f->sub(&run, &run, &walk->x);
    f->mul(&t, &t, &walk->z);
    f->mul(rise, &t, &ry);
    f->sub(rise, rise, &walk->y);
    f->mul(&walk->z, &walk->z, &run);

    fe_copy(f, &line->scale, &walk->one);
    fe_copy(f, &line->x0, &point->x);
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

void miller_position(const field *f, const miller_walk *walk, field_point *point)
{
    fe inverse;
    fe_invert(f, &inverse, &walk->z);
    f->mul(&point->x, &inverse, &inverse);
    f->mul(&point->y, &point->x, &inverse);
    f->mul(&point->x, &point->x, &walk->x);
    f->mul(&point->y, &point->y, &walk->y);
}

/* The formulas are exact except where they make z zero, and then it stays zero. */
uint64_t miller_has_closed(const field *f, const miller_walk *walk, const field_point *start)
{
    field_point reached;
    miller_position(f, walk, &reached);
    fe_negate_if(f, &reached.y, ALL_LANES);
    return fe_equal(f, &reached.x, &start->x) & fe_equal(f, &reached.y, &start->y) &
           ~(uint64_t)fe_zero_lanes(f, &walk->z);
}
