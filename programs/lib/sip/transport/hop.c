#include "lib/sip/transport/hop.h"

#include <sofia-sip/hostdomain.h>
#include <sofia-sip/url.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define SIP_PORT 5060
#define SIPS_PORT 5061
#define SCHEME "sip:"
#define TRANSPORT ";transport="
#define TRANSPORT_LENGTH 3
#define ADDRESS ";maddr="
#define MAPPED "::ffff:"
#define NO_HOST ".invalid" /* RFC 6761 6.4: a client that knows no address of its own */

const char *transport_name(sip_transport transport)
{
    return transport == SIP_TLS ? "tls" : transport == SIP_TCP ? "tcp" : "udp";
}

void hop_format(const sip_hop *hop, char route[ROUTE_SIZE])
{
    char place[ADDRESS_TEXT_SIZE];
    host_port named = hop->address;
    if (*hop->name)
        memcpy(named.host, hop->name, sizeof named.host);
    address_format(&named, place);
    (void)snprintf(route, ROUTE_SIZE, SCHEME "%s" TRANSPORT "%.3s%s%.46s", place,
                   transport_name(hop->transport), *hop->name ? ADDRESS : "",
                   *hop->name ? hop->address.host : "");
}

bool hop_parse(const char *route, sip_hop *hop)
{
    char place[ADDRESS_TEXT_SIZE];
    mcx_error ignored;
    const char *const parameter = strstr(route, TRANSPORT);
    *hop = (sip_hop){SIP_TLS};
    if (!parameter || strncmp(route, SCHEME, strlen(SCHEME)) != 0)
        return false;
    route += strlen(SCHEME);
    (void)snprintf(place, sizeof place, "%.*s", (int)(parameter - route), route);
    const char *const transport = parameter + strlen(TRANSPORT);
    while (strncmp(transport, transport_name(hop->transport), TRANSPORT_LENGTH) != 0)
        if (hop->transport++ == SIP_UDP)
            return false;
    if (address_parse(place, &hop->address, &ignored) != MCX_OK)
        return false;
    const char *const rest = transport + TRANSPORT_LENGTH;
    if (strncmp(rest, ADDRESS, strlen(ADDRESS)) == 0) {
        memcpy(hop->name, hop->address.host, sizeof hop->name);
        (void)snprintf(hop->address.host, sizeof hop->address.host, "%s", rest + strlen(ADDRESS));
    }
    return host_is_ip_address(hop->address.host);
}

static bool is_real_name(const char *host)
{
    const size_t length = strlen(host);
    return length <= HOST_MAX && host_is_domain(host) &&
           (length < strlen(NO_HOST) || strcasecmp(host + length - strlen(NO_HOST), NO_HOST) != 0);
}

/* A socket that listens on "::" shows an IPv4 peer as "::ffff:192.0.2.1". */
static const char *unmapped(const char *host)
{
    const bool is_mapped = strncmp(host, MAPPED, strlen(MAPPED)) == 0 && strchr(host, '.');
    return is_mapped ? host + strlen(MAPPED) : host;
}

static bool is_same_host(const char *a, const char *b)
{
    return host_cmp(unmapped(a), unmapped(b)) == 0;
}

const char *find_core(const char *const *cores, const char *host)
{
    while (cores && *cores && !is_same_host(host, *cores))
        cores++;
    return cores ? *cores : NULL;
}

/* `hop` starts as the source, and is left alone if the host and port cannot be used. */
static bool move_to(sip_hop *hop, const char *host, const char *port, const char *const *cores)
{
    const unsigned long number = port && *port               ? strtoul(port, NULL, 10)
                                 : hop->transport == SIP_TLS ? SIPS_PORT
                                                             : SIP_PORT;
    if (!host || number == 0 || number > UINT16_MAX)
        return false;
    const char *const core = find_core(cores, hop->address.host) ? find_core(cores, host) : NULL;
    if (core)
        (void)snprintf(hop->address.host, sizeof hop->address.host, "%s", core);
    else if (is_real_name(host))
        (void)snprintf(hop->name, sizeof hop->name, "%s", hop->transport == SIP_TLS ? host : "");
    else if (!is_same_host(host, hop->address.host))
        return false;
    else if (hop->transport == SIP_TLS && unmapped(hop->address.host) != hop->address.host)
        (void)snprintf(hop->name, sizeof hop->name, "%s", unmapped(hop->address.host));
    hop->address.port = (uint16_t)number;
    return true;
}

/* A URL is of no use if it would change whether there is TLS. */
static bool move_to_url(sip_hop *hop, const url_t *url, const char *const *cores)
{
    char transport[sizeof "tls"] = "";
    if (url_param(url->url_params, "transport", transport, sizeof transport) >
        (isize_t)sizeof transport)
        return false;
    const bool has_tls = url->url_type == url_sips || strcasecmp(transport, "tls") == 0;
    if ((url->url_type != url_sip && url->url_type != url_sips) ||
        has_tls != (hop->transport == SIP_TLS) ||
        !move_to(hop, url->url_host, url->url_port, cores))
        return false;
    if (!has_tls && strcasecmp(transport, "tcp") == 0)
        hop->transport = SIP_TCP;
    return true;
}

static bool move_to_via(sip_hop *hop, const sip_via_t *via, const char *const *cores)
{
    const char *const slash = strrchr(via->v_protocol, '/');
    return slash && strcasecmp(slash + 1, transport_name(hop->transport)) == 0 &&
           move_to(hop, via->v_host, via->v_port, cores);
}

/* Behind a NAT, the Via names another address, and only the source port leads back. */
host_port hop_answer_address(const sip_via_t *via, const host_port *source)
{
    sip_hop hop = {SIP_UDP, *source};
    if (!via->v_rport)
        (void)move_to_via(&hop, via, NULL);
    return hop.address;
}

bool hop_of_request(const sip_t *sip, const sip_hop *source, const char *const *cores, sip_hop *hop)
{
    const sip_route_t *const proxy = sip->sip_record_route ? sip->sip_record_route : sip->sip_path;
    const url_t *const contact = sip->sip_contact ? sip->sip_contact->m_url : NULL;
    *hop = *source;
    if (proxy && move_to_url(hop, proxy->r_url, cores))
        return true;
    if (source->transport == SIP_UDP) {
        hop->address = hop_answer_address(sip->sip_via, &source->address);
        return true;
    }
    const bool is_direct = !proxy && !sip->sip_via->v_next;
    if (is_direct && contact && url_has_param(contact, "ob")) /* it does not listen: RFC 5626 5.4 */
        return false;
    if (is_direct && contact && move_to_url(hop, contact, cores))
        return true;
    /* The Via of a client that gives no Contact has the port of this one connection. */
    return move_to_via(hop, sip->sip_via, cores) &&
           (!is_direct || hop->address.port != source->address.port);
}
