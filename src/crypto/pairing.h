/* The group PF_p and the Tate-Lichtenbaum pairing into it (RFC 6508 2.1, 3.2).
 *
 * An element is a + ib, with i^2 = -1, up to a factor in F_p. Its written value is b / a. */
#ifndef MCXSEC_CRYPTO_PAIRING_H
#define MCXSEC_CRYPTO_PAIRING_H

#include "crypto/cyclic.h"

enum {
    PF_IMAGINARY,
    PF_REAL
};

extern const cyclic_group PF;

/* Puts the element with this written value into every lane. */
void pf_from_value(const field *f, element *r, const bignum *value);

/* The first lane's written value. */
void pf_to_value(const field *f, bignum *value, const element *a);

/* The written value of <looped, other>, in a field with a single lane. `looped` has order q.
 * `other` may be any point of the curve. The time depends on neither. */
void pairing(const field *f, bignum *value, const affine_point *looped, const affine_point *other);

#endif
