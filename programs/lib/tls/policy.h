/* The one TLS policy of HTTP and SIP, clients and servers, with the certificate and the authorities
 * that are in force. Every function is safe in threads. */
#ifndef MCXSEC_LIB_TLS_POLICY_H
#define MCXSEC_LIB_TLS_POLICY_H

#include "lib/base/log.h"
#include "lib/tls/refusal.h"

typedef struct tls_policy tls_policy;

/* Any may be NULL. The strings must outlast the policy. */
typedef struct {
    const char *certificate; /* our chain, for both serving and dialling */
    const char *key;
    const char *ca;        /* the authorities for servers; NULL means the system's */
    const char *client_ca; /* the authorities for clients; NULL asks clients for no certificate */
} tls_files;

/* Reads and checks all the files. */
MCX_CHECKED mcx_status tls_policy_new(const tls_files *files, tls_policy **made, mcx_error *error);
void tls_policy_free(tls_policy *policy);

/* Reads every file again, for the connections to come. A file that is unfit is logged, and what was
 * read from it before stays in force. One thread at a time may call this. */
void tls_policy_reload(tls_policy *policy, event_log *log);

bool tls_has_certificate(const tls_policy *policy);

/* When our certificate or an intermediate that clients need expires, or 0 if we have none. */
mcx_time tls_certificate_expiry(tls_policy *policy);

/* A connection in the accept state, which demands a certificate if there is a `client_ca`. Give it
 * a socket with SSL_set_fd(), and free it with SSL_free(). Writes may be partial, and a write that
 * is repeated may come from a buffer that has moved. */
MCX_CHECKED mcx_status tls_accept(tls_policy *policy, SSL **made, mcx_error *error);

/* The same in the connect state. A NULL `ca_file` means the policy's `ca`; any other is read when
 * it is first named. The server must prove `server_name`, a DNS name or an IP address. */
MCX_CHECKED mcx_status tls_dial(tls_policy *policy, const char *ca_file, const char *server_name,
                                SSL **made, mcx_error *error);

/* The rest is for libcurl and libmicrohttpd, which have TLS libraries of their own. Release each
 * text with bytes_release(). */

/* Never 0. It grows whenever a file is read again, after which the texts below may differ. */
uint64_t tls_policy_edition(tls_policy *policy);

/* Our chain and key in PEM, both empty if we have none. */
MCX_CHECKED mcx_status tls_certificate_export(tls_policy *policy, mcx_buffer *chain,
                                              mcx_buffer *key, mcx_error *error);

/* The authorities in PEM, or empty for the system's. `ca_file` is as for tls_dial(). */
MCX_CHECKED mcx_status tls_authorities_export(tls_policy *policy, const char *ca_file,
                                              mcx_buffer *text, mcx_error *error);

/* Judges a client's certificates, in DER with its own first, against `client_ca`, which we must
 * have. The caller's handshake proves that the client holds the key. */
MCX_CHECKED mcx_status tls_verify_client(tls_policy *policy, const mcx_buffer *chain, size_t count,
                                         mcx_error *error);

#endif
