/* The SAKKE curve in Edwards form, where adding a table entry costs seven multiplications.
 *
 * (x, y) -> (u, v) = (c x / y, (x - s) / (x + s)) maps y^2 = x^3 - 3x onto -u^2 + v^2 = 1 + u^2
 * v^2. The formulas (Hisil, Wong, Carter and Dawson, 2008) have no exceptions among points of odd
 * order. For other points they give the right answer or all zeros, which then stay zeros. */
#ifndef MCXSEC_CRYPTO_EDWARDS_H
#define MCXSEC_CRYPTO_EDWARDS_H

#include "crypto/cyclic.h"

extern const cyclic_group EDWARDS;

/* Puts the point into every lane. */
void edwards_from_affine(const field *f, element *r, const affine_point *point);

/* The affine point is (x / divisor, y / divisor). The divisor is zero for the identity. */
void edwards_to_fraction(const field *f, fe *x, fe *y, fe *divisor, const element *a);

/* Gives a point for each lane. False, in public, if any is the identity. */
MCX_CHECKED bool edwards_to_affine(const field *f, affine_point *points, const element *a);

/* These take a field with a single lane. */
bool curve_contains(const field *f, const affine_point *point);
bool curve_has_order_q(const field *f, const affine_point *point);

#endif
