#include "lib/base/udp.h"

#include <errno.h>
#include <netdb.h>
#include <string.h>
#include <unistd.h>

#define RECEIVE_BUFFER (4 << 20) /* the system may grant less */
#define MULTICAST_HOPS 16

static socklen_t size_of(const udp_address *address)
{
    return address->any.sa_family == AF_INET ? sizeof address->v4 : sizeof address->v6;
}

static bool is_multicast(const udp_address *address)
{
    return address->any.sa_family == AF_INET ? IN_MULTICAST(ntohl(address->v4.sin_addr.s_addr))
                                             : IN6_IS_ADDR_MULTICAST(&address->v6.sin6_addr);
}

static int level_of(const udp_address *address)
{
    return address->any.sa_family == AF_INET ? IPPROTO_IP : IPPROTO_IPV6;
}

mcx_status udp_resolve(const host_port *name, udp_address *address, mcx_error *error)
{
    struct addrinfo *places;
    const int result =
        getaddrinfo(name->host, NULL, &(struct addrinfo){.ai_socktype = SOCK_DGRAM}, &places);
    if (result != 0)
        return FAIL(error, E_ENVIRONMENT, "cannot find %s: %s", name->host, gai_strerror(result));
    const struct addrinfo *chosen = places;
    for (const struct addrinfo *each = places->ai_next; each; each = each->ai_next)
        if (chosen->ai_family != AF_INET && each->ai_family == AF_INET)
            chosen = each;
    *address = (udp_address){0};
    memcpy(address, chosen->ai_addr, chosen->ai_addrlen);
    *(chosen->ai_family == AF_INET ? &address->v4.sin_port : &address->v6.sin6_port) =
        htons(name->port);
    freeaddrinfo(places);
    return MCX_OK;
}

static mcx_status fail_on(const char *action, const udp_address *address, int *descriptor,
                          mcx_error *error)
{
    const int cause = errno;
    const host_port place = address_of(&address->any);
    char text[ADDRESS_TEXT_SIZE];
    address_format(&place, text);
    if (*descriptor >= 0)
        close(*descriptor);
    *descriptor = -1;
    return FAIL(error, E_ENVIRONMENT, "cannot %s %s: %s", action, text, strerror(cause));
}

mcx_status udp_connect(const udp_address *peer, int *descriptor, mcx_error *error)
{
    const int hops = MULTICAST_HOPS;
    *descriptor = socket(peer->any.sa_family, SOCK_DGRAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (*descriptor < 0 || connect(*descriptor, &peer->any, size_of(peer)) != 0)
        return fail_on("reach", peer, descriptor, error);
    (void)setsockopt(*descriptor, level_of(peer),
                     peer->any.sa_family == AF_INET ? IP_MULTICAST_TTL : IPV6_MULTICAST_HOPS, &hops,
                     sizeof hops);
    return MCX_OK;
}

mcx_status udp_source_for(const host_port *peer, host_port *source, mcx_error *error)
{
    udp_address address;
    socklen_t size = sizeof address;
    int descriptor;
    TRY(udp_resolve(peer, &address, error));
    TRY(udp_connect(&address, &descriptor, error));
    if (getsockname(descriptor, &address.any, &size) != 0)
        return fail_on("reach", &address, &descriptor, error);
    close(descriptor);
    *source = address_of(&address.any);
    source->port = 0;
    return MCX_OK;
}

/* Several listeners may share a multicast group's port. */
static mcx_status join(const udp_address *group, int *descriptor, mcx_error *error)
{
    struct group_req membership = {0};
    const int yes = 1;
    memcpy(&membership.gr_group, group, sizeof *group);
    *descriptor = socket(group->any.sa_family, SOCK_DGRAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (*descriptor < 0 ||
        setsockopt(*descriptor, SOL_SOCKET, SO_REUSEADDR, &yes, sizeof yes) != 0 ||
        bind(*descriptor, &group->any, size_of(group)) != 0 ||
        setsockopt(*descriptor, level_of(group), MCAST_JOIN_GROUP, &membership, sizeof membership))
        return fail_on("join", group, descriptor, error);
    return MCX_OK;
}

mcx_status udp_listen(host_port *address, int *descriptor, mcx_error *error)
{
    const int buffer = RECEIVE_BUFFER;
    udp_address found;
    TRY(udp_resolve(address, &found, error));
    host_port numeric = address_of(&found.any);
    TRY(is_multicast(&found) ? join(&found, descriptor, error)
                             : address_bind(&numeric, SOCK_DGRAM, descriptor, error));
    address->port = numeric.port;
    (void)setsockopt(*descriptor, SOL_SOCKET, SO_RCVBUF, &buffer, sizeof buffer);
    return MCX_OK;
}

/* A connected socket reports, at its next call, that an earlier datagram found no listener. */
bool udp_receive(int descriptor, uint8_t *data, size_t capacity, size_t *size, udp_address *from)
{
    socklen_t from_size = sizeof *from;
    ssize_t count;
    do
        count = recvfrom(descriptor, data, capacity, 0, from ? &from->any : NULL,
                         from ? &from_size : NULL);
    while (count < 0 && errno == ECONNREFUSED);
    *size = count < 0 ? 0 : (size_t)count;
    return count >= 0;
}

bool udp_send(int descriptor, const uint8_t *data, size_t size, const udp_address *to)
{
    ssize_t count;
    do
        count = sendto(descriptor, data, size, 0, to ? &to->any : NULL, to ? size_of(to) : 0);
    while (count < 0 && errno == ECONNREFUSED);
    return count >= 0;
}
