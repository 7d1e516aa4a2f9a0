#include "lib/sip/endpoint.h"

#include "lib/sip/request.h"

#include <openssl/crypto.h>
#include <string.h>
#include <unistd.h>

#define NOTIFY_MAX (MCX_XML_MAX + SIP_MESSAGE_MAX)
#define DATAGRAMS_AT_ONCE 16
#define QUOTED_MAX 2048
#define BIND_ATTEMPTS 8

static void take_message(sip_endpoint *endpoint, sip_message *message, sip_connection *connection,
                         const udp_address *source)
{
    const sip_t *const sip = message->sip;
    endpoint->loop->events++;
    if (sip->sip_request && sip->sip_via && sip->sip_request->rq_method != sip_method_ack) {
        request_arrive(endpoint, message, connection, source);
        return;
    }
    if (sip->sip_status && !message->defect.status)
        outgoing_take_response(&endpoint->sent, sip);
    message_free(message);
}

/* After a message that is too large or cannot be answered, a connection that carries others'
 * subscriptions goes on, if we can tell where the next message starts. */
static void on_message(void *context, sip_connection *connection, sip_message *message)
{
    sip_endpoint *const endpoint = context;
    const bool is_unwelcome = message->defect.status == 413 || !message->sip->sip_via;
    const bool is_last = message->hides_its_end || (is_unwelcome && connection->holders == 0);
    take_message(endpoint, message, connection, &connection->peer);
    if (is_last)
        connection_table_finish(&endpoint->connections, connection);
}

/* The system gives back what an ICMP error has quoted of our datagram (see ip(7), IP_RECVERR). */
static bool read_bounce(sip_endpoint *endpoint)
{
    char quoted[QUOTED_MAX];
    const ssize_t size =
        recv(endpoint->datagrams.descriptor, quoted, sizeof quoted - 1, MSG_ERRQUEUE);
    if (size < 0)
        return false;
    quoted[size] = '\0';
    outgoing_take_bounce(&endpoint->sent, quoted);
    OPENSSL_cleanse(quoted, (size_t)size);
    return true;
}

static bool read_datagram(sip_endpoint *endpoint)
{
    uint8_t data[UINT16_MAX];
    udp_address source;
    size_t size;
    if (!udp_receive(endpoint->datagrams.descriptor, data, sizeof data, &size, &source))
        return false;
    sip_message *const message =
        message_of_datagram(data, size, endpoint->connections.owner.message_max);
    OPENSSL_cleanse(data, size);
    if (message)
        take_message(endpoint, message, NULL, &source);
    return true;
}

static void on_datagrams(void *context)
{
    sip_endpoint *const endpoint = context;
    for (size_t i = 0; i < DATAGRAMS_AT_ONCE && read_bounce(endpoint); i++)
        continue;
    for (size_t i = 0; i < DATAGRAMS_AT_ONCE && read_datagram(endpoint); i++)
        continue;
}

static mcx_status listen_for_datagrams(sip_endpoint *endpoint, host_port *address, mcx_error *error)
{
    const int yes = 1;
    int descriptor;
    TRY(udp_listen(address, &descriptor, error));
    (void)setsockopt(descriptor, IPPROTO_IP, IP_RECVERR, &yes, sizeof yes);
    (void)setsockopt(descriptor, IPPROTO_IPV6, IPV6_RECVERR, &yes, sizeof yes);
    endpoint->sent.socket = descriptor;
    return loop_watch_sip(endpoint->loop, &endpoint->datagrams, descriptor, on_datagrams, endpoint,
                          error);
}

static bool tick(void *context)
{
    sip_endpoint *const endpoint = context;
    connection_table_sweep(&endpoint->connections);
    incoming_table_tend(&endpoint->received);
    return outgoing_table_tend(&endpoint->sent);
}

static void begin(sip_endpoint *endpoint, size_t message_max, const char *ca_file)
{
    endpoint->connections = (connection_table){.serves = endpoint->serves,
                                               .has_tls = endpoint->transport == SIP_TLS,
                                               .ca_file = ca_file,
                                               .received = on_message,
                                               .context = endpoint};
    connection_table_init(&endpoint->connections, endpoint->loop, message_max);
    outgoing_table_init(&endpoint->sent, endpoint->loop);
    endpoint->sent.ignores_lost_connections = !endpoint->serves;
    incoming_table_init(&endpoint->received);
    endpoint->timer = (loop_timer){tick, endpoint};
    LIST_INSERT_HEAD(&endpoint->loop->timers, &endpoint->timer, link);
    endpoint->is_open = true;
}

void endpoint_close(sip_endpoint *endpoint)
{
    if (!endpoint->is_open)
        return;
    LIST_REMOVE(&endpoint->timer, link);
    loop_watch_stop(&endpoint->datagrams);
    if (endpoint->sent.socket >= 0)
        close(endpoint->sent.socket);
    outgoing_table_free(&endpoint->sent);
    incoming_table_free(&endpoint->received);
    connection_table_free(&endpoint->connections);
    connection_unref(endpoint->upstream);
    endpoint->upstream = NULL;
    endpoint->is_open = false;
}

static mcx_status resolve(const host_port *name, host_port *numeric, mcx_error *error)
{
    udp_address found;
    TRY(udp_resolve(name, &found, error));
    *numeric = address_of(&found.any);
    return MCX_OK;
}

static mcx_status bind_all(sip_endpoint *endpoint, host_port numeric, mcx_error *error)
{
    const size_t body_max = endpoint->loop->host->options.body_max;
    begin(endpoint, body_max < SIP_MESSAGE_MAX ? body_max : SIP_MESSAGE_MAX, NULL);
    TRY(connection_table_listen(&endpoint->connections, &numeric, error));
    endpoint->address.port = numeric.port;
    return endpoint->transport == SIP_TCP ? listen_for_datagrams(endpoint, &numeric, error)
                                          : MCX_OK;
}

mcx_status endpoint_listen(sip_endpoint *endpoint, const host_port *address, mcx_error *error)
{
    host_port numeric;
    endpoint->serves = true;
    endpoint->transport = endpoint->loop->host->options.tls_certificate_file ? SIP_TLS : SIP_TCP;
    endpoint->address = *address;
    TRY(resolve(address, &numeric, error));
    mcx_status status = bind_all(endpoint, numeric, error);
    /* A port that the system has picked may be free for TCP alone. */
    for (size_t i = 1; status != MCX_OK && address->port == 0 && i < BIND_ATTEMPTS; i++) {
        endpoint_close(endpoint);
        status = bind_all(endpoint, numeric, error);
    }
    return status;
}

/* Over a connection a client listens nowhere: all comes back the way that it went. */
mcx_status endpoint_connect(sip_endpoint *endpoint, const sip_upstream *server, sip_flow *flow,
                            mcx_error *error)
{
    sip_hop hop = {server->transport};
    endpoint->transport = server->transport;
    endpoint->address = (host_port){0};
    TRY(resolve(&server->address, &hop.address, error));
    if (hop.transport == SIP_TLS && strcmp(hop.address.host, server->address.host) != 0)
        memcpy(hop.name, server->address.host, sizeof hop.name);
    begin(endpoint, NOTIFY_MAX, server->ca_file);
    *flow = (sip_flow){.endpoint = endpoint};
    hop_format(&hop, flow->route);
    if (hop.transport == SIP_UDP) {
        TRY(udp_source_for(&hop.address, &endpoint->address, error));
        return listen_for_datagrams(endpoint, &endpoint->address, error);
    }
    TRY(connection_table_dial(&endpoint->connections, flow->route, &flow->connection, error));
    endpoint->upstream = connection_ref(flow->connection);
    return MCX_OK;
}

mcx_status endpoint_check_upstream(const sip_endpoint *endpoint, mcx_error *error)
{
    const sip_connection *const upstream = endpoint->upstream;
    if (!upstream || !connection_has_ended(upstream))
        return MCX_OK;
    const mcx_status status = connection_failure(upstream, error);
    if (upstream->has_opened && !upstream->has_heard && !endpoint->connections.has_tls)
        failure_set(error, status, "%.200s: do both ends use TLS, or neither?", error->text);
    return status;
}

bool endpoint_drain(sip_endpoint *endpoint, int64_t until)
{
    if (!endpoint->is_open || outgoing_table_is_empty(&endpoint->sent))
        return false;
    loop_handle_events(endpoint->loop, 0);
    return !outgoing_table_is_empty(&endpoint->sent) && clock_microseconds() < until;
}

void endpoint_tend(sip_endpoint *endpoint)
{
    sip_metrics[SIP_CONNECTIONS].value = (int64_t)endpoint->connections.count;
}

void endpoint_url(const sip_endpoint *endpoint, char url[ROUTE_SIZE])
{
    char place[ADDRESS_TEXT_SIZE];
    address_format(&endpoint->address, place);
    (void)snprintf(url, ROUTE_SIZE, "%s:%s", endpoint->transport == SIP_TLS ? "sips" : "sip",
                   place);
}

/* "ob" says that only this connection leads to us (RFC 5626 5.4). */
void endpoint_contact(const sip_flow *flow, char header[CONTACT_SIZE])
{
    const sip_hop origin = flow_origin(flow);
    const bool listens = flow->endpoint->serves || origin.transport == SIP_UDP;
    char route[ROUTE_SIZE];
    hop_format(&origin, route);
    (void)snprintf(header, CONTACT_SIZE, "Contact: <%s%s>\r\n", route, listens ? "" : ";ob");
}
