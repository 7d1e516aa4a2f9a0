/* Constant-time integers of up to 1024 bits, modulo an odd number. Outputs may alias inputs. */
#ifndef MCXSEC_CRYPTO_BIGNUM_H
#define MCXSEC_CRYPTO_BIGNUM_H

#include "base/bytes.h"

#define LIMBS 16

typedef struct {
    uint64_t limb[LIMBS]; /* least significant first */
} bignum;

/* R is 2^(64 limbs). */
typedef struct {
    size_t limbs;
    uint64_t n0; /* -1/value mod 2^64 */
    uint64_t value[LIMBS];
    uint64_t r_squared[LIMBS];
} modulus;

/* Big-endian, at most 128 octets. */
void bignum_read(bignum *r, span octets);
void bignum_write(const bignum *a, uint8_t *octets, size_t size);

/* These give 1 or 0. */
uint64_t bignum_is_zero(const bignum *a);
uint64_t bignum_is_below(const bignum *a, const modulus *m);

static inline uint64_t limbs_bit(const uint64_t *a, size_t position)
{
    return a[position / 64] >> (position % 64) & 1;
}

/* r = a + (b & mask), and returns the carry. */
uint64_t limbs_add_masked(uint64_t *r, const uint64_t *a, const uint64_t *b, uint64_t mask,
                          size_t limbs);

/* On bare limbs. Inputs are below m, except that `a` in montgomery_mul(), which gives a b / R,
 * may be anything below R. */
void montgomery_mul(const modulus *m, uint64_t *r, const uint64_t *a, const uint64_t *b);
void limbs_add_mod(const modulus *m, uint64_t *r, const uint64_t *a, const uint64_t *b);
void limbs_sub_mod(const modulus *m, uint64_t *r, const uint64_t *a, const uint64_t *b);

/* On ordinary residues. mod_reduce() and mod_mul() take anything below R. */
void mod_reduce(const modulus *m, bignum *r, const bignum *a);
void mod_add(const modulus *m, bignum *r, const bignum *a, const bignum *b);
void mod_mul(const modulus *m, bignum *r, const bignum *a, const bignum *b);

/* Uniform in 2..m-1. */
MCX_CHECKED mcx_status mod_random(const modulus *m, bignum *r, mcx_error *error);

#endif
