/* An HTTP server, on libmicrohttpd, under its service's limits. It has TLS if the service serves
 * TLS, and it answers GET /healthz and GET /metrics itself. */
#ifndef MCXSEC_LIB_HTTP_SERVER_SERVER_H
#define MCXSEC_LIB_HTTP_SERVER_SERVER_H

#include "lib/http/server/routes.h"

typedef struct http_server http_server;

typedef struct {
    host_port address;
    const http_route *routes; /* may be NULL */
    void *context;            /* for the routes, and the two below */
    /* Answers what reaches no route, or is past a limit. NULL means http_answer_error(). */
    void (*refuse)(void *context, http_request *request, unsigned status, const char *reason);
    /* For /healthz, which tells anyone a failure's text. It must not wait. May be NULL. */
    mcx_status (*check_health)(void *context, mcx_error *error);
    /* Handlers run in that many threads, and as many others serve the connections. With 0,
     * everything runs inside http_server_run(). */
    unsigned threads;
} http_server_options;

MCX_CHECKED mcx_status http_server_start(service *host, const http_server_options *options,
                                         http_server **server, mcx_error *error);

/* Takes no more connections, gives the requests under way two seconds, and frees. Takes NULL. */
void http_server_stop(http_server *server);

/* Such as "https://127.0.0.1:8443", with the port that it got. */
const char *http_server_url(const http_server *server);

/* Does what is due, without blocking, and gives the milliseconds after which to call it again.
 * Without threads, also call it whenever http_server_descriptor() is readable. */
int http_server_run(http_server *server);
int http_server_descriptor(const http_server *server);

#endif
