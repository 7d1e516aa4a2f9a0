/* Certificates, keys and authorities from PEM files. A file is taken whole or not at all. */
#ifndef MCXSEC_LIB_TLS_PEM_H
#define MCXSEC_LIB_TLS_PEM_H

#include "lib/base/failure.h"
#include <openssl/sha.h>
#include <openssl/x509.h>

/* Of a file of certificates. It tells whether the file has changed. */
typedef struct {
    uint8_t octets[SHA256_DIGEST_LENGTH];
} pem_digest;

/* Our certificate and its key, checked to belong together. All is zero if we have none. */
typedef struct {
    X509 *certificate;
    STACK_OF(X509) * issuers; /* the rest of the chain */
    EVP_PKEY *key;
    mcx_time expiry;
    pem_digest digest;
} tls_identity;

MCX_CHECKED mcx_status pem_read_identity(const char *certificate_file, const char *key_file,
                                         tls_identity *identity, mcx_error *error);
void tls_identity_release(tls_identity *identity);

/* Release both texts with bytes_release(). */
MCX_CHECKED mcx_status pem_write_identity(const tls_identity *identity, mcx_buffer *chain,
                                          mcx_buffer *key, mcx_error *error);

/* Every certificate in the file is trusted, whether it is a root, an issuing CA or a peer's own.
 * A NULL file means the system's authorities, whose digest is zero. */
MCX_CHECKED mcx_status pem_read_authorities(const char *file, X509_STORE **store,
                                            pem_digest *digest, mcx_error *error);

#endif
