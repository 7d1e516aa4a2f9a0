/* Sockets for datagrams. None blocks. */
#ifndef MCXSEC_LIB_BASE_UDP_H
#define MCXSEC_LIB_BASE_UDP_H

#include "lib/base/address.h"
#include <netinet/in.h>

typedef union {
    struct sockaddr any;
    struct sockaddr_in v4;
    struct sockaddr_in6 v6;
} udp_address;

/* A name with addresses of both families gives its IPv4 one. */
MCX_CHECKED mcx_status udp_resolve(const host_port *name, udp_address *address, mcx_error *error);

/* The address of ours, with port 0, from which the system would reach that peer. */
MCX_CHECKED mcx_status udp_source_for(const host_port *peer, host_port *source, mcx_error *error);

/* Binds, fills in the port, and joins the group if the address is a multicast one. */
MCX_CHECKED mcx_status udp_listen(host_port *address, int *descriptor, mcx_error *error);

/* A socket that sends to that address, and hears only from it. */
MCX_CHECKED mcx_status udp_connect(const udp_address *peer, int *descriptor, mcx_error *error);

/* False if nothing is waiting. `from` may be NULL. */
bool udp_receive(int descriptor, uint8_t *data, size_t capacity, size_t *size, udp_address *from);

/* `to` is NULL for a connected socket. */
bool udp_send(int descriptor, const uint8_t *data, size_t size, const udp_address *to);

#endif
