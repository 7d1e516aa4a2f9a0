/* HOST:PORT, as options give it and logs show it. */
#ifndef MCXSEC_LIB_BASE_ADDRESS_H
#define MCXSEC_LIB_BASE_ADDRESS_H

#include "lib/base/failure.h"
#include <sys/socket.h>

#define HOST_MAX 255
#define ADDRESS_TEXT_SIZE (HOST_MAX + sizeof "[]:65535")

typedef struct {
    char host[HOST_MAX + 1]; /* a name or an address, without brackets */
    uint16_t port;           /* to listen on, 0 means any that is free */
} host_port;

/* An IPv6 address stands in brackets. */
MCX_CHECKED mcx_status address_parse(const char *text, host_port *address, mcx_error *error);
void address_format(const host_port *address, char text[ADDRESS_TEXT_SIZE]);

/* Whether the text is a host, with or without a port, that may stand in a URL as it is. */
bool address_is_authority(const char *text);

host_port address_of(const struct sockaddr *socket_address);

/* A bound socket that does not block, SOCK_DGRAM or a listening SOCK_STREAM. Fills in the port. */
MCX_CHECKED mcx_status address_bind(host_port *address, int type, int *descriptor,
                                    mcx_error *error);

#endif
