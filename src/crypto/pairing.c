/* Pairing with nothing precomputed. Wide digits save 150 of the loop's 350 additions. */
#include "crypto/pairing.h"

#include "crypto/miller.h"

#include <stdlib.h>

#define DIGIT_WIDTH 4
#define ODD_DIGITS 4 /* 1, 3, 5 and 7 */

/* [d]R, and the value that the walk to it leaves. */
typedef struct {
    field_point point;
    fe real, imaginary;
} multiple;

typedef struct {
    const field *f;
    field_point other;
    miller_walk walk;
    miller_line line;
    element product;
    element factor;
} loop;

static void multiply_by_line(loop *m)
{
    const field *const f = m->f;
    fe *const real = &m->factor.at[PF_REAL];
    f->mul(real, &m->line.scale, &m->other.x);
    f->add(real, real, &m->line.x0);
    f->mul(real, real, &m->line.slope);
    f->sub(real, real, &m->line.y0);
    f->mul(&m->factor.at[PF_IMAGINARY], &m->line.weight, &m->other.y);
    PF.add(f, &m->product, &m->product, &m->factor);
}

static void restart(loop *m, const field_point *start)
{
    miller_start(m->f, &m->walk, start);
    PF.identity(m->f, &m->product);
}

static void double_step(loop *m)
{
    PF.twice(m->f, &m->product, &m->product);
    miller_double(m->f, &m->walk, &m->line);
    multiply_by_line(m);
}

/* The walk to R itself leaves 1, which need not be multiplied in. */
static void add_step(loop *m, const multiple *added, bool is_start, bool subtract)
{
    miller_add(m->f, &m->walk, &added->point, subtract, &m->line);
    multiply_by_line(m);
    if (is_start)
        return;
    fe_copy(m->f, &m->factor.at[PF_REAL], &added->real);
    fe_copy(m->f, &m->factor.at[PF_IMAGINARY], &added->imaginary);
    PF.negate_if(m->f, &m->factor, subtract);
    PF.add(m->f, &m->product, &m->product, &m->factor);
}

static void record(const loop *m, multiple *reached)
{
    miller_position(m->f, &m->walk, &reached->point);
    fe_copy(m->f, &reached->real, &m->product.at[PF_REAL]);
    fe_copy(m->f, &reached->imaginary, &m->product.at[PF_IMAGINARY]);
}

/* Goes on from R in steps of [2]R, which waits in the last place. */
static void list_multiples(loop *m, multiple odd[ODD_DIGITS])
{
    multiple *const twice = &odd[ODD_DIGITS - 1];
    restart(m, &odd[0].point);
    double_step(m);
    record(m, twice);
    restart(m, &odd[0].point);
    for (size_t i = 1; i < ODD_DIGITS; i++) {
        add_step(m, twice, false, false);
        record(m, &odd[i]);
    }
}

uint64_t pairing(const field *f, bignum *value, const affine_point *looped,
                 const affine_point *other)
{
    int8_t digits[MILLER_STEPS];
    multiple odd[ODD_DIGITS];
    loop m = {f};
    miller_digits(DIGIT_WIDTH, digits);
    fe_load_points(f, &odd[0].point.x, &odd[0].point.y, looped);
    fe_load_points(f, &m.other.x, &m.other.y, other);
    list_multiples(&m, odd);
    restart(&m, &odd[0].point);
    for (size_t step = 0; step < MILLER_STEPS; step++) {
        const int size = abs(digits[step]);
        double_step(&m);
        if (size > 0)
            add_step(&m, &odd[size / 2], size == 1, digits[step] < 0);
    }
    PF.twice(f, &m.product, &m.product);
    PF.twice(f, &m.product, &m.product);
    pf_to_values(f, value, &m.product);
    return miller_has_closed(f, &m.walk, &odd[0].point);
}
