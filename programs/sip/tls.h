/* TLS for sofia-sip's transports. Left to itself it reads its key from a folder, sends no chain,
 * cannot match an IP address or a wildcard, and takes old protocol versions. So it gets a folder
 * with no secret in it, and the OpenSSL context that it makes is then set up here. */
#ifndef MCXSEC_SIP_TLS_H
#define MCXSEC_SIP_TLS_H

#include "service/service.h"
#include <sofia-sip/nta.h>

/* What a client demands of its server. It must outlast the transport. */
typedef struct {
    const char *name;
    const char *ca_file;   /* NULL means the system's authorities */
    const char *objection; /* set if its certificate is refused */
} tls_check;

/* As a client that makes that check, or with NULL as a server with the service's certificate. */
MCX_CHECKED mcx_status tls_add_transport(nta_agent_t *agent, const char *url, const service *host,
                                         tls_check *check, mcx_error *error);

#endif
