/* The walk of Miller's algorithm (RFC 6508 3.2): from a point R to [q - 1]R, by doubling and
 * adding. Each move gives the line through the points that it added. */
#ifndef MCXSEC_CRYPTO_MILLER_H
#define MCXSEC_CRYPTO_MILLER_H

#include "crypto/field.h"

/* A step doubles, and then adds R times its digit: 1, 0 or -1. */
#define MILLER_STEPS 1021

/* The point reached is (x / z^2, y / z^3). */
typedef struct {
    fe x, y, z;
    fe rx, ry;
    fe one;
} miller_walk;

/* slope (scale U + x0) - y0 + weight V, up to a factor in F_p. The distortion map takes a point
 * (x, y) to where U = x and V = iy. */
typedef struct {
    fe slope, scale, x0, y0, weight;
} miller_line;

void miller_digits(int8_t digits[MILLER_STEPS]);

/* These take a field with a single lane. */
void miller_start(const field *f, miller_walk *walk, const affine_point *point);
void miller_double(const field *f, miller_walk *walk, miller_line *line);
void miller_add(const field *f, miller_walk *walk, int8_t digit, miller_line *line);

/* After the last step: 1 if the walk has reached -R, so that R has order q; else 0. */
uint64_t miller_has_closed(const field *f, const miller_walk *walk);

#endif
