/* The next hop towards a peer: where to send a request once the peer's connection has closed, or if
 * it has none (RFC 3261 12.2.1.1, 18).
 *
 * A request names that place itself, and must not turn us against a third party. So a hop is always
 * at the address that the request came from, unless both are addresses of the SIP core. A host name
 * is not looked up: it stands for the sender's address, and is the name that its certificate must
 * have. */
#ifndef MCXSEC_LIB_SIP_HOP_H
#define MCXSEC_LIB_SIP_HOP_H

#include "lib/base/udp.h"
#include <sofia-sip/sip.h>

/* Such as "sip:192.0.2.1:5060;transport=tcp", or with a name
 * "sip:core.example.org:5061;transport=tls;maddr=192.0.2.1". Stores hold this form. */
#define ROUTE_SIZE (ADDRESS_TEXT_SIZE + sizeof "sips:;transport=tcp;maddr=[]" + INET6_ADDRSTRLEN)

typedef enum {
    SIP_TLS,
    SIP_TCP,
    SIP_UDP
} sip_transport;

typedef struct {
    sip_transport transport;
    host_port address;       /* numeric */
    char name[HOST_MAX + 1]; /* that TLS verifies; empty for the address itself */
} sip_hop;

const char *transport_name(sip_transport transport);

void hop_format(const sip_hop *hop, char route[ROUTE_SIZE]);
MCX_CHECKED bool hop_parse(const char *route, sip_hop *hop);

/* `cores` lists the SIP core's numeric addresses and ends with NULL, or is NULL. Gives the entry
 * for that host, or NULL. */
const char *find_core(const char *const *cores, const char *host);

/* The way back to the sender of a request. `source` is where the request came from. False if only
 * the connection leads back. */
MCX_CHECKED bool hop_of_request(const sip_t *sip, const sip_hop *source, const char *const *cores,
                                sip_hop *hop);

/* Where the answer to a datagram goes (RFC 3261 18.2.2, RFC 3581). */
host_port hop_answer_address(const sip_via_t *via, const host_port *source);

#endif
