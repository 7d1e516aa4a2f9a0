/* The group PF_p (RFC 6508 2.1). An element is a + ib, with i^2 = -1, up to a factor in F_p. Its
 * written value is b / a. */
#ifndef MCXSEC_CRYPTO_PF_H
#define MCXSEC_CRYPTO_PF_H

#include "crypto/cyclic.h"

enum {
    PF_IMAGINARY,
    PF_REAL
};

extern const cyclic_group PF;

/* Puts the element with this written value into every lane. */
void pf_from_value(const field *f, element *r, const bignum *value);

/* The written value of each lane. */
void pf_to_values(const field *f, bignum *values, const element *a);

/* Multiplies by the element with this written value, which is spoiled. */
void pf_multiply_value(const field *f, element *product, fe *value);

#endif
