/* Stands in for another vendor's KMS, or for an identity server: it answers from the files in its
 * working folder, over TLS, and prints its URL. It has no threads, as inside an event loop.
 *
 * The file is named by the request: "jwks", "init", "keyprov", "keyprov-at" (with a time) or
 * "certcache". The status is 200, or that in NAME.status, or 404 if there is no file. */
#include "lib/base/files.h"
#include "lib/http/server/server.h"

#include <poll.h>
#include <stdlib.h>

static void answer_with(http_request *request, const char *name)
{
    char path[64];
    mcx_error error;
    mcx_buffer body;
    mcx_buffer status;
    (void)snprintf(path, sizeof path, "%s.status", name);
    unsigned code = file_read(name, MCX_DOCUMENT_MAX * 2, &body, &error) == MCX_OK ? 200 : 404;
    if (file_read(path, sizeof path, &status, &error) == MCX_OK)
        code = (unsigned)strtoul((const char *)status.data, NULL, 10);
    LOG(request->host->log, "asked", {"path", request->path});
    http_answer(request, code, "text/xml", body.data, body.size);
    bytes_release(&body);
    bytes_release(&status);
}

static void on_jwks(void *context, http_request *request)
{
    (void)context;
    answer_with(request, "jwks");
}

static void on_kms(void *context, http_request *request)
{
    (void)context;
    answer_with(request, request->argument_count == 3 ? "keyprov-at" : request->arguments[0]);
}

int main(int argc, char **argv)
{
    static const http_route routes[] = {
        {"GET", "/jwks", on_jwks}, {"POST", MCX_KMS_PATH "/*/**", on_kms}, {0}};
    if (argc != 3)
        return 2;
    const service_options options = {.tls_certificate_file = argv[1],
                                     .tls_key_file = argv[2],
                                     .body_max = 65536,
                                     .idle_seconds = 60,
                                     .connections_max = 100,
                                     .rate = 1000};
    service *host;
    http_server *server;
    mcx_error error;
    if (service_start(&options, &host, &error) != MCX_OK ||
        http_server_start(host, &(http_server_options){{"127.0.0.1"}, routes}, &server, &error) !=
            MCX_OK) {
        fprintf(stderr, "%s\n", error.text);
        return 1;
    }
    printf("listening on %s\n", http_server_url(server));
    (void)fflush(stdout);
    while (service_wait(host, 0)) {
        struct pollfd watched[] = {{host->signals, POLLIN},
                                   {http_server_descriptor(server), POLLIN}};
        (void)poll(watched, COUNT_OF(watched), http_server_run(server));
    }
    http_server_stop(server);
    service_free(host);
    return 0;
}
