/* The public key in a JSON Web Key (RFC 7518 6). libjose could read it, but may be linked with
 * another major version of libcrypto than we are, and so its objects must never reach ours. */
#ifndef MCXSEC_LIB_TOKENS_JWK_H
#define MCXSEC_LIB_TOKENS_JWK_H

#include <jansson.h>
#include <openssl/evp.h>

/* Each gives NULL unless the JWK holds a valid key of that kind. A private part is ignored. */
EVP_PKEY *jwk_read_rsa(const json_t *jwk);
EVP_PKEY *jwk_read_p256(const json_t *jwk);

#endif
