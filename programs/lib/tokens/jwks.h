/* The keys that access tokens are signed with (RFC 7517). */
#ifndef MCXSEC_LIB_TOKENS_JWKS_H
#define MCXSEC_LIB_TOKENS_JWKS_H

#include "lib/base/failure.h"

typedef struct jwks jwks;

/* The public keys of a JWK Set, or of a lone JWK, that serve for RS256 or ES256. Others are passed
 * over. An empty set is valid: it is how an issuer withdraws its last key. */
MCX_CHECKED mcx_status jwks_parse(const mcx_buffer *text, jwks **keys, mcx_error *error);
void jwks_free(jwks *keys);
size_t jwks_count(const jwks *keys);

typedef struct {
    const char *algorithm;
    const char *key_id; /* may be NULL */
    const char *input;
    size_t input_size;
    const uint8_t *value;
    size_t size;
} jws_signature;

/* Each key has one algorithm, so a token cannot choose another. MCX_E_NO_KEY means that a newer
 * set might have the key. */
MCX_CHECKED mcx_status jwks_verify(const jwks *keys, const jws_signature *signature,
                                   mcx_error *error);

#endif
