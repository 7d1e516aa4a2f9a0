#include "crypto/pf.h"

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
    f->butterfly(&sum, &difference, &a->at[RE], &a->at[IM]);
    f->mul(&r->at[IM], &a->at[RE], &a->at[IM]);
    f->add(&r->at[IM], &r->at[IM], &r->at[IM]);
    f->mul(&r->at[RE], &sum, &difference);
}

/* The conjugate is the inverse, since their product lies in F_p. */
static void pf_invert_if(const field *f, element *a, lane_mask lanes)
{
    fe_negate_if(f, &a->at[IM], lanes);
}

/* An entry is the written value: the imaginary part, once the real part has divided it. */
static void pf_to_entry(const field *f, element *a)
{
    (void)f;
    (void)a;
}

/* (a + ib)(1 + ix) = (a - bx) + i(b + ax). */
void pf_multiply_value(const field *f, element *product, fe *value)
{
    fe lost;
    f->mul(&lost, value, &product->at[IM]);
    f->mul(value, value, &product->at[RE]);
    f->sub(&product->at[RE], &product->at[RE], &lost);
    f->add(&product->at[IM], &product->at[IM], value);
}

static void pf_multiply_entry(const field *f, element *product, element *entry, lane_mask negative)
{
    pf_invert_if(f, entry, negative);
    pf_multiply_value(f, product, &entry->at[IM]);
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

void pf_to_values(const field *f, bignum *values, const element *a)
{
    fe quotient;
    fe_invert(f, &quotient, &a->at[RE]);
    f->mul(&quotient, &quotient, &a->at[IM]);
    f->store(values, &quotient);
}
