#include "lib/sip/endpoint.h"

#include <string.h>

#define BACKLOG_OCTETS ((size_t)256 << 10)

sip_flow flow_restore(sip_endpoint *endpoint, const char *route)
{
    sip_flow flow = {.endpoint = endpoint};
    sip_hop hop;
    if (hop_parse(route, &hop) && (hop.transport == SIP_TLS) == (endpoint->transport == SIP_TLS))
        hop_format(&hop, flow.route);
    return flow;
}

void flow_keep(sip_flow *kept, const sip_flow *flow)
{
    sip_flow copy = *flow;
    connection_ref(copy.connection);
    copy.counted = copy.connection && copy.endpoint->serves;
    if (copy.counted)
        connection_table_hold(&copy.endpoint->connections, copy.connection);
    flow_release(kept);
    *kept = copy;
}

void flow_release(sip_flow *flow)
{
    if (flow->counted)
        connection_table_let_go(&flow->endpoint->connections, flow->connection);
    connection_unref(flow->connection);
    flow->connection = NULL;
    flow->counted = false;
}

bool flow_has_broken(const sip_flow *flow)
{
    return flow->connection && connection_has_ended(flow->connection);
}

static bool is_connected(const sip_flow *flow)
{
    return flow->connection && !connection_has_ended(flow->connection);
}

bool flow_is_usable(const sip_flow *flow)
{
    return *flow->route || is_connected(flow);
}

bool flow_datagram_address(const sip_flow *flow, udp_address *to)
{
    sip_hop hop;
    mcx_error ignored;
    return !is_connected(flow) && hop_parse(flow->route, &hop) && hop.transport == SIP_UDP &&
           udp_resolve(&hop.address, to, &ignored) == MCX_OK;
}

bool flow_has_room(const sip_flow *flow)
{
    udp_address to;
    if (!flow_is_usable(flow))
        return true;
    if (flow_datagram_address(flow, &to))
        return outgoing_has_room(&flow->endpoint->sent, &to);
    const sip_connection *const next =
        is_connected(flow) ? flow->connection
                           : connection_table_find(&flow->endpoint->connections, flow->route);
    return !next || next->output.size < BACKLOG_OCTETS;
}

static bool is_every_address(const host_port *address)
{
    return !address->host[strspn(address->host, "0.:")];
}

sip_hop flow_origin(const sip_flow *flow)
{
    const sip_endpoint *const endpoint = flow->endpoint;
    sip_hop origin = {endpoint->transport, endpoint->address};
    sip_hop next;
    mcx_error ignored;
    const bool has_route = hop_parse(flow->route, &next);
    if (has_route && !is_connected(flow))
        origin.transport = next.transport;
    if (!is_every_address(&origin.address))
        return origin;
    if (flow->connection)
        origin.address = address_of(&flow->connection->local.any);
    else if (has_route && udp_source_for(&next.address, &origin.address, &ignored) != MCX_OK)
        origin.address = endpoint->address;
    if (endpoint->address.port)
        origin.address.port = endpoint->address.port;
    return origin;
}

void flow_reconnect(sip_flow *flow)
{
    sip_flow renewed = *flow;
    sip_hop hop;
    mcx_error logged;
    if (!is_connected(flow) && hop_parse(flow->route, &hop) && hop.transport != SIP_UDP &&
        connection_table_dial(&flow->endpoint->connections, flow->route, &renewed.connection,
                              &logged) == MCX_OK)
        flow_keep(flow, &renewed);
}
