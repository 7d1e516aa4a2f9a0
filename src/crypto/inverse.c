/* Bernstein and Yang, "Fast constant-time gcd computation and modular inversion" (2019). A fixed
 * number of division steps takes (f, g) = (m, a) to (+-1, 0), while f = d a and g = e a modulo m.
 */
#include "crypto/inverse.h"

#include "base/secret.h"

/* Digits this short need no 128-bit product, so 32-bit handsets run the same code. */
#define DIGIT_BITS 30
#define DIGIT_MASK ((INT32_C(1) << DIGIT_BITS) - 1)

/* d and e grow by at most m in each of at most 99 rounds, so they stay below 2^7 m. */
#define GROWTH_BITS 7
#define DIGITS_FOR(bits) (((bits) + GROWTH_BITS + DIGIT_BITS) / DIGIT_BITS)

/* The last digit in use is signed, and the others are not. */
typedef struct {
    int32_t digit[DIGITS_FOR(64 * LIMBS)];
} wide;

typedef struct {
    wide value;
    size_t digits;
    uint32_t n0;
} wide_modulus;

/* 2^30 (f', g') = (ff f + fg g, gf f + gg g). The magnitudes in a row add up to at most 2^30. */
typedef struct {
    int32_t ff, fg, gf, gg;
} transition;

static void to_wide(wide *r, const uint64_t *limbs)
{
    *r = (wide){0};
    for (size_t bit = 0; bit < (size_t)64 * LIMBS; bit += DIGIT_BITS) {
        const uint64_t next = bit / 64 + 1 < LIMBS ? limbs[bit / 64 + 1] : 0;
        const uint64_t bits = limbs[bit / 64] >> bit % 64 | next << 1 << (63 - bit % 64);
        r->digit[bit / DIGIT_BITS] = (int32_t)(bits & DIGIT_MASK);
    }
}

static void from_wide(bignum *r, const wide *a)
{
    *r = (bignum){0};
    for (size_t bit = 0; bit < (size_t)64 * LIMBS; bit += DIGIT_BITS) {
        const uint64_t digit = (uint64_t)a->digit[bit / DIGIT_BITS];
        r->limb[bit / 64] |= digit << bit % 64;
        if (bit / 64 + 1 < LIMBS)
            r->limb[bit / 64 + 1] |= digit >> 1 >> (63 - bit % 64);
    }
}

static inline uint32_t negate_if(uint32_t mask, uint32_t value)
{
    return (value ^ mask) - mask;
}

/* Thirty steps, which only the lowest digits decide. If g is odd it gains f; but if delta is
 * positive too, it loses f, and f becomes the old g. Then g is halved. */
static transition divide(uint32_t *delta, uint32_t f, uint32_t g)
{
    uint32_t ff = 1;
    uint32_t fg = 0;
    uint32_t gf = 0;
    uint32_t gg = 1;
    for (size_t step = 0; step < DIGIT_BITS; step++) {
        const uint32_t odd = (uint32_t)ct_mask(g & 1);
        const uint32_t swap = odd & (uint32_t)ct_mask((0 - *delta) >> 31);
        g += negate_if(swap, f) & odd;
        gf += negate_if(swap, ff) & odd;
        gg += negate_if(swap, fg) & odd;
        f += g & swap;
        ff = (ff + (gf & swap)) << 1;
        fg = (fg + (gg & swap)) << 1;
        g >>= 1;
        *delta = negate_if(swap, *delta) + 1;
    }
    return (transition){(int32_t)ff, (int32_t)fg, (int32_t)gf, (int32_t)gg};
}

/* Applies the transition modulo m: before dividing by 2^30, it adds the multiple of m that clears
 * the lowest digit. For f and g that multiple is 0. No sum reaches 2^62. */
static void advance(const wide_modulus *m, transition t, wide *x, wide *y)
{
    int64_t sum_x = 0;
    int64_t sum_y = 0;
    int64_t clear_x = 0;
    int64_t clear_y = 0;
    for (size_t i = 0; i < m->digits; i++) {
        sum_x += (int64_t)t.ff * x->digit[i] + (int64_t)t.fg * y->digit[i];
        sum_y += (int64_t)t.gf * x->digit[i] + (int64_t)t.gg * y->digit[i];
        if (i == 0) {
            clear_x = (uint32_t)sum_x * m->n0 & DIGIT_MASK;
            clear_y = (uint32_t)sum_y * m->n0 & DIGIT_MASK;
        }
        sum_x += clear_x * m->value.digit[i];
        sum_y += clear_y * m->value.digit[i];
        if (i > 0) {
            x->digit[i - 1] = (int32_t)(sum_x & DIGIT_MASK);
            y->digit[i - 1] = (int32_t)(sum_y & DIGIT_MASK);
        }
        sum_x >>= DIGIT_BITS;
        sum_y >>= DIGIT_BITS;
    }
    x->digit[m->digits - 1] = (int32_t)sum_x;
    y->digit[m->digits - 1] = (int32_t)sum_y;
}

/* -1 or 0. */
static int32_t sign_mask(const wide_modulus *m, const wide *a)
{
    return (int32_t)ct_mask((uint32_t)a->digit[m->digits - 1] >> 31);
}

/* a = scale a + multiple m. */
static void adjust(const wide_modulus *m, wide *a, int32_t scale, int32_t multiple)
{
    int64_t sum = 0;
    for (size_t i = 0; i < m->digits; i++) {
        sum += (int64_t)scale * a->digit[i] + (int64_t)multiple * m->value.digit[i];
        a->digit[i] = (int32_t)(i + 1 < m->digits ? sum & DIGIT_MASK : sum);
        sum >>= DIGIT_BITS;
    }
}

void mod_invert(const modulus *m, bignum *r, const bignum *a)
{
    const size_t bits = 64 * m->limbs;
    const size_t steps = (49 * bits + 57) / 17; /* theorem 11.2 */
    wide_modulus base = {.digits = DIGITS_FOR(bits), .n0 = (uint32_t)m->n0};
    to_wide(&base.value, m->value);
    wide f = base.value;
    wide g;
    wide d = {0};
    wide e = {{1}};
    uint32_t delta = 1;
    to_wide(&g, a->limb);
    for (size_t done = 0; done < steps; done += DIGIT_BITS) {
        const transition t = divide(&delta, (uint32_t)f.digit[0], (uint32_t)g.digit[0]);
        advance(&base, t, &f, &g);
        advance(&base, t, &d, &e);
    }

    /* Each pass moves d towards zero, into -k m <= d < k m. */
    adjust(&base, &d, sign_mask(&base, &f) | 1, 0);
    for (int32_t k = 1 << (GROWTH_BITS - 1); k > 0; k /= 2)
        adjust(&base, &d, 1, -k * (sign_mask(&base, &d) | 1));
    adjust(&base, &d, 1, -sign_mask(&base, &d));
    from_wide(r, &d);
}

/* Montgomery's trick. The factors of 1/R on the way up cancel against those on the way down. */
void mod_invert_all(const modulus *m, bignum *values, size_t count)
{
    bignum before[INVERT_TOGETHER_MAX];
    uint64_t zero[INVERT_TOGETHER_MAX];
    bignum product = {{1}};
    for (size_t i = 0; i < count; i++) {
        zero[i] = bignum_is_zero(&values[i]);
        values[i].limb[0] |= zero[i];
        before[i] = product;
        montgomery_mul(m, product.limb, product.limb, values[i].limb);
    }
    mod_invert(m, &product, &product);
    for (size_t i = count; i-- > 0;) {
        montgomery_mul(m, before[i].limb, before[i].limb, product.limb);
        montgomery_mul(m, product.limb, product.limb, values[i].limb);
        values[i] = before[i];
        values[i].limb[0] ^= zero[i];
    }
}
