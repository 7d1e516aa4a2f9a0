#include "lib/sip/endpoint.h"

#include "lib/base/udp.h"
#include "lib/sip/request.h"

#include <errno.h>
#include <limits.h>
#include <sofia-sip/hostdomain.h>
#include <sofia-sip/msg_mclass.h>
#include <sofia-sip/nta_tport.h>
#include <sofia-sip/sip_header.h>
#include <sofia-sip/sip_parser.h>
#include <sofia-sip/tport_tag.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define DATAGRAM_MAX 65000
#define SOCKET_BUFFER (4 << 20)
#define STREAM_BUFFER (32 << 10) /* the system doubles it */
#define QUEUE_MAX 1000 /* messages that wait on one connection; sofia-sip allows no more */
#define QUEUE_BUSY 64
#define NOTIFY_MAX (MCX_XML_MAX + SIP_MESSAGE_MAX)

/* nta drops a request whose Via names another transport than it came on, as it does behind a proxy
 * that ends TLS; and it would send the answer wherever "maddr" says. Both are mended as the request
 * is parsed. Only a datagram is known to be whole by then. */
static issize_t mend_via(msg_t *message, msg_pub_t *object, char text[], isize_t size, int whole,
                         const char *stream)
{
    sip_t *const sip = (sip_t *)object;
    if (sip->sip_request && sip->sip_via && !sip->sip_separator) {
        sip->sip_via->v_protocol = whole ? sip_transport_udp : stream;
        msg_header_remove_param(sip->sip_via->v_common, "maddr");
        msg_header_remove_param(sip->sip_via->v_common, "received");
    }
    return sip_default_mclass()->mc_extract_body(message, object, text, size, whole);
}

static issize_t extract_clear(msg_t *message, msg_pub_t *sip, char text[], isize_t size, int whole)
{
    return mend_via(message, sip, text, size, whole, sip_transport_tcp);
}

static issize_t extract_tls(msg_t *message, msg_pub_t *sip, char text[], isize_t size, int whole)
{
    return mend_via(message, sip, text, size, whole, sip_transport_tls);
}

static int on_message(nta_agent_magic_t *magic, nta_agent_t *agent, msg_t *message, sip_t *sip)
{
    sip_endpoint *const endpoint = (sip_endpoint *)magic;
    const sip_method_t method = sip->sip_request ? sip->sip_request->rq_method : sip_method_ack;
    if (method == sip_method_ack) {
        nta_msg_discard(agent, message);
        return 0;
    }
    request_arrive(endpoint, message, NULL, NULL, NULL);
    return 0;
}

static mcx_status make_agent(sip_endpoint *endpoint, size_t limit, mcx_error *error)
{
    connection_table_init(&endpoint->connections);
    endpoint->grammar = sip_extend_mclass(NULL);
    if (!endpoint->grammar)
        return FAIL_MEMORY(error);
    endpoint->grammar->mc_extract_body =
        endpoint->transport == SIP_TLS ? extract_tls : extract_clear;
    /* With that address it binds nothing yet. Headers that we never read may be malformed. */
    const url_string_t *const nowhere = (const url_string_t *)SIP_NONE; /* NOLINT */
    endpoint->agent = nta_agent_create(
        endpoint->loop->root, nowhere, on_message, (nta_agent_magic_t *)endpoint,
        NTATAG_MCLASS(endpoint->grammar), NTATAG_MAXSIZE((usize_t)limit),
        NTATAG_UDP_MTU(DATAGRAM_MAX),
        NTATAG_BAD_REQ_MASK(sip_mask_request | sip_mask_ua | sip_mask_events | sip_mask_publish),
        NTATAG_SERVER_RPORT(1), NTATAG_USE_NAPTR(0), NTATAG_USE_SRV(0), TAG_END());
    return endpoint->agent ? MCX_OK : FAIL(error, E_ENVIRONMENT, "cannot start the SIP stack");
}

static void format_route(const host_port *address, const char *transport, char route[ROUTE_SIZE])
{
    char place[ADDRESS_TEXT_SIZE];
    address_format(address, place);
    (void)snprintf(route, ROUTE_SIZE, "sip:%s;transport=%.3s", place, transport);
}

static const char *transport_name(sip_transport transport)
{
    return transport == SIP_TLS ? "tls" : transport == SIP_TCP ? "tcp" : "udp";
}

static const char *scheme_of(const sip_endpoint *endpoint)
{
    return endpoint->transport == SIP_TLS ? "sips" : "sip";
}

/* sofia-sip writes "any port" as an asterisk. */
static mcx_status bind_to(sip_endpoint *endpoint, const host_port *address, sip_transport transport,
                          mcx_error *error)
{
    char place[ADDRESS_TEXT_SIZE];
    char url[2 * ROUTE_SIZE];
    address_format(address, place);
    if (address->port == 0)
        place[strlen(place) - 1] = '*';
    (void)snprintf(url, sizeof url, "%s:%s;transport=%s", scheme_of(endpoint), place,
                   transport_name(transport));
    if (endpoint->transport == SIP_TLS)
        return tls_add_transport(endpoint->agent, url, endpoint->loop->host, &endpoint->tls, error);
    if (nta_agent_add_tport(endpoint->agent, as_url(url), TPTAG_UDP_RMEM(SOCKET_BUFFER),
                            TAG_END()) != 0)
        return FAIL(error, E_ENVIRONMENT, "%s", strerror(errno));
    return MCX_OK;
}

static mcx_status resolve(const host_port *name, host_port *numeric, mcx_error *error)
{
    udp_address found;
    TRY(udp_resolve(name, &found, error));
    *numeric = address_of(&found.any);
    return MCX_OK;
}

static bool listens_at(int descriptor, const host_port *place)
{
    udp_address own = {0};
    int listening = 0;
    if (getsockopt(descriptor, SOL_SOCKET, SO_ACCEPTCONN, &listening,
                   &(socklen_t){sizeof listening}) != 0 ||
        !listening || getsockname(descriptor, &own.any, &(socklen_t){sizeof own}) != 0)
        return false;
    const host_port found = address_of(&own.any);
    return found.port == place->port && strcmp(found.host, place->host) == 0;
}

/* sofia-sip reads all that waits on a connection, and gives each message a copy of all that follows
 * it, so a burst costs the square of its size. A small buffer, which connections inherit from their
 * listener, bounds that. It does not tell which socket that is. */
static mcx_status limit_reads(const host_port *place, mcx_error *error)
{
    const long count = sysconf(_SC_OPEN_MAX);
    for (int descriptor = 0; descriptor < count; descriptor++)
        if (listens_at(descriptor, place) &&
            setsockopt(descriptor, SOL_SOCKET, SO_RCVBUF, &(int){STREAM_BUFFER}, sizeof(int)) == 0)
            return MCX_OK;
    return FAIL(error, E_ENVIRONMENT, "its buffer cannot be set");
}

/* One transport at a time: Debian's sofia-sip crashes on a list of them. */
static mcx_status bind_all(sip_endpoint *endpoint, host_port numeric, mcx_error *error)
{
    const size_t body_max = endpoint->loop->host->options.body_max;
    TRY(make_agent(endpoint, body_max < SIP_MESSAGE_MAX ? body_max : SIP_MESSAGE_MAX, error));
    TRY(bind_to(endpoint, &numeric, endpoint->transport, error));
    tport_t *const first = tport_primaries(nta_agent_tports(endpoint->agent));
    numeric.port = (uint16_t)strtoul(tport_name(first)->tpn_port, NULL, 10);
    endpoint->address.port = numeric.port;
    tport_set_params(first, TPTAG_QUEUESIZE(QUEUE_MAX), TPTAG_IDLE(UINT_MAX), TAG_END());
    TRY(limit_reads(&numeric, error));
    return endpoint->transport == SIP_TCP ? bind_to(endpoint, &numeric, SIP_UDP, error) : MCX_OK;
}

mcx_status endpoint_listen(sip_endpoint *endpoint, const host_port *address, mcx_error *error)
{
    char place[ADDRESS_TEXT_SIZE];
    host_port numeric;
    endpoint->serves = true;
    endpoint->transport = endpoint->loop->host->options.tls_certificate_file ? SIP_TLS : SIP_TCP;
    endpoint->address = *address;
    TRY(resolve(address, &numeric, error));
    mcx_status status = bind_all(endpoint, numeric, error);
    if (status != MCX_OK && address->port == 0) { /* the port may have been free for TCP alone */
        endpoint_close(endpoint);
        status = bind_all(endpoint, numeric, error);
    }
    address_format(address, place);
    return status == MCX_OK ? MCX_OK
                            : FAIL(error, status, "cannot listen on %s: %s", place, error->text);
}

/* Over a connection a client listens nowhere: all comes back the way that it went. */
mcx_status endpoint_connect(sip_endpoint *endpoint, const sip_upstream *server, sip_flow *flow,
                            mcx_error *error)
{
    host_port local;
    endpoint->transport = server->transport;
    endpoint->tls = (tls_state){server->address.host, server->ca_file};
    TRY(resolve(&server->address, &endpoint->address, error));
    TRY(make_agent(endpoint, NOTIFY_MAX, error));
    *flow = (sip_flow){.endpoint = endpoint};
    format_route(&endpoint->address, transport_name(server->transport), flow->route);
    if (server->transport == SIP_TLS)
        return tls_add_transport(endpoint->agent, "sips:*:*;transport=tls", endpoint->loop->host,
                                 &endpoint->tls, error);
    if (server->transport == SIP_UDP) {
        TRY(udp_source_for(&endpoint->address, &local, error));
        return bind_to(endpoint, &local, SIP_UDP, error);
    }
    if (nta_agent_add_tport(endpoint->agent, as_url("sip:*:*;transport=tcp"),
                            TPTAG_PUBLIC(tport_type_client), TAG_END()) != 0)
        return FAIL(error, E_ENVIRONMENT, "cannot prepare TCP: %s", strerror(errno));
    return MCX_OK;
}

mcx_status endpoint_check_upstream(const sip_endpoint *endpoint, mcx_error *error)
{
    if (!endpoint->tls.objection)
        return MCX_OK;
    return FAIL(error, MCX_E_UNTRUSTED, "its TLS certificate is refused: %s",
                endpoint->tls.objection);
}

void endpoint_close(sip_endpoint *endpoint)
{
    if (endpoint->agent) {
        connection_table_free(&endpoint->connections);
        nta_agent_destroy(endpoint->agent);
    }
    tls_release(&endpoint->tls);
    free(endpoint->grammar);
    endpoint->agent = NULL;
    endpoint->grammar = NULL;
}

void endpoint_tend(sip_endpoint *endpoint)
{
    if (!is_due(&endpoint->next_sweep, SECOND / 2))
        return;
    connection_table_sweep(&endpoint->connections, nta_agent_tports(endpoint->agent),
                           &endpoint->loop->host->options);
    sip_metrics[SIP_CONNECTIONS].value = (int64_t)endpoint->connections.count;
}

static void format_url(const sip_endpoint *endpoint, const host_port *address, char url[ROUTE_SIZE])
{
    char place[ADDRESS_TEXT_SIZE];
    address_format(address, place);
    (void)snprintf(url, ROUTE_SIZE, "%s:%s", scheme_of(endpoint), place);
}

void endpoint_url(const sip_endpoint *endpoint, char url[ROUTE_SIZE])
{
    format_url(endpoint, &endpoint->address, url);
}

static bool is_every_address(const host_port *address)
{
    return !address->host[strspn(address->host, "0.:")];
}

void endpoint_contact(const sip_flow *flow, const host_port *peer, char header[CONTACT_SIZE])
{
    const sip_endpoint *const endpoint = flow->endpoint;
    const url_t *const own = nta_agent_contact(endpoint->agent)->m_url;
    const sip_transport transport =
        endpoint->serves && !flow->connection ? SIP_UDP : endpoint->transport;
    char route[ROUTE_SIZE];
    host_port address = endpoint->address;
    if (!endpoint->serves) {
        address =
            (host_port){.port = (uint16_t)strtoul(own->url_port ? own->url_port : "9", NULL, 10)};
        (void)sscanf(own->url_host + (*own->url_host == '['), "%255[^]]", address.host);
    } else if (is_every_address(&address)) {
        mcx_error ignored;
        if (udp_source_for(peer, &address, &ignored) == MCX_OK)
            address.port = endpoint->address.port;
    }
    format_route(&address, transport_name(transport), route);
    (void)snprintf(header, CONTACT_SIZE, "Contact: <%s>\r\n", route);
}

/* A datagram is answered where it came from. If a connection in clear closes, we may open another,
 * but only to the host that it came from. */
sip_flow flow_of(sip_endpoint *endpoint, tport_t *carrier, const host_port *peer, const sip_t *sip)
{
    sip_flow flow = {.endpoint = endpoint};
    const url_t *const back = sip->sip_record_route ? sip->sip_record_route->r_url
                              : sip->sip_contact    ? sip->sip_contact->m_url
                                                    : NULL;
    if (!tport_is_stream(carrier)) {
        format_route(peer, "udp", flow.route);
        return flow;
    }
    flow.connection = tport_ref(carrier);
    if (endpoint->transport == SIP_TCP && back && back->url_host &&
        host_cmp(back->url_host, peer->host) == 0) {
        host_port listening = *peer;
        listening.port = (uint16_t)strtoul(url_port(back), NULL, 10);
        format_route(&listening, "tcp", flow.route);
    }
    return flow;
}

void flow_keep(sip_flow *kept, const sip_flow *flow)
{
    sip_flow copy = *flow;
    copy.connection = tport_ref(flow->connection);
    copy.counted = copy.connection && copy.endpoint->serves;
    if (copy.counted)
        connection_table_note(&copy.endpoint->connections, copy.connection, 1);
    flow_release(kept);
    *kept = copy;
}

void flow_release(sip_flow *flow)
{
    if (flow->counted)
        connection_table_note(&flow->endpoint->connections, flow->connection, -1);
    if (flow->connection)
        tport_unref(flow->connection);
    flow->connection = NULL;
    flow->counted = false;
}

bool flow_has_broken(const sip_flow *flow)
{
    return flow->connection && !tport_is_clear_to_send(flow->connection);
}

bool flow_is_usable(const sip_flow *flow)
{
    return *flow->route || (flow->connection && !flow_has_broken(flow));
}

bool flow_has_room(const sip_flow *flow)
{
    return !flow->connection || tport_queuelen(flow->connection) < QUEUE_BUSY;
}
