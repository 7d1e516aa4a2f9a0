/* The few P-256 operations that ECCSI needs, from libcrypto. */
#ifndef MCXSEC_CRYPTO_P256_H
#define MCXSEC_CRYPTO_P256_H

#include "crypto/eccsi.h"
#include <openssl/ec.h>

/* Scratch space for one thread. */
typedef struct {
    EC_GROUP *group;
    BN_CTX *context;
    BIGNUM *scalars[3];
    EC_POINT *sum;
    EC_POINT *inputs[2];
} p256;

extern const eccsi_point P256_BASE;

MCX_CHECKED mcx_status p256_open(p256 *curve, mcx_error *error);
void p256_close(p256 *curve);

MCX_CHECKED mcx_status p256_contains(p256 *curve, const eccsi_point *point, bool *contained,
                                     mcx_error *error);

/* [secret]G, for a scalar in 1..q-1. The result is public. */
MCX_CHECKED mcx_status p256_multiply_base(p256 *curve, const bignum *secret, eccsi_point *result,
                                          mcx_error *error);

/* [a]G + [b]B + [c]C, for public scalars and valid points. Infinity comes back as all zeros. */
MCX_CHECKED mcx_status p256_combine_var(p256 *curve, const bignum *a, const bignum *b,
                                        const eccsi_point *point_b, const bignum *c,
                                        const eccsi_point *point_c, eccsi_point *result,
                                        mcx_error *error);

#endif
