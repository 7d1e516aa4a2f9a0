#include "lib/tokens/jwk.h"

#include "lib/base/json_bytes.h"

#include <openssl/core_names.h>
#include <openssl/ec.h>
#include <openssl/param_build.h>

#define COORDINATE_SIZE 32

static BIGNUM *read_number(const json_t *jwk, const char *name)
{
    mcx_buffer octets = {0};
    const bool is_read = json_read_base64(json_object_get(jwk, name), &octets);
    BIGNUM *const number =
        is_read && octets.size > 0 ? BN_bin2bn(octets.data, (int)octets.size, NULL) : NULL;
    bytes_release(&octets);
    return number;
}

static EVP_PKEY *make_public_key(const char *type, OSSL_PARAM_BLD *builder)
{
    EVP_PKEY *key = NULL;
    OSSL_PARAM *const parameters = OSSL_PARAM_BLD_to_param(builder);
    EVP_PKEY_CTX *const context = EVP_PKEY_CTX_new_from_name(NULL, type, NULL);
    const bool is_made = parameters && context && EVP_PKEY_fromdata_init(context) == 1 &&
                         EVP_PKEY_fromdata(context, &key, EVP_PKEY_PUBLIC_KEY, parameters) == 1;
    EVP_PKEY_CTX_free(context);
    OSSL_PARAM_free(parameters);
    return is_made ? key : NULL;
}

EVP_PKEY *jwk_read_rsa(const json_t *jwk)
{
    BIGNUM *const modulus = read_number(jwk, "n");
    BIGNUM *const exponent = read_number(jwk, "e");
    OSSL_PARAM_BLD *const builder = OSSL_PARAM_BLD_new();
    const bool is_whole = modulus && exponent && builder &&
                          OSSL_PARAM_BLD_push_BN(builder, OSSL_PKEY_PARAM_RSA_N, modulus) &&
                          OSSL_PARAM_BLD_push_BN(builder, OSSL_PKEY_PARAM_RSA_E, exponent);
    EVP_PKEY *const key = is_whole ? make_public_key("RSA", builder) : NULL;
    OSSL_PARAM_BLD_free(builder);
    BN_free(exponent);
    BN_free(modulus);
    return key;
}

/* Some issuers leave out the leading zeros, which RFC 7518 6.2.1.2 asks for. */
static bool read_coordinate(const json_t *jwk, const char *name, uint8_t octets[COORDINATE_SIZE])
{
    BIGNUM *const number = read_number(jwk, name);
    const bool fits = number && BN_bn2binpad(number, octets, COORDINATE_SIZE) == COORDINATE_SIZE;
    BN_free(number);
    return fits;
}

/* libcrypto refuses a point that is not on the curve. */
EVP_PKEY *jwk_read_p256(const json_t *jwk)
{
    uint8_t point[1 + 2 * COORDINATE_SIZE] = {POINT_CONVERSION_UNCOMPRESSED};
    OSSL_PARAM_BLD *const builder = OSSL_PARAM_BLD_new();
    const bool is_whole =
        builder && read_coordinate(jwk, "x", point + 1) &&
        read_coordinate(jwk, "y", point + 1 + COORDINATE_SIZE) &&
        OSSL_PARAM_BLD_push_utf8_string(builder, OSSL_PKEY_PARAM_GROUP_NAME, "P-256", 0) &&
        OSSL_PARAM_BLD_push_octet_string(builder, OSSL_PKEY_PARAM_PUB_KEY, point, sizeof point);
    EVP_PKEY *const key = is_whole ? make_public_key("EC", builder) : NULL;
    OSSL_PARAM_BLD_free(builder);
    return key;
}
