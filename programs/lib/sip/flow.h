/* The way to a peer: the connection that it came on, and a route for when there is none. */
#ifndef MCXSEC_LIB_SIP_FLOW_H
#define MCXSEC_LIB_SIP_FLOW_H

#include "lib/sip/transport/connection.h"

typedef struct sip_endpoint sip_endpoint;

typedef struct {
    sip_endpoint *endpoint;
    sip_connection *connection;
    bool counted;           /* among those that need the connection */
    char route[ROUTE_SIZE]; /* empty if there is only the connection */
} sip_flow;

/* The flow for a route that was stored. It is not usable if the server has since turned TLS on or
 * off. */
sip_flow flow_restore(sip_endpoint *endpoint, const char *route);

/* Replaces `*kept`, which may be zeroed, and keeps the connection from being dropped as idle. */
void flow_keep(sip_flow *kept, const sip_flow *flow);
void flow_release(sip_flow *flow);

/* Whether its connection has closed. A route may still lead to the peer. */
bool flow_has_broken(const sip_flow *flow);
bool flow_is_usable(const sip_flow *flow);

/* False while much that was sent that way has yet to leave. */
bool flow_has_room(const sip_flow *flow);

/* How the next message will go, and from which address of ours. */
sip_hop flow_origin(const sip_flow *flow);

/* For a flow whose next message will go over UDP: gives its destination. */
MCX_CHECKED bool flow_datagram_address(const sip_flow *flow, udp_address *to);

/* If the flow has no open connection, and its route is for one, gives it the connection that all
 * flows with that route share. A failure to dial is logged, and leaves the flow as it was. */
void flow_reconnect(sip_flow *flow);

#endif
