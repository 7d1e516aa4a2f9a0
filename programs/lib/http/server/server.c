#include "lib/http/server/server.h"

#include "lib/base/files.h"
#include "lib/base/libraries.h"
#include "lib/http/server/connections.h"
#include "lib/http/server/handler_threads.h"
#include "lib/http/server/loop.h"
#include "lib/http/server/tls.h"
#include "lib/tls/rules.h"

#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define CONNECTION_MEMORY ((size_t)32 << 10) /* which bounds the headers */

enum {
    ANSWERED_2XX,
    ANSWERED_3XX,
    ANSWERED_4XX,
    ANSWERED_5XX,
    RATE_LIMITED,
    CONNECTIONS,
    UNDER_WAY,
    METRIC_COUNT
};

static const metric METRICS[METRIC_COUNT] = {
    {"http_responses_total{code=\"2xx\"}", "HTTP responses, by class of status."},
    {"http_responses_total{code=\"3xx\"}"},
    {"http_responses_total{code=\"4xx\"}"},
    {"http_responses_total{code=\"5xx\"}"},
    {"http_rate_limited_total", "Requests refused for their rate."},
    {"http_connections", "Open connections.", METRIC_GAUGE},
    {"http_requests_under_way", "Requests begun and not yet answered in full.", METRIC_GAUGE},
};

struct http_server {
    service *host;
    http_server_options options;
    http_loop **loops; /* one for each thread, or one without */
    size_t loop_count;
    handler_threads *handlers; /* NULL without threads, or without routes */
    connection_list connections;
    https_server *https; /* NULL without TLS */
    char url[sizeof "https://" + ADDRESS_TEXT_SIZE];
    metric metrics[METRIC_COUNT];
    duration_histogram durations;
};

/* What libmicrohttpd keeps for us with each connection. */
typedef struct {
    connection *entry;
    https_session *tls;
} connection_state;

static const connection_state *state_of(struct MHD_Connection *link)
{
    return mhd.get_connection_info(link, MHD_CONNECTION_INFO_SOCKET_CONTEXT)->socket_context;
}

/* False if memory ran out when the connection began, or if its client has not proved itself. */
static bool may_serve(const http_server *server, struct MHD_Connection *link)
{
    const connection_state *const state = state_of(link);
    return state && (!server->https || (state->tls && https_session_is_admitted(state->tls)));
}

static void refuse(const http_server *server, http_request *request, unsigned status,
                   const char *reason)
{
    if (server->options.refuse)
        server->options.refuse(server->options.context, request, status, reason);
    else
        http_answer_error(request, status, reason);
}

static void answer_health(void *context, http_request *request)
{
    const http_server *const server = context;
    mcx_error error;
    const bool well = !server->options.check_health ||
                      server->options.check_health(server->options.context, &error) == MCX_OK;
    char text[sizeof "failing: \n" + sizeof error.text] = "ok\n";
    if (!well)
        (void)snprintf(text, sizeof text, "failing: %s\n", error.text);
    http_answer(request, well ? MHD_HTTP_OK : MHD_HTTP_SERVICE_UNAVAILABLE, "text/plain", text,
                strlen(text));
}

static void answer_metrics(void *context, http_request *request)
{
    const http_server *const server = context;
    char *text = NULL;
    size_t size = 0;
    FILE *const out = open_memstream(&text, &size);
    if (!out)
        return;
    service_print_metrics(server->host, out);
    metrics_print(out, server->metrics, METRIC_COUNT);
    histogram_print(out, "http_handling_seconds", "Time from a whole request to its answer.",
                    &server->durations);
    if (fclose(out) == 0)
        http_answer(request, MHD_HTTP_OK, "text/plain; version=0.0.4", text, size);
    free(text);
}

static const http_route OWN_ROUTES[] = {{"GET", "/healthz", answer_health},
                                        {"HEAD", "/healthz", answer_health},
                                        {"GET", "/metrics", answer_metrics},
                                        {0}};

static bool has_own_route(http_request *request)
{
    route_search search;
    return http_find_route(OWN_ROUTES, request, &search) != NULL;
}

static void dispatch(void *dispatcher, http_request *request)
{
    http_server *const server = dispatcher;
    route_search search;
    void *context = server;
    const int64_t start = clock_microseconds();
    request->now = service_now(server->host);
    const http_route *route = http_find_route(OWN_ROUTES, request, &search);
    if (!route && search.status == MHD_HTTP_NOT_FOUND && server->options.routes) {
        context = server->options.context;
        route = http_find_route(server->options.routes, request, &search);
    }
    if (route)
        route->handle(context, request);
    else
        refuse(server, request, search.status, search.reason);
    if (!route && *search.allowed)
        http_add_header(request, MHD_HTTP_HEADER_ALLOW, search.allowed);
    if (!request->status)
        refuse(server, request, MHD_HTTP_INTERNAL_SERVER_ERROR, "the server failed");
    histogram_add(&server->durations, clock_microseconds() - start);
}

static void refuse_size(const http_server *server, http_request *request)
{
    char reason[64];
    (void)snprintf(reason, sizeof reason, "the body is over the limit of %zu octets",
                   server->host->options.body_max);
    refuse(server, request, MHD_HTTP_CONTENT_TOO_LARGE, reason);
}

/* Once the headers are in. An answer given here spares reading the body. */
static void admit(http_server *server, http_request *request)
{
    const struct sockaddr *const peer =
        mhd.get_connection_info(request->connection, MHD_CONNECTION_INFO_CLIENT_ADDRESS)
            ->client_addr;
    const char *const length = http_header(request, MHD_HTTP_HEADER_CONTENT_LENGTH);
    request->peer = address_of(peer);
    if (!rate_admits(server->host->rate, peer)) {
        server->metrics[RATE_LIMITED].value++;
        refuse(server, request, MHD_HTTP_TOO_MANY_REQUESTS, "too many requests from this address");
    } else if (length && strtoull(length, NULL, 10) > server->host->options.body_max) {
        refuse_size(server, request);
    }
}

/* libmicrohttpd takes no answer in mid-body. So a chunked body that outgrows the limit is read on
 * and thrown away, for as long as the idle time allows. */
static bool take_body(const http_server *server, http_request *request, const char *data,
                      size_t size)
{
    if (!request->status && size > server->host->options.body_max - request->body.size)
        refuse_size(server, request);
    return request->status || bytes_append(&request->body, data, size);
}

static enum MHD_Result send_answer(http_server *server, http_request *request)
{
    if (!request->response)
        return MHD_NO;
    server->metrics[ANSWERED_2XX + request->status / 100 - 2].value++;
    return mhd.queue_response(request->connection, request->status, request->response);
}

/* A client that speaks to a proxy sends the whole URL (RFC 9112 3.2.2). */
static const char *path_of(const char *target)
{
    const char *const authority = *target == '/' ? NULL : strstr(target, "://");
    return authority ? strchrnul(authority + strlen("://"), '/') : target;
}

static enum MHD_Result on_request(void *context, struct MHD_Connection *link, const char *path,
                                  const char *method, const char *version, const char *data,
                                  size_t *size, void **slot)
{
    http_server *const server = context;
    http_request *request = *slot;
    (void)version;
    http_loop_note_progress();
    if (!request) {
        request = *slot = may_serve(server, link) ? malloc(sizeof *request) : NULL;
        if (!request)
            return MHD_NO;
        *request = (http_request){server->host, method, path_of(path),
                                  .now = service_now(server->host), .connection = link};
        server->metrics[UNDER_WAY].value++;
        admit(server, request);
        return request->status ? send_answer(server, request) : MHD_YES;
    }
    if (*size > 0) {
        const bool taken = take_body(server, request, data, *size);
        *size = 0;
        return taken ? MHD_YES : MHD_NO;
    }
    if (!request->status && server->handlers && !has_own_route(request))
        return handler_threads_take(server->handlers, request) ? MHD_YES : MHD_NO;
    if (!request->status)
        dispatch(server, request);
    return send_answer(server, request);
}

static void on_completed(void *context, struct MHD_Connection *link, void **slot,
                         enum MHD_RequestTerminationCode how)
{
    http_server *const server = context;
    http_request *const request = *slot;
    (void)how;
    http_loop_note_progress();
    if (!request)
        return;
    connections_renew(&server->connections, state_of(link)->entry);
    server->metrics[UNDER_WAY].value--;
    if (request->response)
        mhd.destroy_response(request->response);
    bytes_release(&request->body);
    free(request);
    *slot = NULL;
}

static connection_state *begin_connection(http_server *server, struct MHD_Connection *link)
{
    const int descriptor =
        mhd.get_connection_info(link, MHD_CONNECTION_INFO_CONNECTION_FD)->connect_fd;
    connection_state *const state = malloc(sizeof *state);
    if (state)
        *state =
            (connection_state){connections_add(&server->connections, descriptor),
                               server->https ? https_session_begin(server->https, link) : NULL};
    else
        shutdown(descriptor, SHUT_RDWR);
    return state;
}

static void end_connection(http_server *server, connection_state *state)
{
    if (!state)
        return;
    connections_remove(&server->connections, state->entry);
    https_session_end(state->tls);
    free(state);
}

static void on_connection(void *context, struct MHD_Connection *link, void **slot,
                          enum MHD_ConnectionNotificationCode event)
{
    http_server *const server = context;
    if (event == MHD_CONNECTION_NOTIFY_STARTED) {
        server->metrics[CONNECTIONS].value++;
        *slot = begin_connection(server, link);
    } else {
        server->metrics[CONNECTIONS].value--;
        end_connection(server, *slot);
    }
}

/* The path is decoded after it is split, and not before. */
static size_t leave_encoded(void *context, struct MHD_Connection *link, char *text)
{
    (void)context, (void)link;
    return strlen(text);
}

static struct MHD_Daemon *start_daemon(http_server *server, int listener)
{
    const service *const host = server->host;
    /* The library's own limit only backs ours up. Without TLS, the options end early. */
    return mhd.start_daemon(
        MHD_USE_EPOLL | MHD_ALLOW_SUSPEND_RESUME | (server->https ? MHD_USE_TLS : 0), 0, NULL, NULL,
        on_request, server, MHD_OPTION_LISTEN_SOCKET, listener, MHD_OPTION_CONNECTION_LIMIT,
        host->options.connections_max + 16, MHD_OPTION_CONNECTION_MEMORY_LIMIT, CONNECTION_MEMORY,
        MHD_OPTION_NOTIFY_COMPLETED, on_completed, server, MHD_OPTION_NOTIFY_CONNECTION,
        on_connection, server, MHD_OPTION_UNESCAPE_CALLBACK, leave_encoded, NULL,
        server->https ? MHD_OPTION_HTTPS_PRIORITIES : MHD_OPTION_END, TLS_GNUTLS_PRIORITIES,
        MHD_OPTION_HTTPS_CERT_CALLBACK, https_offer_no_certificate, MHD_OPTION_END);
}

/* Each loop accepts from its own copy of the socket. */
static mcx_status start_loops(http_server *server, int listener, mcx_error *error)
{
    const unsigned threads = server->options.threads;
    const size_t count = threads ? threads : 1;
    server->loops = calloc(count, sizeof(http_loop *));
    if (!server->loops)
        return FAIL_MEMORY(error);
    for (; server->loop_count < count; server->loop_count++) {
        const int copy = fcntl(listener, F_DUPFD_CLOEXEC, 0);
        struct MHD_Daemon *const daemon = copy >= 0 ? start_daemon(server, copy) : NULL;
        if (!daemon)
            return FAIL(error, E_ENVIRONMENT, "cannot serve %s", server->url);
        TRY(http_loop_new(daemon, &server->metrics[UNDER_WAY].value, threads > 0,
                          &server->loops[server->loop_count], error));
    }
    return MCX_OK;
}

static mcx_status start(http_server *server, mcx_error *error)
{
    const service *const host = server->host;
    char address[ADDRESS_TEXT_SIZE];
    int listener;
    TRY(load_mhd(error));
    if (service_serves_tls(host))
        TRY(https_server_new(server->host, &server->https, error));
    memcpy(server->metrics, METRICS, sizeof METRICS);
    connections_init(&server->connections, host->options.connections_max,
                     host->options.idle_seconds);
    if (server->options.threads && server->options.routes)
        TRY(handler_threads_start(server->options.threads, dispatch, server, &server->handlers,
                                  error));
    TRY(address_bind(&server->options.address, SOCK_STREAM, &listener, error));
    address_format(&server->options.address, address);
    (void)snprintf(server->url, sizeof server->url, "%s://%s", server->https ? "https" : "http",
                   address);
    const mcx_status status = start_loops(server, listener, error);
    close(listener);
    return status;
}

mcx_status http_server_start(service *host, const http_server_options *options,
                             http_server **server, mcx_error *error)
{
    http_server *const made = calloc(1, sizeof *made);
    if (!made)
        return FAIL_MEMORY(error);
    made->host = host;
    made->options = *options;
    const mcx_status status = start(made, error);
    if (status != MCX_OK)
        http_server_stop(made);
    *server = status == MCX_OK ? made : NULL;
    return status;
}

void http_server_stop(http_server *server)
{
    if (!server)
        return;
    for (size_t i = 0; i < server->loop_count; i++)
        http_loop_ask_to_stop(server->loops[i]);
    for (size_t i = 0; i < server->loop_count; i++)
        http_loop_finish(server->loops[i]);
    handler_threads_stop(server->handlers);
    for (size_t i = 0; i < server->loop_count; i++)
        http_loop_free(server->loops[i]);
    free(server->loops);
    https_server_free(server->https);
    free(server);
}

const char *http_server_url(const http_server *server)
{
    return server->url;
}

int http_server_run(http_server *server)
{
    connections_drop_idle(&server->connections);
    return server->options.threads ? HTTP_LONGEST_WAIT : http_loop_turn(server->loops[0]);
}

int http_server_descriptor(const http_server *server)
{
    return http_loop_descriptor(server->loops[0]);
}
