/* Each field back end, and the scalar arithmetic, against GMP. */
#include "crypto/cyclic.h"
#include "crypto/inverse.h"
#include "support/check.h"

#include <gmp.h>

#define EDGES_MAX 160
#define RANDOM_ROUNDS 2000

typedef void gmp_operation(mpz_ptr r, mpz_srcptr a, mpz_srcptr b);

static void to_gmp(mpz_t r, const uint64_t *limbs)
{
    mpz_import(r, LIMBS, -1, sizeof *limbs, 0, 0, limbs);
}

static void invert(mpz_ptr r, mpz_srcptr a, mpz_srcptr m)
{
    if (!mpz_invert(r, a, m))
        mpz_set_ui(r, 0);
}

static void difference_of_squares(mpz_ptr r, mpz_srcptr a, mpz_srcptr b)
{
    mpz_mul(r, a, a);
    mpz_submul(r, b, b);
}

static bignum reference(gmp_operation *operation, const uint64_t *a, const uint64_t *b,
                        const modulus *m)
{
    mpz_t x;
    mpz_t y;
    bignum result = {0};
    mpz_inits(x, y, NULL);
    to_gmp(x, a);
    to_gmp(y, b);
    operation(x, x, y);
    to_gmp(y, m->value);
    mpz_mod(x, x, y);
    mpz_export(result.limb, NULL, -1, sizeof *result.limb, 0, 0, x);
    mpz_clears(x, y, NULL);
    return result;
}

static void assert_result(const bignum *result, gmp_operation *operation, const uint64_t *a,
                          const uint64_t *b, const modulus *m)
{
    const bignum expected = reference(operation, a, b, m);
    assert_memory_equal(result, &expected, sizeof expected);
}

/* Half the words are all zeros or all ones, which is where carries go wrong. */
static bignum wild_value(size_t limbs)
{
    bignum value = {0};
    for (size_t i = 0; i < limbs; i++) {
        const uint64_t kind = seeded_number() % 4;
        value.limb[i] = kind == 0 ? 0 : kind == 1 ? UINT64_MAX : seeded_number();
    }
    return value;
}

static bignum residue(const modulus *m)
{
    return reference(mpz_add, wild_value(m->limbs).limb, (bignum){0}.limb, m);
}

/* Values that are extreme as they stand, or in a back end's Montgomery form. */
static size_t list_edges(bignum *edges)
{
    static const size_t bits[] = {0, 1, 51, 52, 63, 64, 512, 988, 1022, 1023};
    static const size_t montgomery_bits[] = {0, 1024, 1040};
    const modulus *const p = &SAKKE_P;
    const bignum one = {{1}};
    size_t count = 0;
    for (size_t form = 0; form < COUNT_OF(montgomery_bits); form++) {
        bignum scale = one;
        for (size_t i = 0; i < montgomery_bits[form]; i++)
            scale = reference(mpz_add, scale.limb, scale.limb, p);
        scale = reference(invert, scale.limb, p->value, p);
        for (size_t i = 0; i < COUNT_OF(bits); i++) {
            bignum power = {0};
            power.limb[bits[i] / 64] = UINT64_C(1) << bits[i] % 64;
            const bignum near[] = {power, reference(mpz_sub, power.limb, one.limb, p),
                                   reference(mpz_sub, p->value, power.limb, p)};
            for (size_t j = 0; j < COUNT_OF(near); j++)
                edges[count++] = reference(mpz_mul, near[j].limb, scale.limb, p);
        }
    }
    return count;
}

static void check_operations(const field *f, const bignum *a, const bignum *b)
{
    void (*const ours[])(fe *, const fe *, const fe *) = {f->mul, f->add, f->sub};
    gmp_operation *const theirs[] = {mpz_mul, mpz_add, mpz_sub};
    bignum results[LANES_MAX];
    fe x;
    fe y;
    f->load(&y, b);
    for (size_t i = 0; i < COUNT_OF(ours); i++) {
        f->load(&x, a);
        ours[i](&x, &x, &y);
        f->store(results, &x);
        for (size_t lane = 0; lane < f->lanes; lane++)
            assert_result(&results[lane], theirs[i], a[lane].limb, b[lane].limb, &SAKKE_P);
    }
    fe sum;
    fe difference;
    f->load(&x, a);
    f->butterfly(&sum, &difference, &x, &y);
    f->mul(&x, &sum, &difference);
    f->store(results, &x);
    for (size_t lane = 0; lane < f->lanes; lane++)
        assert_result(&results[lane], difference_of_squares, a[lane].limb, b[lane].limb, &SAKKE_P);
}

/* Results feed further operations unreduced, so any creep past a bound shows. */
static void check_chain(const field *f)
{
    void (*const ours[])(fe *, const fe *, const fe *) = {f->mul, f->add, f->add, f->sub};
    gmp_operation *const theirs[] = {mpz_mul, mpz_add, mpz_add, mpz_sub};
    bignum expected[3][LANES_MAX];
    bignum results[LANES_MAX];
    fe values[3];
    for (size_t i = 0; i < 3; i++) {
        for (size_t lane = 0; lane < f->lanes; lane++)
            expected[i][lane] = residue(&SAKKE_P);
        f->load(&values[i], expected[i]);
    }
    for (size_t step = 0; step < RANDOM_ROUNDS; step++) {
        const size_t operation = seeded_number() % COUNT_OF(ours);
        const size_t r = step % 3;
        const size_t b = (r + 1 + (size_t)(seeded_number() % 2)) % 3;
        ours[operation](&values[r], &values[r], &values[b]);
        f->store(results, &values[r]);
        for (size_t lane = 0; lane < f->lanes; lane++) {
            expected[r][lane] = reference(theirs[operation], expected[r][lane].limb,
                                          expected[b][lane].limb, &SAKKE_P);
            assert_memory_equal(&results[lane], &expected[r][lane], sizeof(bignum));
        }
    }
}

static void check_inversion(const field *f, const bignum *a)
{
    bignum results[LANES_MAX];
    fe x;
    f->load(&x, a);
    fe_invert(f, &x, &x);
    f->store(results, &x);
    for (size_t lane = 0; lane < f->lanes; lane++)
        assert_result(&results[lane], invert, a[lane].limb, SAKKE_P.value, &SAKKE_P);
}

static void check_selection(const field *f)
{
    bignum entries[ROW_ENTRIES];
    bignum results[LANES_MAX];
    uint64_t *const row = lasting(row_words(f) * sizeof *row);
    fe x;
    for (size_t i = 0; i < ROW_ENTRIES; i++)
        entries[i] = residue(&SAKKE_P);
    for (size_t first = 0; first < ROW_ENTRIES; first += f->lanes) {
        f->load(&x, entries + first);
        f->row_put(row, first, &x);
    }
    for (size_t round = 0; round < ROW_ENTRIES; round++) {
        uint8_t index[LANES_MAX];
        const lane_mask negated = (lane_mask)seeded_number();
        for (size_t lane = 0; lane < LANES_MAX; lane++)
            index[lane] = (uint8_t)((round + 5 * lane) % ROW_ENTRIES);
        f->row_get(&x, row, index);
        fe_negate_if(f, &x, negated);
        f->store(results, &x);
        for (size_t lane = 0; lane < f->lanes; lane++)
            assert_result(&results[lane], negated >> lane & 1 ? mpz_sub : mpz_add, (bignum){0}.limb,
                          entries[index[lane]].limb, &SAKKE_P);
    }
}

static void check_backend(mcx_backend backend)
{
    static bignum edges[EDGES_MAX];
    bignum a[LANES_MAX];
    bignum b[LANES_MAX];
    field_choice fields;
    if (field_choose(backend, &fields, NULL) != MCX_OK)
        skip();
    const field *const f = fields.batch;
    REQUIRE(f->lanes == 1 ? backend != MCX_BACKEND_IFMA
                          : f->lanes == 8 && backend == MCX_BACKEND_IFMA);
    const size_t count = list_edges(edges);
    for (size_t pair = 0; pair < count * count + RANDOM_ROUNDS * f->lanes; pair++) {
        const bool edge = pair < count * count;
        a[pair % f->lanes] = edge ? edges[pair / count] : residue(&SAKKE_P);
        b[pair % f->lanes] = edge ? edges[pair % count] : residue(&SAKKE_P);
        if ((pair + 1) % f->lanes == 0)
            check_operations(f, a, b);
    }
    for (size_t first = 0; first + f->lanes <= count; first += f->lanes)
        check_inversion(f, edges + first);
    check_chain(f);
    check_selection(f);
}

TEST(the_portable_field_agrees)
{
    check_backend(MCX_BACKEND_PORTABLE);
}

TEST(the_adx_field_agrees)
{
    check_backend(MCX_BACKEND_ADX);
}

TEST(the_ifma_field_agrees)
{
    check_backend(MCX_BACKEND_IFMA);
}

TEST(scalar_arithmetic_agrees)
{
    const modulus *const moduli[] = {&SAKKE_Q, &P256_ORDER};
    for (size_t round = 0; round < RANDOM_ROUNDS; round++) {
        const modulus *const m = moduli[round % 2];
        bignum a = wild_value(m->limbs);
        bignum b = wild_value(m->limbs);
        bignum result;
        mod_mul(m, &result, &a, &b);
        assert_result(&result, mpz_mul, a.limb, b.limb, m);
        mod_reduce(m, &a, &a);
        mod_reduce(m, &b, &b);
        mod_add(m, &result, &a, &b);
        assert_result(&result, mpz_add, a.limb, b.limb, m);
        bignum inverses[] = {a, {{0}}, b};
        mod_invert_all(m, inverses, COUNT_OF(inverses));
        assert_result(&inverses[0], invert, a.limb, m->value, m);
        assert_true(bignum_is_zero(&inverses[1]));
        assert_result(&inverses[2], invert, b.limb, m->value, m);
        mod_invert(m, &result, &a);
        assert_memory_equal(&result, &inverses[0], sizeof result);
    }
}

TEST(recoded_digits_add_up_to_the_scalar)
{
    const modulus *const q = &SAKKE_Q;
    for (uint64_t round = 0; round < 200; round++) {
        const bignum small = {{round}};
        const bignum k = round < 4   ? small
                         : round < 8 ? reference(mpz_sub, (bignum){{3}}.limb, small.limb, q)
                                     : residue(q);
        recoded digits;
        bignum sum = {0};
        cyclic_recode(&FIELD_PORTABLE, &digits, &k);
        for (size_t window = WINDOWS; window-- > 0;) {
            const bignum digit = {{2U * digits.index[window][0] + 1}};
            sum = reference(mpz_mul, sum.limb, (bignum){{64}}.limb, q);
            sum = reference(digits.negative[window] ? mpz_sub : mpz_add, sum.limb, digit.limb, q);
        }
        assert_memory_equal(&sum, &k, sizeof k);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        CASE(the_portable_field_agrees),
        CASE(the_adx_field_agrees),
        CASE(the_ifma_field_agrees),
        CASE(scalar_arithmetic_agrees),
        CASE(recoded_digits_add_up_to_the_scalar),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
