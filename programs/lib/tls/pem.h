/* Certificates, keys and authorities from PEM files. A file is taken whole or not at all. */
#ifndef MCXSEC_LIB_TLS_PEM_H
#define MCXSEC_LIB_TLS_PEM_H

#include "lib/base/failure.h"
#include <openssl/x509.h>

/* Our certificate and its key, checked to belong together. All is zero if we have none. */
typedef struct {
    X509 *certificate;
    STACK_OF(X509) * issuers; /* the rest of the chain */
    EVP_PKEY *key;
    mcx_time expiry;
    mcx_buffer text; /* of the certificate file */
} tls_identity;

MCX_CHECKED mcx_status pem_read_identity(const char *certificate_file, const char *key_file,
                                         tls_identity *identity, mcx_error *error);
void tls_identity_release(tls_identity *identity);

/* Release both texts with bytes_release(). */
MCX_CHECKED mcx_status pem_write_identity(const tls_identity *identity, mcx_buffer *chain,
                                          mcx_buffer *key, mcx_error *error);

/* Every certificate in the file is trusted, whether it is a root, an issuing CA or a peer's own. */
typedef struct {
    X509_STORE *store;
    mcx_buffer text; /* of the file; empty for the system's authorities */
} tls_trust;

/* A NULL file means the system's authorities. */
MCX_CHECKED mcx_status pem_read_trust(const char *file, tls_trust *trust, mcx_error *error);
void tls_trust_release(tls_trust *trust);

#endif
