/* A SIP user agent's sockets and transactions. */
#ifndef MCXSEC_LIB_SIP_ENDPOINT_H
#define MCXSEC_LIB_SIP_ENDPOINT_H

#include "lib/sip/flow.h"
#include "lib/sip/transport/connection_table.h"
#include "lib/sip/transport/incoming.h"
#include "lib/sip/transport/outgoing.h"

#define SIP_MESSAGE_MAX ((size_t)256 << 10) /* octets in a request to a server */
#define SIP_DATAGRAM_MAX 65000              /* octets in what we send over UDP */

typedef struct sip_request sip_request;

/* It must answer the request, at once or later. */
typedef void sip_handler(void *context, sip_request *request);

/* Starts zeroed, and must not move while it is open. */
struct sip_endpoint {
    sip_loop *loop;
    sip_handler *handle; /* for requests outside a dialog */
    /* For a request in a dialog that we do not hold. With NULL, that is refused with 481. */
    sip_handler *handle_stray;
    void *context;
    const char *allow;        /* the methods that it takes */
    const char *const *cores; /* see find_core() */

    bool is_open;
    bool serves;
    sip_transport transport; /* a server with SIP_TCP also has UDP */
    host_port address;       /* our own; empty in a client over a connection */
    loop_watch datagrams;
    connection_table connections;
    sip_connection *upstream; /* a client's */
    outgoing_table sent;
    incoming_table received;
    name_index dialogs; /* by our tags */
    loop_timer timer;
};

/* Set `loop`, `handle`, `context` and `allow` first. Close it whatever the outcome. */

/* With TLS if the service has a certificate, and otherwise with TCP and UDP. Fills in the port. */
MCX_CHECKED mcx_status endpoint_listen(sip_endpoint *endpoint, const host_port *address,
                                       mcx_error *error);

typedef struct {
    host_port address;
    sip_transport transport;
    const char *ca_file; /* NULL means the service's authorities */
} sip_upstream;

/* Starts to connect to one server. The flow holds no reference, and serves for any number of
 * dialogs while the endpoint is open. `server` must outlast the endpoint. */
MCX_CHECKED mcx_status endpoint_connect(sip_endpoint *endpoint, const sip_upstream *server,
                                        sip_flow *flow, mcx_error *error);

static inline bool endpoint_is_open(const sip_endpoint *endpoint)
{
    return endpoint->is_open;
}

/* For a client: fails, with the cause, once the connection to its server has been lost. Nothing
 * else tells of that, so requests that were under way merely time out. */
MCX_CHECKED mcx_status endpoint_check_upstream(const sip_endpoint *endpoint, mcx_error *error);

/* For stopping: handles the events of a few milliseconds. True if requests of ours are still
 * unanswered, and `until` has not come. */
bool endpoint_drain(sip_endpoint *endpoint, int64_t until);

/* Release its flows, dialogs and requests first. */
void endpoint_close(sip_endpoint *endpoint);

/* Brings a server's metrics up to date. Call it at every turn. */
void endpoint_tend(sip_endpoint *endpoint);

/* Such as "sips:127.0.0.1:5061". */
void endpoint_url(const sip_endpoint *endpoint, char url[ROUTE_SIZE]);

/* The Contact header that leads back to us. */
#define CONTACT_SIZE (ROUTE_SIZE + sizeof "Contact: <;ob>\r\n")
void endpoint_contact(const sip_flow *flow, char header[CONTACT_SIZE]);

#endif
