/* The TLS policy on libmicrohttpd's connections. Each connection gets the certificate that is in
 * force when it begins, and has its client's certificate judged during the handshake. */
#ifndef MCXSEC_LIB_HTTP_SERVER_TLS_H
#define MCXSEC_LIB_HTTP_SERVER_TLS_H

#include "lib/base/libraries.h"
#include "lib/daemon/service.h"

typedef struct https_server https_server;
typedef struct https_session https_session;

MCX_CHECKED mcx_status https_server_new(service *host, https_server **made, mcx_error *error);

/* Once every session has ended. Takes NULL. */
void https_server_free(https_server *server);

/* For MHD_OPTION_HTTPS_CERT_CALLBACK. It offers no certificate, so a connection without a session
 * of ours fails its handshake. */
gnutls_certificate_retrieve_function2 https_offer_no_certificate;

/* Before the handshake, in any thread. NULL without memory. */
https_session *https_session_begin(https_server *server, struct MHD_Connection *link);

/* When the connection closes. Takes NULL. */
void https_session_end(https_session *session);

/* Whether the client has shown a good certificate, or needs none. */
bool https_session_is_admitted(const https_session *session);

#endif
