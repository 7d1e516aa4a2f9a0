/* The sockets that a shell cannot listen on. Each mode announces its address as the servers do.
 *
 *     peer udp             prints each datagram in hex, and returns it with SSRC 5e17e400
 *     peer sink            only prints
 *     peer conference      prints, and passes each datagram unchanged to the other senders
 *     peer tap HOST:PORT   passes one TCP connection on, and writes what the client sent to "sent"
 *     peer join [ADDRESS]  joins the first two TCP connections, so that a shell can play a server
 *     peer routes          prints the routes of the GMS's HTTP server
 */
#include "gms/gms.h"
#include "lib/base/files.h"
#include "lib/base/udp.h"

#include <fcntl.h>
#include <poll.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#define PARTICIPANTS_MAX 8

static mcx_error error;
static uint8_t data[MCX_PACKET_MAX];

static void announce(const char *scheme, const host_port *address)
{
    printf("listening on %s:%s:%u\n", scheme, address->host, address->port);
    fflush(stdout);
}

static void send_back(int descriptor, size_t size, const udp_address *from)
{
    static const uint8_t ssrc[] = {0x5e, 0x17, 0xe4, 0x00};
    memcpy(data + 4, ssrc, sizeof ssrc);
    udp_send(descriptor, data, size, from);
}

static void send_to_others(int descriptor, size_t size, const udp_address *from)
{
    static udp_address participants[PARTICIPANTS_MAX];
    static size_t count;
    bool is_known = false;
    for (size_t i = 0; i < count; i++) {
        if (participants[i].v4.sin_port == from->v4.sin_port)
            is_known = true;
        else
            udp_send(descriptor, data, size, &participants[i]);
    }
    if (!is_known && count < PARTICIPANTS_MAX)
        participants[count++] = *from;
}

static mcx_status serve_datagrams(void (*react)(int, size_t, const udp_address *))
{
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
        if (react)
            react(descriptor, size, &from);
    }
    return MCX_OK;
}

static mcx_status listen_for_sip(const char *wanted, int *listener)
{
    host_port address = {"127.0.0.1"};
    if (wanted)
        TRY(address_parse(wanted, &address, &error));
    TRY(address_bind(&address, SOCK_STREAM, listener, &error));
    announce("sip", &address);
    return MCX_OK;
}

static int next_connection(int listener)
{
    poll(&(struct pollfd){listener, POLLIN}, 1, -1);
    return accept(listener, NULL, NULL);
}

static void carry(int client, int server)
{
    struct pollfd ends[] = {{client, POLLIN}, {server, POLLIN}};
    const int record = open("sent", O_WRONLY | O_CREAT | O_APPEND, S_IRUSR | S_IWUSR);
    while (poll(ends, COUNT_OF(ends), -1) > 0) {
        const size_t from = ends[0].revents ? 0 : 1;
        const ssize_t size = read(ends[from].fd, data, sizeof data);
        if (size <= 0 || (from == 0 && !file_write_all(record, data, (size_t)size)) ||
            !file_write_all(ends[1 - from].fd, data, (size_t)size))
            break;
    }
}

static mcx_status tap(const char *target)
{
    host_port server;
    udp_address onward;
    int listener;
    TRY(address_parse(target, &server, &error));
    TRY(udp_resolve(&server, &onward, &error));
    TRY(listen_for_sip(NULL, &listener));
    const int client = next_connection(listener);
    const int descriptor = socket(AF_INET, SOCK_STREAM, 0);
    if (connect(descriptor, &onward.any, sizeof onward.v4) != 0)
        return FAIL(&error, E_ENVIRONMENT, "cannot connect");
    carry(client, descriptor);
    return MCX_OK;
}

static mcx_status join(const char *address)
{
    int listener;
    TRY(listen_for_sip(address, &listener));
    const int server = next_connection(listener);
    carry(next_connection(listener), server);
    return MCX_OK;
}

static mcx_status run(const char *mode, const char *argument)
{
    if (strcmp(mode, "udp") == 0)
        return serve_datagrams(send_back);
    if (strcmp(mode, "sink") == 0)
        return serve_datagrams(NULL);
    if (strcmp(mode, "conference") == 0)
        return serve_datagrams(send_to_others);
    if (strcmp(mode, "tap") == 0 && argument)
        return tap(argument);
    if (strcmp(mode, "join") == 0)
        return join(argument);
    return FAIL(&error, MCX_E_ARGUMENT, "there is no such mode");
}

int main(int argc, char **argv)
{
    if (argc > 1 && strcmp(argv[1], "routes") == 0) {
        for (const http_route *route = GMS_ROUTES; route->method; route++)
            printf("%s %s\n", route->method, route->pattern);
        return 0;
    }
    const mcx_status status = argc > 1 ? run(argv[1], argv[2]) : run("", NULL);
    fprintf(stderr, "%s\n", error.text);
    return status != MCX_OK;
}
