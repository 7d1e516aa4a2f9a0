/* What every TLS connection must meet: TLS 1.2 or later, forward secrecy, authenticated encryption,
 * keys of at least 112 bits' strength, and neither renegotiation nor resumption (RFC 9325). */
#ifndef MCXSEC_LIB_TLS_RULES_H
#define MCXSEC_LIB_TLS_RULES_H

#include "lib/tls/pem.h"
#include <openssl/ssl.h>

/* The rules for OpenSSL, both ours and libcurl's. */
#define TLS_1_2_SUITES "ECDHE+AESGCM:ECDHE+CHACHA20"
#define TLS_1_3_SUITES "TLS_AES_256_GCM_SHA384:TLS_CHACHA20_POLY1305_SHA256:TLS_AES_128_GCM_SHA256"
#define TLS_SECURITY_LEVEL 2 /* 112 bits: RSA of 2,048 bits, and no SHA-1 */
#define TLS_OPTIONS \
    (SSL_OP_NO_RENEGOTIATION | SSL_OP_NO_TICKET | SSL_OP_NO_COMPRESSION | SSL_OP_CLEANSE_PLAINTEXT)

/* The rules for GnuTLS, on which libmicrohttpd stands. */
extern const char TLS_GNUTLS_PRIORITIES[];

/* Sets a context to the rules, to present the identity if that has a key, and to verify peers
 * against the store alone, unless that is NULL. */
MCX_CHECKED mcx_status tls_rules_apply(SSL_CTX *context, const tls_identity *identity,
                                       X509_STORE *store, mcx_error *error);

/* Judges a client's chain as such a context would. Gives X509_V_OK or an X509_V_ERR_ value. */
int tls_rules_judge_client(X509_STORE *store, STACK_OF(X509) * chain);

#endif
