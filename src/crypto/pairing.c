#include "crypto/pairing.h"

#include "crypto/miller.h"

static void multiply_by_line(const field *f, element *product, const miller_line *line, const fe *x,
                             const fe *y)
{
    element value;
    fe *const real = &value.at[PF_REAL];
    f->mul(real, &line->scale, x);
    f->add(real, real, &line->x0);
    f->mul(real, real, &line->slope);
    f->sub(real, real, &line->y0);
    f->mul(&value.at[PF_IMAGINARY], &line->weight, y);
    PF.add(f, product, product, &value);
}

uint64_t pairing(const field *f, bignum *value, const affine_point *looped,
                 const affine_point *other)
{
    int8_t digits[MILLER_STEPS];
    miller_walk walk;
    miller_line line;
    element product;
    fe x;
    fe y;
    miller_digits(digits);
    miller_start(f, &walk, looped);
    fe_set(f, &x, &other->x);
    fe_set(f, &y, &other->y);
    PF.identity(f, &product);
    for (size_t step = 0; step < MILLER_STEPS; step++) {
        PF.twice(f, &product, &product);
        miller_double(f, &walk, &line);
        multiply_by_line(f, &product, &line, &x, &y);
        if (digits[step] != 0) {
            miller_add(f, &walk, digits[step], &line);
            multiply_by_line(f, &product, &line, &x, &y);
        }
    }
    PF.twice(f, &product, &product);
    PF.twice(f, &product, &product);
    pf_to_values(f, value, &product);
    return miller_has_closed(f, &walk);
}
