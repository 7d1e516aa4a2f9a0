/* An issuer of access tokens, for a lab that has no identity server. It signs with ES256. */
#ifndef MCXSEC_LIB_TOKENS_LAB_ISSUER_H
#define MCXSEC_LIB_TOKENS_LAB_ISSUER_H

#include "lib/tokens/token.h"

#define TOKEN_FOR_USER (TOKEN_FOR_SERVICE | TOKEN_FOR_KEYS | TOKEN_FOR_GROUPS | TOKEN_FOR_CONFIG)

typedef struct {
    const char *uri;
    unsigned purposes; /* TOKEN_FOR_USER, a part of it, or TOKEN_FOR_ADMIN */
    mcx_time now;
    mcx_time lifetime;
    const char *issuer_name; /* may be NULL */
    const char *audience;    /* may be NULL */
} lab_claims;

/* A key is a private JWK, as text. Release each result with bytes_release(). */
MCX_CHECKED mcx_status lab_key_new(mcx_buffer *key, mcx_error *error);
MCX_CHECKED mcx_status lab_jwks(const mcx_buffer *key, mcx_buffer *text, mcx_error *error);
MCX_CHECKED mcx_status lab_token(const mcx_buffer *key, const lab_claims *claims, mcx_buffer *token,
                                 mcx_error *error);

#endif
