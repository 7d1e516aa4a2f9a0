/* visitor CA-FILE HOST:PORT COUNT: makes that many TLS connections in turn. Each completes its
 * handshake and ends, alternately with and without TLS's closing alert. */
#include "lib/base/udp.h"
#include "lib/tls/policy.h"

#include <netinet/tcp.h>
#include <openssl/ssl.h>
#include <stdlib.h>
#include <unistd.h>

static mcx_error error;

/* It waits for the server to close too, so that connections do not pile up there. */
static mcx_status shake_hands(SSL *connection, int descriptor, bool with_alert)
{
    char rest[256];
    if (SSL_set_fd(connection, descriptor) != 1 || SSL_connect(connection) != 1)
        return tls_failure(connection, &error);
    if (with_alert)
        (void)SSL_shutdown(connection);
    shutdown(descriptor, SHUT_WR);
    while (read(descriptor, rest, sizeof rest) > 0)
        continue;
    return MCX_OK;
}

static mcx_status visit(tls_policy *policy, const host_port *server, bool with_alert)
{
    udp_address address;
    SSL *connection;
    TRY(udp_resolve(server, &address, &error));
    TRY(tls_dial(policy, NULL, server->host, &connection, &error));
    const int descriptor = socket(AF_INET, SOCK_STREAM, 0);
    const bool connected =
        descriptor >= 0 &&
        setsockopt(descriptor, IPPROTO_TCP, TCP_NODELAY, &(int){1}, sizeof(int)) == 0 &&
        connect(descriptor, &address.any, sizeof address.v4) == 0;
    const mcx_status status = connected ? shake_hands(connection, descriptor, with_alert)
                                        : FAIL(&error, E_ENVIRONMENT, "cannot connect");
    SSL_free(connection);
    if (descriptor >= 0)
        close(descriptor);
    return status;
}

static mcx_status run(const char *ca_file, const char *target, unsigned long count)
{
    host_port server;
    tls_policy *policy;
    TRY(address_parse(target, &server, &error));
    TRY(tls_policy_new(&(tls_files){.ca = ca_file}, &policy, &error));
    mcx_status status = MCX_OK;
    for (unsigned long i = 0; status == MCX_OK && i < count; i++)
        status = visit(policy, &server, i % 2 == 0);
    tls_policy_free(policy);
    return status;
}

int main(int argc, char **argv)
{
    if (argc != 4)
        return 2;
    if (run(argv[1], argv[2], strtoul(argv[3], NULL, 10)) == MCX_OK)
        return 0;
    fprintf(stderr, "%s\n", error.text);
    return 1;
}
