#include "support/server.h"

#include "lib/base/clock.h"
#include "lib/base/files.h"

#include <fcntl.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#define SERVERS_MAX 4

static pid_t servers[SERVERS_MAX]; /* 0 in a place that is free */

void need(mcx_status status, const mcx_error *error)
{
    if (status != MCX_OK)
        bench_fail(error->text);
}

double seconds_since(int64_t began)
{
    return (double)(clock_microseconds() - began) / MICROSECONDS;
}

static pid_t *find_place(pid_t server)
{
    size_t i = 0;
    while (servers[i] != server)
        NEED(++i < SERVERS_MAX);
    return &servers[i];
}

void stop_servers(void)
{
    for (size_t i = 0; i < SERVERS_MAX; i++) {
        if (servers[i] > 0 && kill(servers[i], SIGTERM) == 0)
            waitpid(servers[i], NULL, 0);
        servers[i] = 0;
    }
}

void crash_server(pid_t server)
{
    int status = 0;
    *find_place(server) = 0;
    bench_need(kill(server, SIGKILL) == 0 && waitpid(server, &status, 0) == server &&
                   WIFSIGNALED(status) && WTERMSIG(status) == SIGKILL,
               "killing a server, which had already ended");
}

void make_certificate(void)
{
    run_process(WORDS("openssl", "req", "-x509", "-newkey", "ec", "-pkeyopt",
                      "ec_paramgen_curve:P-256", "-nodes", "-keyout", KEY_FILE, "-subj",
                      "/CN=bench", "-addext", "subjectAltName=IP:127.0.0.1,IP:127.0.0.2"),
                CERTIFICATE_FILE);
}

mcx_buffer make_token(const char *uri, unsigned purposes)
{
    static mcx_buffer key;
    mcx_buffer text;
    mcx_error error;
    if (!key.data) {
        need(lab_key_new(&key, &error), &error);
        need(lab_jwks(&key, &text, &error), &error);
        const int file = create_file("jwks.json");
        bench_need(file_write_all(file, text.data, text.size) && close(file) == 0, "jwks.json");
        bytes_release(&text);
    }
    const lab_claims claims = {uri, purposes, clock_date(0), 86400};
    need(lab_token(&key, &claims, &text, &error), &error);
    return text;
}

pid_t start_server(const char *const *words, char (*urls)[URL_ROOM], size_t count)
{
    int ends[2];
    bench_need(pipe2(ends, O_CLOEXEC) == 0, "pipe");
    pid_t *const place = find_place(0);
    const pid_t server = *place = start_process(words, -1, ends[1]);
    NEED(atexit(stop_servers) == 0);
    FILE *const output = fdopen(ends[0], "r");
    for (size_t i = 0; i < count; i++)
        bench_need(output && fscanf(output, " listening on %255s", urls[i]) == 1,
                   "starting a server");
    (void)fclose(output);
    return server;
}

http_client *new_client(void)
{
    http_client *client;
    mcx_error error;
    need(http_client_new(&(http_client_options){CERTIFICATE_FILE, .insecure = true}, &client,
                         &error),
         &error);
    return client;
}

void fetch(http_client *client, const http_call *call, mcx_buffer *body)
{
    http_reply reply;
    mcx_error error;
    need(http_client_send(client, call, &reply, &error), &error);
    if (reply.status / 100 != 2)
        need(FAIL(&error, E_ENVIRONMENT, "%s gave status %u", call->url, reply.status), &error);
    *body = reply.body;
}

double read_metric(const char *url, const char *name)
{
    char address[URL_ROOM + sizeof "/metrics"];
    char start[128];
    mcx_buffer text;
    http_client *const client = new_client();
    (void)snprintf(address, sizeof address, "%s/metrics", url);
    (void)snprintf(start, sizeof start, "\n%s ", name);
    fetch(client, &(http_call){"GET", address, .reply_limit = MCX_DOCUMENT_MAX}, &text);
    const char *const line = strstr((const char *)text.data, start);
    const double value = line ? strtod(line + strlen(start), NULL) : 0;
    bytes_release(&text);
    http_client_free(client);
    return value;
}
