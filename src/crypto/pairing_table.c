/* Pairing with a point that lasts. Each step of its Miller loop is kept as one function,
 * a U^2 + b U + c + V: the tangent, or the parabola that a tangent and a chord multiply to once the
 * vertical between them is divided out.
 *
 * At a point (x, y) that is y (t + i), with t = (a x^2 + b x + c) / y. The loop's result is raised
 * to the fourth power, which removes any factor of i. So a step multiplies by 1 - it. */
#include "crypto/pairing.h"

#include "base/secret.h"
#include "crypto/miller.h"

#include <stdlib.h>

/* Idle steps go first, so that the loop cuts into equal stretches, one for each lane. */
#define PADDED_STEPS 1024
#define IDLE_STEPS (PADDED_STEPS - MILLER_STEPS)

/* The coefficient of each power of U, and that of V. */
enum {
    CONSTANT,
    LINEAR,
    SQUARE,
    POWERS,
    WEIGHT = POWERS,
    COEFFICIENTS
};

typedef struct {
    fe of[COEFFICIENTS];
} step_function;

struct pairing_table {
    field_choice fields;
    size_t size;
    int8_t digits[MILLER_STEPS];
    /* Packed, POWERS elements to a position. Lane l has step l * stretch + position. */
    uint64_t coefficients[];
};

static size_t stretch_of(const pairing_table *table)
{
    return PADDED_STEPS / table->fields.batch->lanes;
}

static void expand(const field *f, step_function *r, const miller_line *line)
{
    f->mul(&r->of[CONSTANT], &line->slope, &line->x0);
    f->sub(&r->of[CONSTANT], &r->of[CONSTANT], &line->y0);
    f->mul(&r->of[LINEAR], &line->slope, &line->scale);
    fe_set_small(f, &r->of[SQUARE], 0);
    fe_copy(f, &r->of[WEIGHT], &line->weight);
}

/* r = a's weight times b's coefficient, plus the reverse. */
static void cross(const field *f, fe *r, const step_function *a, const step_function *b,
                  size_t power)
{
    fe other;
    f->mul(r, &a->of[WEIGHT], &b->of[power]);
    f->mul(&other, &b->of[WEIGHT], &a->of[power]);
    f->add(r, r, &other);
}

/* On the curve V^2 = 3U - U^3. So the two lines multiply to (m U + n) V plus a cubic, whose
 * coefficients from the top are -w, s, something, and k. The vertical m U + n divides it too. The
 * quotient is scaled here by m^2 n. */
static void merge(const field *f, step_function *a, const step_function *b)
{
    fe m;
    fe n;
    fe w;
    cross(f, &m, a, b, LINEAR);
    cross(f, &n, a, b, CONSTANT);
    f->mul(&w, &a->of[WEIGHT], &b->of[WEIGHT]);
    f->mul(&w, &w, &n);

    f->mul(&a->of[SQUARE], &w, &m);
    fe_negate_if(f, &a->of[SQUARE], 1); /* -w m n */
    f->mul(&a->of[LINEAR], &a->of[LINEAR], &b->of[LINEAR]);
    f->mul(&a->of[LINEAR], &a->of[LINEAR], &m);
    f->add(&a->of[LINEAR], &a->of[LINEAR], &w);
    f->mul(&a->of[LINEAR], &a->of[LINEAR], &n); /* (s m + w n) n */
    f->mul(&m, &m, &m);
    f->mul(&a->of[CONSTANT], &a->of[CONSTANT], &b->of[CONSTANT]);
    f->mul(&a->of[CONSTANT], &a->of[CONSTANT], &m); /* k m^2 */
    f->mul(&a->of[WEIGHT], &m, &n);
}

/* Fills one packed array of MILLER_STEPS elements for each coefficient. */
SECRET_FRAME void list_steps(const pairing_table *table, const affine_point *looped,
                             uint64_t *arrays)
{
    const field *const f = table->fields.single;
    miller_walk walk;
    miller_line line;
    step_function tangent;
    step_function chord;
    field_point start;
    fe_load_points(f, &start.x, &start.y, looped);
    miller_start(f, &walk, &start);
    for (size_t step = 0; step < MILLER_STEPS; step++) {
        miller_double(f, &walk, &line);
        expand(f, &tangent, &line);
        if (table->digits[step] != 0) {
            miller_add(f, &walk, &start, table->digits[step] < 0, &line);
            expand(f, &chord, &line);
            merge(f, &tangent, &chord);
        }
        for (size_t i = 0; i < COEFFICIENTS; i++)
            fe_pack(f, arrays, i * MILLER_STEPS + step, &tangent.of[i]);
    }
}

/* Divides by the weights, whose inverses are in `arrays`, and moves to the batch field. */
SECRET_FRAME void fill(pairing_table *table, const uint64_t *arrays)
{
    const field *const f = table->fields.single;
    const field *const batch = table->fields.batch;
    for (size_t n = 0; n < POWERS * stretch_of(table); n++) {
        bignum values[LANES_MAX] = {0};
        fe value;
        fe inverse;
        for (size_t lane = 0; lane < batch->lanes; lane++) {
            const size_t padded = lane * stretch_of(table) + n / POWERS;
            if (padded < IDLE_STEPS)
                continue;
            fe_unpack(f, &value, arrays, n % POWERS * MILLER_STEPS + padded - IDLE_STEPS);
            fe_unpack(f, &inverse, arrays, (size_t)WEIGHT * MILLER_STEPS + padded - IDLE_STEPS);
            f->mul(&value, &value, &inverse);
            f->store(&values[lane], &value);
        }
        batch->load(&value, values);
        fe_negate_if(batch, &value, ALL_LANES); /* which gives -t */
        fe_pack(batch, table->coefficients, n, &value);
    }
}

void pairing_table_free(pairing_table *table)
{
    secret_free(table, table ? table->size : 0);
}

mcx_status pairing_tabulate(field_choice fields, const affine_point *looped, pairing_table **table,
                            mcx_error *error)
{
    const size_t words = (size_t)POWERS * PADDED_STEPS / fields.batch->lanes * fields.batch->words;
    const size_t size = sizeof **table + words * sizeof(uint64_t);
    const size_t column = MILLER_STEPS * fields.single->words;
    const size_t scratch_size = (COEFFICIENTS + 1) * column * sizeof(uint64_t);
    uint64_t *const arrays = malloc(scratch_size);
    *table = arrays ? malloc(size) : NULL;
    if (!*table) {
        free(arrays);
        return FAIL_MEMORY(error);
    }
    (*table)->fields = fields;
    (*table)->size = size;
    miller_digits(2, (*table)->digits);
    list_steps(*table, looped, arrays);
    const bool regular = fe_invert_all(fields.single, arrays + WEIGHT * column, MILLER_STEPS,
                                       arrays + COEFFICIENTS * column);
    if (regular)
        fill(*table, arrays);
    secret_free(arrays, scratch_size);
    secret_burn_stack();
    if (regular)
        return MCX_OK;
    pairing_table_free(*table);
    *table = NULL;
    return FAIL(error, MCX_E_MALFORMED, "a SAKKE point is outside the subgroup of order q");
}

/* 1 / y, x / y and x^2 / y. */
static void load_powers(const field *f, fe powers[POWERS], const affine_point *points)
{
    fe x;
    fe_load_points(f, &x, &powers[CONSTANT], points);
    fe_invert(f, &powers[CONSTANT], &powers[CONSTANT]);
    f->mul(&powers[LINEAR], &powers[CONSTANT], &x);
    f->mul(&powers[SQUARE], &powers[LINEAR], &x);
}

#define OWN_LANE SIZE_MAX

/* Takes the step that `lane` has at this position, or with OWN_LANE each lane's own. */
static void take_step(const pairing_table *table, element *product, const fe powers[POWERS],
                      size_t position, size_t lane, size_t terms)
{
    const field *const f = table->fields.batch;
    fe value;
    fe term;
    for (size_t i = 0; i < terms; i++) {
        fe_unpack(f, &term, table->coefficients, POWERS * position + i);
        if (lane != OWN_LANE)
            fe_broadcast(f, &term, &term, lane);
        f->mul(i == 0 ? &value : &term, &term, &powers[i]);
        if (i > 0)
            f->add(&value, &value, &term);
    }
    PF.twice(f, product, product);
    pf_multiply_value(f, product, &value);
}

/* Each lane runs its own stretch from 1. An idle step has t = 0, so it leaves that alone. What is
 * left is to square each result as often as steps follow it, which no lane can help with. */
static void run_stretches(const pairing_table *table, bignum *values, const fe powers[POWERS])
{
    const field *const batch = table->fields.batch;
    const field *const f = table->fields.single;
    bignum parts[2][LANES_MAX];
    element product;
    element part;
    PF.identity(batch, &product);
    for (size_t position = 0; position < stretch_of(table); position++)
        take_step(table, &product, powers, position, OWN_LANE, POWERS);
    batch->store(parts[PF_IMAGINARY], &product.at[PF_IMAGINARY]);
    batch->store(parts[PF_REAL], &product.at[PF_REAL]);

    PF.identity(f, &product);
    for (size_t lane = 0; lane < batch->lanes; lane++) {
        f->load(&part.at[PF_IMAGINARY], &parts[PF_IMAGINARY][lane]);
        f->load(&part.at[PF_REAL], &parts[PF_REAL][lane]);
        PF.add(f, &product, &product, &part);
        for (size_t i = lane + 1 < batch->lanes ? stretch_of(table) : 2; i > 0; i--)
            PF.twice(f, &product, &product);
    }
    pf_to_values(f, values, &product);
    for (size_t lane = 1; lane < batch->lanes; lane++)
        values[lane] = values[0];
}

void pairing_look_up(const pairing_table *table, bignum *values, const affine_point *others,
                     bool alone)
{
    const field *const f = table->fields.batch;
    fe powers[POWERS];
    element product;
    load_powers(f, powers, others);
    if (alone && f->lanes > 1) {
        run_stretches(table, values, powers);
        return;
    }
    PF.identity(f, &product);
    for (size_t step = 0; step < MILLER_STEPS; step++) {
        const size_t padded = IDLE_STEPS + step;
        take_step(table, &product, powers, padded % stretch_of(table), padded / stretch_of(table),
                  table->digits[step] != 0 ? POWERS : SQUARE);
    }
    PF.twice(f, &product, &product);
    PF.twice(f, &product, &product);
    pf_to_values(f, values, &product);
}
