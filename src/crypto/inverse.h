/* Constant-time inversion modulo a prime. Values are below the modulus; the inverse of 0 is 0. */
#ifndef MCXSEC_CRYPTO_INVERSE_H
#define MCXSEC_CRYPTO_INVERSE_H

#include "crypto/bignum.h"

#define INVERT_TOGETHER_MAX 32

void mod_invert(const modulus *m, bignum *r, const bignum *a);

/* In place, for the price of one inversion. A zero among the values spoils no other. */
void mod_invert_all(const modulus *m, bignum *values, size_t count);

#endif
