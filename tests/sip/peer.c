/* The sockets that a shell cannot listen on. Each mode announces its address as the servers do.
 *
 *     peer udp             prints each datagram in hex, and returns it with SSRC 5e17e400
 *     peer sink            only prints
 *     peer tap HOST:PORT   passes one TCP connection on, and writes what the client sent to "sent"
 *     peer routes          prints the routes of the GMS's HTTP server
 */
#include "common/files.h"
#include "gms/gms.h"
#include "service/udp.h"

#include <fcntl.h>
#include <poll.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

static mcx_error error;
static uint8_t data[MCX_PACKET_MAX];

static void announce(const char *scheme, const host_port *address)
{
    printf("listening on %s:%s:%u\n", scheme, address->host, address->port);
    fflush(stdout);
}

static mcx_status serve_datagrams(bool answers)
{
    static const uint8_t ssrc[] = {0x5e, 0x17, 0xe4, 0x00};
    static char hex[MCX_HEX_SIZE(sizeof data)];
    host_port address = {"127.0.0.1"};
    udp_address from;
    int descriptor;
    TRY(udp_listen(&address, &descriptor, &error));
    announce("udp", &address);
    for (size_t size; poll(&(struct pollfd){descriptor, POLLIN}, 1, -1) > 0;) {
        if (!udp_receive(descriptor, data, sizeof data, &size, &from))
            continue;
        mcx_hex_encode(data, size, hex);
        printf("%s %u\n", hex, address_of(&from.any).port);
        fflush(stdout);
        memcpy(data + 4, ssrc, sizeof ssrc);
        if (answers)
            udp_send(descriptor, data, size, &from);
    }
    return MCX_OK;
}

static mcx_status tap(const char *target)
{
    host_port address = {"127.0.0.1"};
    host_port server;
    udp_address onward;
    int listener;
    TRY(address_parse(target, &server, &error));
    TRY(udp_resolve(&server, &onward, &error));
    TRY(address_bind(&address, SOCK_STREAM, &listener, &error));
    announce("sip", &address);
    poll(&(struct pollfd){listener, POLLIN}, 1, -1);
    struct pollfd ends[] = {{accept(listener, NULL, NULL), POLLIN},
                            {socket(AF_INET, SOCK_STREAM, 0), POLLIN}};
    const int record = open("sent", O_WRONLY | O_CREAT | O_APPEND, S_IRUSR | S_IWUSR);
    if (connect(ends[1].fd, &onward.any, sizeof onward.v4) != 0)
        return FAIL(&error, E_ENVIRONMENT, "cannot connect");
    while (poll(ends, COUNT_OF(ends), -1) > 0) {
        const size_t from = ends[0].revents ? 0 : 1;
        const ssize_t size = read(ends[from].fd, data, sizeof data);
        if (size <= 0 || (from == 0 && !file_write_all(record, data, (size_t)size)) ||
            !file_write_all(ends[1 - from].fd, data, (size_t)size))
            break;
    }
    return MCX_OK;
}

int main(int argc, char **argv)
{
    if (argc > 1 && strcmp(argv[1], "routes") == 0) {
        for (const http_route *route = GMS_ROUTES; route->method; route++)
            printf("%s %s\n", route->method, route->pattern);
        return 0;
    }
    const mcx_status status =
        argc > 2 ? tap(argv[2]) : serve_datagrams(argc > 1 && strcmp(argv[1], "udp") == 0);
    fprintf(stderr, "%s\n", error.text);
    return status != MCX_OK;
}
