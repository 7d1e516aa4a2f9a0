/* What the benchmarks of servers share: credentials, and starting and stopping servers. */
#ifndef MCXSEC_BENCH_SUPPORT_SERVER_H
#define MCXSEC_BENCH_SUPPORT_SERVER_H

#include "lib/http/client.h"
#include "lib/tokens/lab_issuer.h"
#include "support/process.h"

#define KMS_URI "kms.example.org"
#define CERTIFICATE_FILE "tls.pem"
#define KEY_FILE "tls.key"
#define URL_ROOM 256
#define MEGABYTE 1048576.0

void need(mcx_status status, const mcx_error *error);

/* `began` is from clock_microseconds(). */
double seconds_since(int64_t began);

/* For 127.0.0.1, and for 127.0.0.2, where a SIP core has its trunk. */
void make_certificate(void);

/* The first call also writes the key that checks them, as jwks.json. */
mcx_buffer make_token(const char *uri, unsigned purposes);

/* Waits until it has announced that many addresses. It is stopped at exit, if not before. */
pid_t start_server(const char *const *words, char (*urls)[URL_ROOM], size_t count);
void stop_servers(void);

/* With SIGKILL. */
void crash_server(pid_t server);

http_client *new_client(void);

/* The answer must be a success. */
void fetch(http_client *client, const http_call *call, mcx_buffer *body);

/* From the server's /metrics. */
double read_metric(const char *url, const char *name);

#endif
