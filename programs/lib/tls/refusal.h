/* Saying why a TLS connection has failed. The sentences speak of the peer as "it". */
#ifndef MCXSEC_LIB_TLS_REFUSAL_H
#define MCXSEC_LIB_TLS_REFUSAL_H

#include "lib/base/failure.h"
#include <openssl/types.h>

#define TLS_NO_CERTIFICATE "it presented none"
#define TLS_CERTIFICATE_DEMANDED "it demands a TLS certificate of us: give --tls-cert and --tls-key"

/* Always gives MCX_E_UNTRUSTED. */
mcx_status tls_refuse_certificate(const char *cause, mcx_error *error);

/* For a handshake, read or write that has just failed in this thread. Clears OpenSSL's queue of
 * errors. MCX_E_UNTRUSTED if we refused the peer's certificate, and else E_ENVIRONMENT. */
mcx_status tls_failure(const SSL *connection, mcx_error *error);

#endif
