/* TLS for sofia-sip's transports. Left to itself it reads its key from a folder, sends no chain,
 * cannot match an IP address or a wildcard, and takes old protocol versions. So it gets a folder
 * with no secret in it, and the OpenSSL context that it makes is then set up here. */
#ifndef MCXSEC_LIB_SIP_TLS_H
#define MCXSEC_LIB_SIP_TLS_H

#include "lib/daemon/service.h"
#include <openssl/types.h>
#include <sofia-sip/nta.h>

/* Starts zeroed, but for a client's first two fields. It must outlast the agent, and not move. */
typedef struct {
    const char *server_name; /* that a client demands; NULL in a server */
    const char *ca_file;     /* NULL means the system's authorities */
    const char *objection;   /* set if the server's certificate is refused */
    SSL *newest;
    SSL **by_socket; /* the others, in use or not */
    size_t room;
} tls_state;

/* A server uses the service's certificate. */
MCX_CHECKED mcx_status tls_add_transport(nta_agent_t *agent, const char *url, const service *host,
                                         tls_state *state, mcx_error *error);

/* Once the agent is destroyed. It zeroes the state. */
void tls_release(tls_state *state);

#endif
