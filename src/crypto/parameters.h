/* The constants of SAKKE parameter set 1 (RFC 6509 appendix A) and of P-256. */
#ifndef MCXSEC_CRYPTO_PARAMETERS_H
#define MCXSEC_CRYPTO_PARAMETERS_H

#include "crypto/bignum.h"

/* A point of y^2 = x^3 - 3x over F_p. */
typedef struct {
    bignum x;
    bignum y;
} affine_point;

extern const modulus SAKKE_P;
extern const modulus SAKKE_Q; /* (p + 1) / 4 */
extern const affine_point SAKKE_BASE;
extern const bignum SAKKE_G; /* the pairing of the base point with itself */

/* s^2 = -3 and c^2 = -2s, for the map in edwards.h. */
extern const bignum EDWARDS_S;
extern const bignum EDWARDS_C;

extern const modulus P256_ORDER;

#endif
