/* EC_POINTs_mul() shares the doublings of two products. It is deprecated, with no successor. */
#define OPENSSL_API_COMPAT 10101

#include "crypto/p256.h"

#include "base/secret.h"

#include <openssl/err.h>
#include <openssl/obj_mac.h>

const eccsi_point P256_BASE = {{0x04, 0x6b, 0x17, 0xd1, 0xf2, 0xe1, 0x2c, 0x42, 0x47, 0xf8, 0xbc,
                                0xe6, 0xe5, 0x63, 0xa4, 0x40, 0xf2, 0x77, 0x03, 0x7d, 0x81, 0x2d,
                                0xeb, 0x33, 0xa0, 0xf4, 0xa1, 0x39, 0x45, 0xd8, 0x98, 0xc2, 0x96,
                                0x4f, 0xe3, 0x42, 0xe2, 0xfe, 0x1a, 0x7f, 0x9b, 0x8e, 0xe7, 0xeb,
                                0x4a, 0x7c, 0x0f, 0x9e, 0x16, 0x2b, 0xce, 0x33, 0x57, 0x6b, 0x31,
                                0x5e, 0xce, 0xcb, 0xb6, 0x40, 0x68, 0x37, 0xbf, 0x51, 0xf5}};

mcx_status p256_open(p256 *curve, mcx_error *error)
{
    *curve = (p256){
        .group = EC_GROUP_new_by_curve_name(NID_X9_62_prime256v1),
        .context = BN_CTX_new(),
        .scalars = {BN_new(), BN_new(), BN_new()},
    };
    if (curve->group) {
        curve->sum = EC_POINT_new(curve->group);
        curve->inputs[0] = EC_POINT_new(curve->group);
        curve->inputs[1] = EC_POINT_new(curve->group);
    }
    if (curve->context && curve->scalars[0] && curve->scalars[1] && curve->scalars[2] &&
        curve->sum && curve->inputs[0] && curve->inputs[1])
        return MCX_OK;
    p256_close(curve);
    return FAIL_CRYPTO(error, "setting up P-256");
}

void p256_close(p256 *curve)
{
    EC_POINT_clear_free(curve->sum);
    for (size_t i = 0; i < COUNT_OF(curve->inputs); i++)
        EC_POINT_free(curve->inputs[i]);
    for (size_t i = 0; i < COUNT_OF(curve->scalars); i++)
        BN_clear_free(curve->scalars[i]);
    BN_CTX_free(curve->context);
    EC_GROUP_free(curve->group);
}

/* BN_bin2bn() skips leading zero octets, which would time the top of a nonce. So it is given a
 * leading 1, cleared afterwards. Only a whole zero top word, at odds of 2^-64, then shows. */
static bool set_scalar(BIGNUM *r, const bignum *value)
{
    uint8_t octets[1 + ECCSI_SCALAR_SIZE] = {1};
    bignum_write(value, octets + 1, ECCSI_SCALAR_SIZE);
    DECLASSIFY(octets, sizeof octets); /* from here on, constant time is libcrypto's to keep */
    BN_set_flags(r, BN_FLG_CONSTTIME);
    const bool done = BN_bin2bn(octets, sizeof octets, r) && BN_clear_bit(r, 8 * ECCSI_SCALAR_SIZE);
    WIPE(octets);
    return done;
}

/* libcrypto checks the range and the equation, but would also take the hybrid prefixes. A refusal
 * must not stay on the error queue, where the application's TLS code would find it. */
static bool set_input(p256 *curve, size_t index, const eccsi_point *point)
{
    ERR_set_mark();
    const bool done = point->octets[0] == POINT_CONVERSION_UNCOMPRESSED &&
                      EC_POINT_oct2point(curve->group, curve->inputs[index], point->octets,
                                         ECCSI_POINT_SIZE, curve->context);
    ERR_pop_to_mark();
    return done;
}

static bool get_sum(p256 *curve, eccsi_point *result)
{
    *result = (eccsi_point){0};
    return EC_POINT_point2oct(curve->group, curve->sum, POINT_CONVERSION_UNCOMPRESSED,
                              result->octets, ECCSI_POINT_SIZE, curve->context) > 0;
}

/* libcrypto also says "not on the curve" when it lacks memory. Once it has taken a good point it
 * has all the numbers that it needs, and a second refusal can be believed. */
mcx_status p256_contains(p256 *curve, const eccsi_point *point, bool *contained, mcx_error *error)
{
    *contained = set_input(curve, 0, point);
    if (!*contained && !set_input(curve, 0, &P256_BASE))
        return FAIL_CRYPTO(error, "P-256");
    *contained = *contained || set_input(curve, 0, point);
    return MCX_OK;
}

mcx_status p256_multiply_base(p256 *curve, const bignum *secret, eccsi_point *result,
                              mcx_error *error)
{
    if (!set_scalar(curve->scalars[0], secret) ||
        !EC_POINT_mul(curve->group, curve->sum, curve->scalars[0], NULL, NULL, curve->context) ||
        !get_sum(curve, result))
        return FAIL_CRYPTO(error, "P-256");
    return MCX_OK;
}

mcx_status p256_combine_var(p256 *curve, const bignum *a, const bignum *b,
                            const eccsi_point *point_b, const bignum *c, const eccsi_point *point_c,
                            eccsi_point *result, mcx_error *error)
{
    BIGNUM *const *const k = curve->scalars;
    const EC_POINT *points[] = {curve->inputs[0], curve->inputs[1]};
    const BIGNUM *factors[] = {k[1], k[2]};
    if (!set_scalar(k[0], a) || !set_scalar(k[1], b) || !set_scalar(k[2], c) ||
        !set_input(curve, 0, point_b) || !set_input(curve, 1, point_c) ||
        !EC_POINTs_mul(curve->group, curve->sum, k[0], COUNT_OF(points), points, factors,
                       curve->context) ||
        !get_sum(curve, result))
        return FAIL_CRYPTO(error, "P-256");
    return MCX_OK;
}
