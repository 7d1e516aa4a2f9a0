/* A SIP user agent's sockets and transactions, on sofia-sip's nta. */
#ifndef MCXSEC_LIB_SIP_ENDPOINT_H
#define MCXSEC_LIB_SIP_ENDPOINT_H

#include "lib/base/address.h"
#include "lib/sip/connection_table.h"
#include "lib/sip/loop.h"
#include "lib/sip/tls.h"
#include <sofia-sip/nta.h>

#define SIP_MESSAGE_MAX ((size_t)256 << 10) /* octets in a request to a server */
#define ROUTE_SIZE (ADDRESS_TEXT_SIZE + sizeof "sips:;transport=tcp")

typedef enum {
    SIP_TLS,
    SIP_TCP,
    SIP_UDP
} sip_transport;

typedef struct sip_request sip_request;

/* It must answer the request, at once or later. */
typedef void sip_handler(void *context, sip_request *request);

/* Starts zeroed, and must not move while it is open. */
typedef struct {
    sip_loop *loop;
    nta_agent_t *agent;
    msg_mclass_t *grammar;
    sip_handler *handle; /* for requests outside a dialog */
    void *context;
    const char *allow;       /* the methods that it takes */
    sip_transport transport; /* a server with SIP_TCP also has UDP */
    host_port address;       /* the server's own, or the one that a client talks to */
    bool serves;
    tls_state tls;
    connection_table connections;
    int64_t next_sweep;
    int64_t next_complaints; /* when the log may take more refusals */
    unsigned complaints;
} sip_endpoint;

/* The way to a peer: the connection that it came on, or else an address. */
typedef struct {
    sip_endpoint *endpoint;
    tport_t *connection;
    bool counted;
    char route[ROUTE_SIZE]; /* empty if there is only the connection */
} sip_flow;

/* Set `loop`, `handle`, `context` and `allow` first. Close it whatever the outcome. */

/* With TLS if the service has a certificate, and otherwise with TCP and UDP. Fills in the port. */
MCX_CHECKED mcx_status endpoint_listen(sip_endpoint *endpoint, const host_port *address,
                                       mcx_error *error);

typedef struct {
    host_port address;
    sip_transport transport;
    const char *ca_file; /* NULL means the system's authorities */
} sip_upstream;

/* Prepares to talk to one server. Nothing is sent yet. `server` must outlast the endpoint. */
MCX_CHECKED mcx_status endpoint_connect(sip_endpoint *endpoint, const sip_upstream *server,
                                        sip_flow *flow, mcx_error *error);

static inline bool endpoint_is_open(const sip_endpoint *endpoint)
{
    return endpoint->agent != NULL;
}

/* For a client: fails, with the cause, once the connection to its server has been lost. */
MCX_CHECKED mcx_status endpoint_check_upstream(const sip_endpoint *endpoint, mcx_error *error);

/* Release its flows, dialogs and requests first. */
void endpoint_close(sip_endpoint *endpoint);

/* Applies a server's limits on connections. Call it at every turn. */
void endpoint_tend(sip_endpoint *endpoint);

/* Such as "sips:127.0.0.1:5061". */
void endpoint_url(const sip_endpoint *endpoint, char url[ROUTE_SIZE]);

/* The Contact header that leads back to us. A client needs no `peer`. */
#define CONTACT_SIZE (ROUTE_SIZE + sizeof "Contact: <>\r\n")
void endpoint_contact(const sip_flow *flow, const host_port *peer, char header[CONTACT_SIZE]);

/* The way back to the sender of a request. Release it. */
sip_flow flow_of(sip_endpoint *endpoint, tport_t *carrier, const host_port *peer, const sip_t *sip);

/* Replaces `*kept`, which may be zeroed, and keeps the connection from being dropped as idle. */
void flow_keep(sip_flow *kept, const sip_flow *flow);
void flow_release(sip_flow *flow);

bool flow_has_broken(const sip_flow *flow);
bool flow_is_usable(const sip_flow *flow);

/* False while the peer is not reading what it was sent. */
bool flow_has_room(const sip_flow *flow);

#endif
