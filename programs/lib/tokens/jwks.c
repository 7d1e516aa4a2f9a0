/* Each key is read once. libjose's verifier would read and check it again for every token. */
#include "lib/tokens/jwks.h"

#include "lib/base/json_bytes.h"
#include "lib/base/libraries.h"
#include "lib/base/text.h"
#include "lib/tokens/jwk.h"

#include <openssl/ec.h>
#include <openssl/err.h>
#include <string.h>

#define KEYS_MAX 64
#define RSA_BITS_MIN 2048 /* RFC 7518 3.3 */
#define ES256_HALF 32

typedef struct {
    const char *id; /* may be NULL */
    const char *algorithm;
    EVP_PKEY *key;
} signing_key;

struct jwks {
    json_t *document; /* holds the IDs */
    size_t count;
    signing_key keys[KEYS_MAX];
};

static const char *algorithm_of(const json_t *jwk)
{
    const char *const algorithm =
        json_member_is(jwk, "kty", "RSA")                                         ? "RS256"
        : json_member_is(jwk, "kty", "EC") && json_member_is(jwk, "crv", "P-256") ? "ES256"
                                                                                  : NULL;
    const bool meant = algorithm && jose.jwk_prm(NULL, jwk, false, "verify") &&
                       (!json_object_get(jwk, "alg") || json_member_is(jwk, "alg", algorithm));
    return meant ? algorithm : NULL;
}

static mcx_status add_key(jwks *keys, const json_t *jwk, mcx_error *error)
{
    const char *const algorithm = algorithm_of(jwk);
    EVP_PKEY *const key = !algorithm                          ? NULL
                          : json_member_is(jwk, "kty", "RSA") ? jwk_read_rsa(jwk)
                                                              : jwk_read_p256(jwk);
    const bool usable =
        key && (!EVP_PKEY_is_a(key, "RSA") || EVP_PKEY_get_bits(key) >= RSA_BITS_MIN);
    if (usable && keys->count < KEYS_MAX) {
        keys->keys[keys->count++] = (signing_key){json_member_text(jwk, "kid"), algorithm, key};
        return MCX_OK;
    }
    EVP_PKEY_free(key);
    ERR_clear_error();
    return usable ? FAIL(error, MCX_E_LIMIT, "the JWKS has more than %d keys", KEYS_MAX) : MCX_OK;
}

static mcx_status read_keys(jwks *keys, const mcx_buffer *text, mcx_error *error)
{
    json_error_t problem;
    TRY(load_jose(error));
    const size_t mark = text->size >= 3 && memcmp(text->data, UTF8_BOM, 3) == 0 ? 3 : 0;
    keys->document = json_loadb((const char *)text->data + mark, text->size - mark,
                                JSON_REJECT_DUPLICATES, &problem);
    if (!keys->document) /* jansson's text quotes the file, which might be a private key */
        return FAIL(error, MCX_E_MALFORMED, "the JWKS is not JSON in UTF-8: see line %d",
                    problem.line);
    if (json_object_get(keys->document, "kty"))
        return add_key(keys, keys->document, error);
    const json_t *const list = json_object_get(keys->document, "keys");
    if (!json_is_array(list))
        return FAIL(error, MCX_E_MALFORMED, "%s",
                    json_object_get(keys->document, "jwks_uri")
                        ? "this is the issuer's metadata: give the URL in its \"jwks_uri\""
                        : "the JWKS has no list of \"keys\"");
    for (size_t i = 0; i < json_array_size(list); i++)
        TRY(add_key(keys, json_array_get(list, i), error));
    return MCX_OK;
}

mcx_status jwks_parse(const mcx_buffer *text, jwks **keys, mcx_error *error)
{
    jwks *const made = calloc(1, sizeof *made);
    const mcx_status status = made ? read_keys(made, text, error) : FAIL_MEMORY(error);
    if (status != MCX_OK)
        jwks_free(made);
    *keys = status == MCX_OK ? made : NULL;
    return status;
}

void jwks_free(jwks *keys)
{
    if (!keys)
        return;
    for (size_t i = 0; i < keys->count; i++)
        EVP_PKEY_free(keys->keys[i].key);
    json_decref(keys->document);
    free(keys);
}

size_t jwks_count(const jwks *keys)
{
    return keys->count;
}

static bool verifies(EVP_PKEY *key, const jws_signature *signature, const uint8_t *value,
                     size_t size)
{
    EVP_MD_CTX *const context = EVP_MD_CTX_new();
    const bool valid = context &&
                       EVP_DigestVerifyInit(context, NULL, EVP_sha256(), NULL, key) == 1 &&
                       EVP_DigestVerify(context, value, size, (const uint8_t *)signature->input,
                                        signature->input_size) == 1;
    EVP_MD_CTX_free(context);
    ERR_clear_error();
    return valid;
}

/* JWS sends r and s side by side (RFC 7518 3.4), and libcrypto wants them in DER. */
static bool verifies_ecdsa(EVP_PKEY *key, const jws_signature *signature)
{
    if (signature->size != (size_t)2 * ES256_HALF)
        return false;
    uint8_t *der = NULL;
    ECDSA_SIG *const pair = ECDSA_SIG_new();
    BIGNUM *const r = BN_bin2bn(signature->value, ES256_HALF, NULL);
    BIGNUM *const s = BN_bin2bn(signature->value + ES256_HALF, ES256_HALF, NULL);
    const bool joined = pair && ECDSA_SIG_set0(pair, r, s) == 1;
    const int size = joined ? i2d_ECDSA_SIG(pair, &der) : 0;
    const bool valid = size > 0 && verifies(key, signature, der, (size_t)size);
    if (!joined) {
        BN_free(r);
        BN_free(s);
    }
    ECDSA_SIG_free(pair);
    OPENSSL_free(der);
    return valid;
}

mcx_status jwks_verify(const jwks *keys, const jws_signature *signature, mcx_error *error)
{
    const bool ecdsa = strcmp(signature->algorithm, "ES256") == 0;
    bool named = false;
    if (!ecdsa && strcmp(signature->algorithm, "RS256") != 0)
        return FAIL(error, MCX_E_UNSUPPORTED,
                    "only RS256 and ES256 are accepted: the token's algorithm is %.20s",
                    signature->algorithm);
    for (const signing_key *each = keys->keys; each < keys->keys + keys->count; each++) {
        const bool by_id = each->id && signature->key_id;
        if (by_id && strcmp(each->id, signature->key_id) != 0)
            continue;
        named |= by_id;
        if (strcmp(each->algorithm, signature->algorithm) == 0 &&
            (ecdsa ? verifies_ecdsa(each->key, signature)
                   : verifies(each->key, signature, signature->value, signature->size)))
            return MCX_OK;
    }
    return named ? FAIL(error, MCX_E_AUTHENTICATION, "the token's signature does not verify")
                 : FAIL(error, MCX_E_NO_KEY, "the token is not signed by any key of the issuer");
}
