/* What every long-running command has: a log, metrics, limits, token checks and signals. */
#ifndef MCXSEC_LIB_DAEMON_SERVICE_H
#define MCXSEC_LIB_DAEMON_SERVICE_H

#include "lib/base/clock.h"
#include "lib/daemon/metrics.h"
#include "lib/daemon/rate.h"
#include "lib/tls/policy.h"
#include "lib/tokens/token.h"

#define METRIC_GROUPS_MAX 16

/* The strings must outlast the service. */
typedef struct {
    mcx_time stand_in;    /* for the date, which then stands still; or 0 */
    const char *log_file; /* NULL means standard error */
    const char *tls_certificate_file;
    const char *tls_key_file;
    const char *ca_file;        /* the authorities for servers; NULL means the system's */
    const char *client_ca_file; /* the authorities for clients, who then need a certificate */
    bool is_client;             /* the certificate is only for the connections that we dial */
    bool insecure;              /* clear transports are allowed */
    size_t body_max;
    unsigned idle_seconds;
    unsigned connections_max;
    unsigned rate;       /* requests a second from one address */
    issuer_options keys; /* with neither location nor text, no token can be checked */
    const char *issuer_name;
    const char *audience;
} service_options;

typedef struct {
    service_options options;
    event_log *log;
    rate_limit *rate;
    token_policy tokens;
    tls_policy *tls; /* never NULL */
    int signals;     /* readable when service_wait() has something to do */
    atomic_bool stopping;
    struct {
        const metric *items;
        size_t count;
    } metrics[METRIC_GROUPS_MAX];
} service;

/* Call it before any thread starts: it takes over SIGTERM, SIGINT, SIGHUP and SIGPIPE for good,
 * forbids core dumps and tracing, and raises the limit on open files. */
MCX_CHECKED mcx_status service_start(const service_options *options, service **started,
                                     mcx_error *error);
void service_free(service *host);

static inline mcx_time service_now(const service *host)
{
    return clock_date(host->options.stand_in);
}

/* Whether the ports that we listen on speak TLS. */
static inline bool service_serves_tls(const service *host)
{
    return host->options.tls_certificate_file && !host->options.is_client;
}

/* When the TLS certificate in use expires, or 0 without one. Safe in threads. Peers judge the
 * certificate by the real clock, whatever service_now() says. */
mcx_time service_certificate_expiry(const service *host);

/* Waits that long for a signal. SIGHUP reopens the log and reloads the TLS files. False once the
 * service is to stop. */
bool service_wait(service *host, int milliseconds);

/* Before serving starts. The metrics must outlast the serving. */
void service_add_metrics(service *host, const metric *items, size_t count);
void service_print_metrics(const service *host, FILE *out);

#endif
