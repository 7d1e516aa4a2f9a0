/* What every TLS connection must meet: TLS 1.2 or later, forward secrecy, authenticated encryption,
 * keys of at least 112 bits' strength, and neither renegotiation nor resumption (RFC 9325). */
#ifndef MCXSEC_LIB_TLS_RULES_H
#define MCXSEC_LIB_TLS_RULES_H

#include "lib/tls/pem.h"

/* The rules for GnuTLS, on which libmicrohttpd stands. */
extern const char TLS_GNUTLS_PRIORITIES[];

/* Sets a context to the rules, to present the identity if that has a key, and to verify peers
 * against the store alone, unless that is NULL. */
MCX_CHECKED mcx_status tls_rules_apply(SSL_CTX *context, const tls_identity *identity,
                                       X509_STORE *store, mcx_error *error);

/* Judges a client's chain as such a context would. Gives X509_V_OK or an X509_V_ERR_ value. */
int tls_rules_judge_client(X509_STORE *store, STACK_OF(X509) * chain);

#endif
