#include "lib/base/address.h"

#include <ctype.h>
#include <errno.h>
#include <netdb.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

mcx_status address_parse(const char *text, host_port *address, mcx_error *error)
{
    const char *const colon = strrchr(text, ':');
    const char *const port = colon ? colon + 1 : "";
    const bool bracketed = colon && *text == '[' && colon[-1] == ']';
    const size_t length = colon ? (size_t)(colon - text) - (bracketed ? 2 : 0) : 0;
    const unsigned long number = strtoul(port, NULL, 10);
    if (length == 0 || length > HOST_MAX || (!bracketed && memchr(text, ':', length)) || !*port ||
        port[strspn(port, "0123456789")] || number > UINT16_MAX)
        return FAIL(error, MCX_E_ARGUMENT,
                    "\"%s\" is not HOST:PORT, such as 127.0.0.1:8443, 0.0.0.0:443 or [::1]:0",
                    text);
    *address = (host_port){.port = (uint16_t)number};
    memcpy(address->host, text + bracketed, length);
    return MCX_OK;
}

void address_format(const host_port *address, char text[ADDRESS_TEXT_SIZE])
{
    const bool brackets = strchr(address->host, ':') != NULL;
    (void)snprintf(text, ADDRESS_TEXT_SIZE, "%s%s%s:%u", brackets ? "[" : "", address->host,
                   brackets ? "]" : "", address->port);
}

bool address_is_authority(const char *text)
{
    const bool bracketed = *text == '[';
    const char *rest = text + bracketed;
    while (bracketed ? isxdigit((uint8_t)*rest) || *rest == ':' || *rest == '.'
                     : isalnum((uint8_t)*rest) || (*rest && strchr("-._", *rest)))
        rest++;
    if (rest == text + bracketed || rest - text > HOST_MAX || (bracketed && *rest++ != ']'))
        return false;
    const size_t digits = *rest == ':' ? strspn(rest + 1, "0123456789") : 0;
    return !*rest || (digits > 0 && digits <= strlen("65535") && !rest[1 + digits]);
}

host_port address_of(const struct sockaddr *socket_address)
{
    host_port address = {0};
    char port[sizeof "65535"];
    if (getnameinfo(socket_address,
                    socket_address->sa_family == AF_INET6 ? sizeof(struct sockaddr_in6)
                                                          : sizeof(struct sockaddr_in),
                    address.host, sizeof address.host, port, sizeof port,
                    NI_NUMERICHOST | NI_NUMERICSERV) == 0)
        address.port = (uint16_t)strtoul(port, NULL, 10);
    return address;
}

/* -1, with errno set, on failure. */
static int bind_to(const struct addrinfo *place, uint16_t *port)
{
    struct sockaddr_storage bound = {0};
    socklen_t size = sizeof bound;
    const int stream = place->ai_socktype == SOCK_STREAM;
    const int made = socket(place->ai_family, place->ai_socktype | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (made < 0)
        return -1;
    if (setsockopt(made, SOL_SOCKET, SO_REUSEADDR, &stream, sizeof stream) != 0 ||
        bind(made, place->ai_addr, place->ai_addrlen) != 0 ||
        (stream && listen(made, SOMAXCONN) != 0) ||
        getsockname(made, (struct sockaddr *)&bound, &size) != 0) {
        const int cause = errno;
        close(made);
        errno = cause;
        return -1;
    }
    *port = address_of((const struct sockaddr *)&bound).port;
    return made;
}

mcx_status address_bind(host_port *address, int type, int *descriptor, mcx_error *error)
{
    const struct addrinfo wanted = {.ai_flags = AI_NUMERICSERV, .ai_socktype = type};
    struct addrinfo *places;
    char port[sizeof "65535"];
    char name[ADDRESS_TEXT_SIZE];
    address_format(address, name);
    (void)snprintf(port, sizeof port, "%u", address->port);
    const int result = getaddrinfo(address->host, port, &wanted, &places);
    if (result != 0)
        return FAIL(error, E_ENVIRONMENT, "cannot listen on %s: %s", name, gai_strerror(result));
    /* A host may have an address of a family that is switched off. */
    const struct addrinfo *place = places;
    while ((*descriptor = bind_to(place, &address->port)) < 0 && errno != EADDRINUSE &&
           place->ai_next)
        place = place->ai_next;
    const int cause = errno;
    freeaddrinfo(places);
    if (*descriptor < 0)
        return FAIL(error, E_ENVIRONMENT, "cannot listen on %s: %s", name, strerror(cause));
    return MCX_OK;
}
