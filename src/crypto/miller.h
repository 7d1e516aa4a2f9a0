/* The walk of Miller's algorithm (RFC 6508 3.2): from a point R to [q - 1]R, by doubling and
 * adding. Each move gives the line through the points that it added. */
#ifndef MCXSEC_CRYPTO_MILLER_H
#define MCXSEC_CRYPTO_MILLER_H

#include "crypto/field.h"

/* A step doubles, and then adds R times its digit. */
#define MILLER_STEPS 1021

typedef struct {
    fe x, y;
} field_point;

/* The point reached is (x / z^2, y / z^3). */
typedef struct {
    fe x, y, z;
    fe one;
} miller_walk;

/* slope (scale U + x0) - y0 + weight V, up to a factor in F_p. The distortion map takes a point
 * (x, y) to where U = x and V = iy. */
typedef struct {
    fe slope, scale, x0, y0, weight;
} miller_line;

/* The digits are zero or odd, and below 2^(width - 1) in size. The width is 2, 3 or 4. */
void miller_digits(size_t width, int8_t digits[MILLER_STEPS]);

/* These take a field with a single lane. */
void miller_start(const field *f, miller_walk *walk, const field_point *start);
void miller_double(const field *f, miller_walk *walk, miller_line *line);
void miller_add(const field *f, miller_walk *walk, const field_point *point, bool subtract,
                miller_line *line);
void miller_position(const field *f, const miller_walk *walk, field_point *point);

/* After the last step: 1 if the walk has reached -R, so that R has order q; else 0. */
uint64_t miller_has_closed(const field *f, const miller_walk *walk, const field_point *start);

#endif
