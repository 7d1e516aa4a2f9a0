/* TLS for sofia-sip's transports. Left to itself it reads its key from a folder, sends no chain,
 * cannot match an IP address or a wildcard, and takes old protocol versions. So it gets a folder
 * with no secret in it, and the OpenSSL context that it makes is then set up here. */
#ifndef MCXSEC_SIP_TLS_H
#define MCXSEC_SIP_TLS_H

#include "service/service.h"
#include <sofia-sip/nta.h>

/* With `server_name`, as a client that verifies it; otherwise with the service's certificate. */
MCX_CHECKED mcx_status tls_add_transport(nta_agent_t *agent, const char *url, const service *host,
                                         const char *server_name, const char *ca_file,
                                         mcx_error *error);

/* Why the last certificate was refused in this thread, or NULL. It says so once. */
const char *tls_last_objection(void);

#endif
