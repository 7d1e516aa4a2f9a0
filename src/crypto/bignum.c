#include "crypto/bignum.h"

#include "base/secret.h"

/* Inlined with a constant limb count, the loops below unroll. */
#define UNROLLED static inline __attribute__((always_inline))

/* Returns the low word of a b + c + *carry, and leaves the high word in *carry. The sum is at most
 * (2^64 - 1)^2 + 2 (2^64 - 1) = 2^128 - 1. */
#if defined(__SIZEOF_INT128__)
UNROLLED uint64_t multiply_add(uint64_t a, uint64_t b, uint64_t c, uint64_t *carry)
{
    __extension__ const unsigned __int128 product = (unsigned __int128)a * b;
    uint64_t low = (uint64_t)product + c;
    const uint64_t high = (uint64_t)(product >> 64) + (low < c);
    low += *carry;
    *carry = high + (low < *carry);
    return low;
}
#else
UNROLLED uint64_t multiply_add(uint64_t a, uint64_t b, uint64_t c, uint64_t *carry)
{
    const uint64_t half = UINT32_MAX;
    const uint64_t low = (a & half) * (b & half) + (c & half) + (*carry & half);
    const uint64_t cross = (a >> 32) * (b & half) + (low >> 32) + (c >> 32);
    const uint64_t middle = (a & half) * (b >> 32) + (cross & half) + (*carry >> 32);
    *carry = (a >> 32) * (b >> 32) + (cross >> 32) + (middle >> 32);
    return middle << 32 | (low & half);
}
#endif

/* Returns the borrow. */
UNROLLED uint64_t subtract(uint64_t *r, const uint64_t *a, const uint64_t *b, size_t limbs)
{
    uint64_t carry = 1;
    for (size_t i = 0; i < limbs; i++)
        r[i] = multiply_add(a[i], 1, ~b[i], &carry);
    return carry ^ 1;
}

uint64_t limbs_add_masked(uint64_t *r, const uint64_t *a, const uint64_t *b, uint64_t mask,
                          size_t limbs)
{
    uint64_t carry = 0;
    for (size_t i = 0; i < limbs; i++)
        r[i] = multiply_add(a[i], 1, b[i] & mask, &carry);
    return carry;
}

/* r = (top R + a) mod m, for a value below 2m. */
UNROLLED void reduce_once(const modulus *m, uint64_t *r, const uint64_t *a, uint64_t top,
                          size_t limbs)
{
    uint64_t less[LIMBS];
    const uint64_t keep = ct_mask(subtract(less, a, m->value, limbs) & ~top);
    for (size_t i = 0; i < limbs; i++)
        r[i] = ct_select(keep, a[i], less[i]);
}

/* Each round adds a[i] b and the multiple of m that clears the low word, then drops that word. So
 * t stays below b + m < 2m, and `top` is 0 or 1. */
UNROLLED void montgomery(const modulus *m, uint64_t *r, const uint64_t *a, const uint64_t *b,
                         size_t limbs)
{
    uint64_t t[LIMBS] = {0};
    uint64_t top = 0;
    for (size_t i = 0; i < limbs; i++) {
        uint64_t product_carry = 0;
        uint64_t reduction_carry = 0;
        const uint64_t low = multiply_add(a[i], b[0], t[0], &product_carry);
        const uint64_t factor = low * m->n0;
        multiply_add(factor, m->value[0], low, &reduction_carry);
#pragma GCC unroll 16
        for (size_t j = 1; j < limbs; j++) {
            const uint64_t word = multiply_add(a[i], b[j], t[j], &product_carry);
            t[j - 1] = multiply_add(factor, m->value[j], word, &reduction_carry);
        }
        t[limbs - 1] = multiply_add(product_carry, 1, reduction_carry, &top);
    }
    reduce_once(m, r, t, top, limbs);
}

void montgomery_mul(const modulus *m, uint64_t *r, const uint64_t *a, const uint64_t *b)
{
    if (m->limbs == LIMBS)
        montgomery(m, r, a, b, LIMBS);
    else
        montgomery(m, r, a, b, 4);
}

void limbs_add_mod(const modulus *m, uint64_t *r, const uint64_t *a, const uint64_t *b)
{
    const uint64_t carry = limbs_add_masked(r, a, b, UINT64_MAX, m->limbs);
    reduce_once(m, r, r, carry, m->limbs);
}

void limbs_sub_mod(const modulus *m, uint64_t *r, const uint64_t *a, const uint64_t *b)
{
    const uint64_t borrow = subtract(r, a, b, m->limbs);
    limbs_add_masked(r, r, m->value, ct_mask(borrow), m->limbs);
}

void bignum_read(bignum *r, span octets)
{
    *r = (bignum){0};
    for (size_t i = 0; i < octets.size; i++)
        r->limb[i / 8] |= (uint64_t)octets.data[octets.size - 1 - i] << (8 * (i % 8));
}

void bignum_write(const bignum *a, uint8_t *octets, size_t size)
{
    for (size_t i = 0; i < size; i++)
        octets[size - 1 - i] = (uint8_t)(a->limb[i / 8] >> (8 * (i % 8)));
}

uint64_t bignum_is_zero(const bignum *a)
{
    uint64_t any = 0;
    for (size_t i = 0; i < LIMBS; i++)
        any |= a->limb[i];
    return ct_is_zero(any);
}

uint64_t bignum_is_below(const bignum *a, const modulus *m)
{
    uint64_t difference[LIMBS];
    return subtract(difference, a->limb, m->value, LIMBS);
}

void mod_mul(const modulus *m, bignum *r, const bignum *a, const bignum *b)
{
    bignum product = {0};
    montgomery_mul(m, product.limb, b->limb, m->r_squared);
    montgomery_mul(m, product.limb, a->limb, product.limb);
    *r = product;
}

void mod_reduce(const modulus *m, bignum *r, const bignum *a)
{
    mod_mul(m, r, a, &(const bignum){{1}});
}

void mod_add(const modulus *m, bignum *r, const bignum *a, const bignum *b)
{
    bignum sum = {0};
    limbs_add_mod(m, sum.limb, a->limb, b->limb);
    *r = sum;
}

mcx_status mod_random(const modulus *m, bignum *r, mcx_error *error)
{
    for (;;) {
        *r = (bignum){0};
        TRY(random_secret(r->limb, 8 * m->limbs, error));
        uint64_t above_one = r->limb[0] >> 1;
        for (size_t i = 1; i < m->limbs; i++)
            above_one |= r->limb[i];
        if (ct_reveal(bignum_is_below(r, m) & ~ct_is_zero(above_one)))
            return MCX_OK;
    }
}
