#include "crypto/edwards.h"

#include "base/secret.h"

/* u = X/Z, v = Y/Z and uv = T/Z. */
enum {
    X,
    Y,
    T,
    Z
};

/* An entry is (v + u) / 2, (v - u) / 2 and uv. */
enum {
    SUM,
    DIFFERENCE,
    PRODUCT
};

/* The point with u = u_over / u_under and v = v_over / v_under. */
static void from_fractions(const field *f, element *r, const fe *u_over, const fe *u_under,
                           const fe *v_over, const fe *v_under)
{
    f->mul(&r->at[X], u_over, v_under);
    f->mul(&r->at[Y], v_over, u_under);
    f->mul(&r->at[T], u_over, v_over);
    f->mul(&r->at[Z], u_under, v_under);
}

static void identity(const field *f, element *r)
{
    fe_set_small(f, &r->at[X], 0);
    fe_set_small(f, &r->at[Y], 1);
    fe_copy(f, &r->at[T], &r->at[X]);
    fe_copy(f, &r->at[Z], &r->at[Y]);
}

static void to_entry(const field *f, element *a)
{
    fe sum;
    f->add(&sum, &a->at[Y], &a->at[X]);
    f->sub(&a->at[DIFFERENCE], &a->at[Y], &a->at[X]);
    f->add(&a->at[PRODUCT], &a->at[T], &a->at[T]);
    f->add(&a->at[Z], &a->at[Z], &a->at[Z]);
    fe_copy(f, &a->at[SUM], &sum);
}

/* `z` is our Z times the entry's divisor. Negating the entry swaps its sum and difference,
 * and flips the sign of its product, which swaps the two divisors. */
static void combine(const field *f, element *r, const element *a, element *entry, const fe *z,
                    lane_mask negative)
{
    fe *const sum = &entry->at[SUM];
    fe *const difference = &entry->at[DIFFERENCE];
    fe *const product = &entry->at[PRODUCT];
    fe u_over;
    fe v_over;
    f->swap_if(sum, difference, negative);
    f->butterfly(&u_over, &v_over, &a->at[Y], &a->at[X]);
    f->mul(sum, sum, &u_over);
    f->mul(difference, difference, &v_over);
    f->mul(product, product, &a->at[T]);
    f->butterfly(&v_over, &u_over, sum, difference);

    fe *const u_under = sum;
    fe *const v_under = difference;
    f->butterfly(u_under, v_under, z, product);
    f->swap_if(u_under, v_under, negative);
    from_fractions(f, r, &u_over, u_under, &v_over, v_under);
}

static void add_entry(const field *f, element *sum, element *entry, lane_mask negative)
{
    combine(f, sum, sum, entry, &sum->at[Z], negative);
}

static void add(const field *f, element *r, const element *a, const element *b)
{
    element entry;
    for (size_t i = X; i <= Z; i++)
        fe_copy(f, &entry.at[i], &b->at[i]);
    to_entry(f, &entry);
    f->mul(&entry.at[Z], &a->at[Z], &entry.at[Z]);
    combine(f, r, a, &entry, &entry.at[Z], 0);
}

static void twice(const field *f, element *r, const element *a)
{
    fe u_over;
    fe u_under;
    fe v_over;
    fe v_under;
    f->mul(&u_over, &a->at[X], &a->at[X]);
    f->mul(&u_under, &a->at[Y], &a->at[Y]);
    f->add(&v_over, &u_under, &u_over);
    f->sub(&u_under, &u_under, &u_over);
    f->mul(&u_over, &a->at[X], &a->at[Y]);
    f->add(&u_over, &u_over, &u_over);
    f->mul(&v_under, &a->at[Z], &a->at[Z]);
    f->add(&v_under, &v_under, &v_under);
    f->sub(&v_under, &v_under, &u_under);
    from_fractions(f, r, &u_over, &u_under, &v_over, &v_under);
}

static void negate_if(const field *f, element *a, lane_mask lanes)
{
    fe_negate_if(f, &a->at[X], lanes);
    fe_negate_if(f, &a->at[T], lanes);
}

const cyclic_group EDWARDS = {
    .coordinates = 4,
    .identity = identity,
    .add = add,
    .twice = twice,
    .negate_if = negate_if,
    .to_entry = to_entry,
    .add_entry = add_entry,
};

void edwards_from_affine(const field *f, element *r, const affine_point *point)
{
    fe x;
    fe y;
    fe constant;
    fe v_over;
    fe v_under;
    fe_set(f, &x, &point->x);
    fe_set(f, &y, &point->y);
    fe_set(f, &constant, &EDWARDS_S);
    f->sub(&v_over, &x, &constant);
    f->add(&v_under, &x, &constant);
    fe_set(f, &constant, &EDWARDS_C);
    f->mul(&x, &x, &constant);
    from_fractions(f, r, &x, &y, &v_over, &v_under);
}

/* x = s (1 + v) / (1 - v) and y = c x / u. */
void edwards_to_fraction(const field *f, fe *x, fe *y, fe *divisor, const element *a)
{
    fe constant;
    fe_set(f, &constant, &EDWARDS_S);
    f->add(y, &a->at[Z], &a->at[Y]);
    f->mul(y, y, &constant);
    f->mul(x, y, &a->at[X]);
    fe_set(f, &constant, &EDWARDS_C);
    f->mul(y, y, &constant);
    f->mul(y, y, &a->at[Z]);
    f->sub(divisor, &a->at[Z], &a->at[Y]);
    f->mul(divisor, divisor, &a->at[X]);
}

bool edwards_to_affine(const field *f, affine_point *points, const element *a)
{
    bignum values[2][LANES_MAX];
    fe x;
    fe y;
    fe divisor;
    edwards_to_fraction(f, &x, &y, &divisor, a);
    fe_invert(f, &divisor, &divisor);
    f->mul(&x, &x, &divisor);
    f->mul(&y, &y, &divisor);
    f->store(values[0], &x);
    f->store(values[1], &y);
    for (size_t lane = 0; lane < f->lanes; lane++)
        points[lane] = (affine_point){values[0][lane], values[1][lane]};
    return ct_reveal(ct_is_zero(fe_zero_lanes(f, &divisor)));
}

bool curve_contains(const field *f, const affine_point *point)
{
    if (!ct_reveal(bignum_is_below(&point->x, &SAKKE_P) & bignum_is_below(&point->y, &SAKKE_P)))
        return false;
    fe x;
    fe left;
    fe right;
    fe_set(f, &x, &point->x);
    fe_set_small(f, &left, 3);
    f->mul(&right, &x, &x);
    f->sub(&right, &right, &left);
    f->mul(&right, &right, &x);
    fe_set(f, &left, &point->y);
    f->mul(&left, &left, &left);
    return ct_reveal(fe_equal(f, &left, &right));
}

/* The identity has v = 1. Demanding Z != 0 rules out the all-zero result of an exception. */
bool curve_has_order_q(const field *f, const affine_point *point)
{
    element a;
    edwards_from_affine(f, &a, point);
    cyclic_multiply_var(&EDWARDS, f, &a, &a, SAKKE_Q.value);
    return ct_reveal(fe_equal(f, &a.at[Y], &a.at[Z]) & ~(uint64_t)fe_zero_lanes(f, &a.at[Z]));
}
