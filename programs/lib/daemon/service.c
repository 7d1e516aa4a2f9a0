#include "lib/daemon/service.h"

#include "lib/base/wiping.h"

#include <errno.h>
#include <libxml/parser.h>
#include <poll.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <sys/signalfd.h>
#include <unistd.h>

#define SPARE_FILES 64

static mcx_status take_signals(service *host, mcx_error *error)
{
    sigset_t set;
    sigemptyset(&set);
    sigaddset(&set, SIGTERM);
    sigaddset(&set, SIGINT);
    sigaddset(&set, SIGHUP);
    (void)signal(SIGPIPE, SIG_IGN);
    pthread_sigmask(SIG_BLOCK, &set, NULL);
    host->signals = signalfd(-1, &set, SFD_NONBLOCK | SFD_CLOEXEC);
    return host->signals >= 0
               ? MCX_OK
               : FAIL(error, E_ENVIRONMENT, "cannot wait for signals: %s", strerror(errno));
}

/* A quarter of the files stay free for connections that are being dropped, and for other uses. */
static void fit_connections(service *host)
{
    struct rlimit files;
    if (getrlimit(RLIMIT_NOFILE, &files) != 0)
        return;
    if (setrlimit(RLIMIT_NOFILE, &(struct rlimit){files.rlim_max, files.rlim_max}) == 0)
        files.rlim_cur = files.rlim_max;
    const rlim_t room = files.rlim_cur > SPARE_FILES ? (files.rlim_cur - SPARE_FILES) * 3 / 4 : 1;
    if (room < host->options.connections_max) {
        host->options.connections_max = (unsigned)room;
        LOG(host->log, "few_files", {"max_connections", .number = (int64_t)room});
    }
}

static mcx_status start(service *host, mcx_error *error)
{
    const service_options *const options = &host->options;
    forbid_core_dumps();
    xmlInitParser();
    TRY(take_signals(host, error));
    const tls_files files = {options->tls_certificate_file, options->tls_key_file, options->ca_file,
                             options->client_ca_file};
    TRY(tls_policy_new(&files, &host->tls, error));
    TRY(log_open(options->log_file, options->stand_in, &host->log, error));
    TRY(log_start_thread(host->log, error));
    TRY(rate_new(options->rate, &host->rate, error));
    fit_connections(host);
    host->tokens = (token_policy){NULL, options->issuer_name, options->audience};
    if (!options->keys.location && !options->keys.fixed.data)
        return MCX_OK;
    host->options.keys.client.tls = host->tls;
    return issuer_open(&options->keys, host->log, &host->tokens.issuer, error);
}

mcx_status service_start(const service_options *options, service **started, mcx_error *error)
{
    service *const host = malloc(sizeof *host);
    if (!host)
        return FAIL_MEMORY(error);
    *host = (service){.options = *options, .signals = -1};
    const mcx_status status = start(host, error);
    if (status != MCX_OK)
        service_free(host);
    *started = status == MCX_OK ? host : NULL;
    return status;
}

void service_free(service *host)
{
    if (!host)
        return;
    issuer_close(host->tokens.issuer);
    rate_free(host->rate);
    log_close(host->log);
    tls_policy_free(host->tls);
    if (host->signals >= 0)
        close(host->signals);
    free(host);
}

bool service_wait(service *host, int milliseconds)
{
    struct signalfd_siginfo received;
    if (!host->stopping)
        (void)poll(&(struct pollfd){host->signals, POLLIN}, 1, milliseconds);
    while (read(host->signals, &received, sizeof received) == sizeof received) {
        if (received.ssi_signo == SIGHUP) {
            log_reopen(host->log);
            tls_policy_reload(host->tls, host->log);
        } else {
            host->stopping = true;
            LOG(host->log, "stopping", {"signal", .number = received.ssi_signo});
        }
    }
    return !host->stopping;
}

mcx_time service_certificate_expiry(const service *host)
{
    return tls_certificate_expiry(host->tls);
}

void service_add_metrics(service *host, const metric *items, size_t count)
{
    size_t i = 0;
    while (i + 1 < METRIC_GROUPS_MAX && host->metrics[i].items)
        i++;
    host->metrics[i].items = items;
    host->metrics[i].count = count;
}

void service_print_metrics(const service *host, FILE *out)
{
    char sizes[128] = "";
    FILE *const memory = fopen("/proc/self/statm", "re");
    if (memory && fgets(sizes, sizeof sizes, memory))
        fprintf(out,
                "# HELP process_resident_memory_bytes Resident memory.\n"
                "# TYPE process_resident_memory_bytes gauge\nprocess_resident_memory_bytes %ld\n",
                strtol(sizes + strcspn(sizes, " "), NULL, 10) * sysconf(_SC_PAGESIZE));
    if (memory)
        (void)fclose(memory);
    fprintf(out,
            "# HELP process_cpu_seconds_total Processor time used.\n"
            "# TYPE process_cpu_seconds_total counter\nprocess_cpu_seconds_total %f\n",
            (double)clock() / CLOCKS_PER_SEC);
    const metric expiry = {
        "tls_certificate_expiry_timestamp_seconds",
        "When the TLS certificate in use, or an intermediate that it needs, expires.", METRIC_GAUGE,
        service_certificate_expiry(host)};
    if (expiry.value)
        metrics_print(out, &expiry, 1);
    for (size_t i = 0; i < METRIC_GROUPS_MAX && host->metrics[i].items; i++)
        metrics_print(out, host->metrics[i].items, host->metrics[i].count);
}
