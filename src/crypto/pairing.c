#include "crypto/pairing.h"

enum {
    IM = PF_IMAGINARY,
    RE = PF_REAL
};

static void pf_identity(const field *f, element *r)
{
    pf_from_value(f, r, &(const bignum){{0}});
}

static void pf_multiply(const field *f, element *r, const element *a, const element *b)
{
    fe cross;
    fe reals;
    fe imaginaries;
    f->add(&cross, &a->at[RE], &a->at[IM]);
    f->add(&reals, &b->at[RE], &b->at[IM]);
    f->mul(&cross, &cross, &reals);
    f->mul(&reals, &a->at[RE], &b->at[RE]);
    f->mul(&imaginaries, &a->at[IM], &b->at[IM]);
    f->sub(&r->at[RE], &reals, &imaginaries);
    f->sub(&cross, &cross, &reals);
    f->sub(&r->at[IM], &cross, &imaginaries);
}

static void pf_square(const field *f, element *r, const element *a)
{
    fe sum;
    fe difference;
    f->add(&sum, &a->at[RE], &a->at[IM]);
    f->sub(&difference, &a->at[RE], &a->at[IM]);
    f->mul(&r->at[IM], &a->at[RE], &a->at[IM]);
    f->add(&r->at[IM], &r->at[IM], &r->at[IM]);
    f->mul(&r->at[RE], &sum, &difference);
}

/* The conjugate is the inverse, since their product lies in F_p. */
static void pf_invert_if(const field *f, element *a, lane_mask lanes)
{
    fe_negate_if(f, &a->at[IM], lanes);
}

/* An entry is the written value, which the division has already left in place. */
static void pf_to_entry(const field *f, element *a)
{
    (void)f;
    (void)a;
}

/* (a + ib)(1 + ix) = (a - bx) + i(b + ax). */
static void pf_multiply_entry(const field *f, element *product, element *entry, lane_mask negative)
{
    pf_invert_if(f, entry, negative);
    f->mul(&entry->at[RE], &entry->at[IM], &product->at[IM]);
    f->mul(&entry->at[IM], &entry->at[IM], &product->at[RE]);
    f->sub(&product->at[RE], &product->at[RE], &entry->at[RE]);
    f->add(&product->at[IM], &product->at[IM], &entry->at[IM]);
}

const cyclic_group PF = {
    .coordinates = 2,
    .identity = pf_identity,
    .add = pf_multiply,
    .twice = pf_square,
    .negate_if = pf_invert_if,
    .to_entry = pf_to_entry,
    .add_entry = pf_multiply_entry,
};

void pf_from_value(const field *f, element *r, const bignum *value)
{
    fe_set(f, &r->at[IM], value);
    fe_set_small(f, &r->at[RE], 1);
}

void pf_to_value(const field *f, bignum *value, const element *a)
{
    bignum values[LANES_MAX];
    fe quotient;
    fe_invert(f, &quotient, &a->at[RE]);
    f->mul(&quotient, &quotient, &a->at[IM]);
    f->store(values, &quotient);
    *value = values[0];
}

/* The Miller loop. C = (x / z^2, y / z^3) runs through multiples of R. Each step leaves the line
 * through the points it added, evaluated at Q and scaled by whatever clears its divisors. */
typedef struct {
    fe x, y, z;
    fe rx, ry;
    fe qx, qy;
    element line;
} miller;

static void double_step(const field *f, miller *m)
{
    fe zz;
    fe slope; /* over the new z */
    fe yy;
    fe t;
    f->mul(&zz, &m->z, &m->z);
    f->sub(&slope, &m->x, &zz);
    f->add(&t, &m->x, &zz);
    f->mul(&t, &t, &slope);
    f->add(&slope, &t, &t);
    f->add(&slope, &slope, &t); /* 3 (x^2 - z^4) */
    f->add(&t, &m->y, &m->y);
    f->mul(&yy, &t, &m->y); /* 2 y^2 */
    f->mul(&m->z, &m->z, &t);

    f->mul(&t, &m->qx, &zz);
    f->add(&t, &t, &m->x);
    f->mul(&t, &t, &slope);
    f->sub(&m->line.at[RE], &t, &yy);
    f->mul(&t, &m->z, &zz);
    f->mul(&m->line.at[IM], &t, &m->qy);

    f->add(&zz, &yy, &yy);
    f->mul(&t, &m->x, &zz); /* 4 x y^2 */
    f->mul(&yy, &yy, &zz);  /* 8 y^4 */
    f->mul(&m->x, &slope, &slope);
    f->sub(&m->x, &m->x, &t);
    f->sub(&m->x, &m->x, &t);
    f->sub(&t, &t, &m->x);
    f->mul(&t, &t, &slope);
    f->sub(&m->y, &t, &yy);
}

/* Adds R, or -R. Vertical lines have their values in F_p, so subtracting needs no correction. */
static void add_step(const field *f, miller *m, bool subtract)
{
    fe ry;
    fe run;
    fe rise;
    fe t;
    fe_copy(f, &ry, &m->ry);
    fe_negate_if(f, &ry, subtract);
    f->mul(&t, &m->z, &m->z);
    f->mul(&run, &t, &m->rx);
    f->sub(&run, &run, &m->x);
    f->mul(&t, &t, &m->z);
    f->mul(&rise, &t, &ry);
    f->sub(&rise, &rise, &m->y);
    f->mul(&m->z, &m->z, &run);

    f->add(&t, &m->qx, &m->rx);
    f->mul(&t, &t, &rise);
    f->mul(&ry, &ry, &m->z);
    f->sub(&m->line.at[RE], &t, &ry);
    f->mul(&m->line.at[IM], &m->qy, &m->z);

    f->mul(&t, &run, &run);
    f->mul(&run, &run, &t); /* run^3 */
    f->mul(&t, &t, &m->x);  /* x run^2 */
    f->mul(&m->x, &rise, &rise);
    f->sub(&m->x, &m->x, &run);
    f->sub(&m->x, &m->x, &t);
    f->sub(&m->x, &m->x, &t);
    f->sub(&t, &t, &m->x);
    f->mul(&t, &t, &rise);
    f->mul(&m->y, &m->y, &run);
    f->sub(&m->y, &t, &m->y);
}

void pairing(const field *f, bignum *value, const affine_point *looped, const affine_point *other)
{
    /* The loop runs over k = q - 1 in non-adjacent form, whose digit i is bit i + 1 of 3k less
     * that bit of k. The leading digit comes from bit 1022 of 3k. */
    const size_t leading_bit = 1022;
    uint64_t k[LIMBS];
    uint64_t triple[LIMBS];
    memcpy(k, SAKKE_Q.value, sizeof k);
    k[0] -= 1;
    limbs_add_masked(triple, k, k, UINT64_MAX, LIMBS);
    limbs_add_masked(triple, triple, k, UINT64_MAX, LIMBS);

    miller m;
    element v;
    fe_set(f, &m.rx, &looped->x);
    fe_set(f, &m.ry, &looped->y);
    fe_set(f, &m.qx, &other->x);
    fe_set(f, &m.qy, &other->y);
    fe_copy(f, &m.x, &m.rx);
    fe_copy(f, &m.y, &m.ry);
    fe_set_small(f, &m.z, 1);
    pf_identity(f, &v);

    for (size_t bit = leading_bit - 1; bit > 0; bit--) {
        double_step(f, &m);
        pf_square(f, &v, &v);
        pf_multiply(f, &v, &v, &m.line);
        if (limbs_bit(triple, bit) != limbs_bit(k, bit)) {
            add_step(f, &m, limbs_bit(k, bit));
            pf_multiply(f, &v, &v, &m.line);
        }
    }
    pf_square(f, &v, &v);
    pf_square(f, &v, &v);
    pf_to_value(f, value, &v);
}
