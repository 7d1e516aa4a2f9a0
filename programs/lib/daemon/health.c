#include "lib/daemon/health.h"

#include "lib/daemon/pulse.h"

#include <poll.h>
#include <stdlib.h>
#include <string.h>
#include <sys/eventfd.h>
#include <unistd.h>

#define LOOKS_A_SECOND 10
#define CAUSE_SIZE 96

mcx_status health_check_expiry(const char *subject, mcx_time expires, mcx_time now,
                               mcx_error *error)
{
    char date[MCX_TIME_SIZE];
    if (expires == 0 || now < expires)
        return MCX_OK;
    mcx_time_format(expires, date);
    return FAIL(error, E_ENVIRONMENT, "%s has expired: it was valid until %s", subject, date);
}

typedef enum {
    CHECK_READING,
    CHECK_WRITING,
    CHECK_LOG,
    CHECK_THREADS,
    CHECK_CERTIFICATE,
    CHECK_ISSUER,
    COMMON_CHECKS
} common_check;

#define ALL_CHECKS (COMMON_CHECKS + HEALTH_CHECKS_MAX)

struct health_monitor {
    health_options options;
    store_probe *probe;
    metric healthy;
    int end_notice; /* an eventfd */
    pthread_t thread;
    bool is_running;
    char logged_causes[ALL_CHECKS][CAUSE_SIZE]; /* the thread's; empty for a check that passes */
};

static mcx_status run_check(const health_monitor *monitor, size_t number, mcx_error *error)
{
    const health_options *const options = &monitor->options;
    const service *const host = options->host;
    switch (number) {
    case CHECK_READING:
        return store_probe_check_reading(monitor->probe, error);
    case CHECK_WRITING:
        return store_probe_check_writing(monitor->probe, error);
    case CHECK_LOG:
        return log_check(host->log, error);
    case CHECK_THREADS:
        return pulses_check(error);
    case CHECK_CERTIFICATE:
        return health_check_expiry("the TLS certificate", service_certificate_expiry(host),
                                   clock_date(0), error);
    case CHECK_ISSUER:
        return !host->tokens.issuer || issuer_has_keys(host->tokens.issuer)
                   ? MCX_OK
                   : FAIL(error, MCX_E_NO_KEY, "there is no issuer's key to check tokens with");
    default:
        break;
    }
    health_check *const check = options->checks[number - COMMON_CHECKS];
    return check ? check(options->context, error) : MCX_OK;
}

static void copy_cause(const mcx_error *failure, char cause[CAUSE_SIZE])
{
    (void)snprintf(cause, CAUSE_SIZE, "%.*s", (int)strcspn(failure->text, ":"), failure->text);
}

mcx_status health_verdict(health_monitor *monitor, mcx_error *error)
{
    mcx_status status = MCX_OK;
    if (monitor->options.host->stopping)
        return FAIL(error, E_ENVIRONMENT, "the server is stopping");
    for (size_t i = 0; i < ALL_CHECKS; i++) {
        mcx_error failure;
        char cause[CAUSE_SIZE];
        if (run_check(monitor, i, &failure) == MCX_OK)
            continue;
        copy_cause(&failure, cause);
        if (status == MCX_OK)
            status = FAIL(error, E_ENVIRONMENT, "%s", cause);
        else if (!strstr(error->text, cause))
            status = FAIL(error, E_ENVIRONMENT, "%s; %s", error->text, cause);
    }
    monitor->healthy.value = status == MCX_OK;
    return status;
}

mcx_status health_fresh_verdict(health_monitor *monitor, mcx_error *error)
{
    store_probe_hurry(monitor->probe);
    return health_verdict(monitor, error);
}

/* Each cause is logged once, when it appears. */
static void log_changes(health_monitor *monitor)
{
    event_log *const log = monitor->options.host->log;
    bool was_healthy = true;
    bool is_healthy = true;
    for (size_t i = 0; i < ALL_CHECKS; i++) {
        char *const logged = monitor->logged_causes[i];
        char cause[CAUSE_SIZE] = "";
        mcx_error failure;
        if (run_check(monitor, i, &failure) != MCX_OK) {
            is_healthy = false;
            monitor->healthy.value = false; /* before the log says so */
            copy_cause(&failure, cause);
        }
        if (*cause && strcmp(cause, logged) != 0)
            LOG(log, "unhealthy", {"reason", failure.text});
        was_healthy &= !*logged;
        memcpy(logged, cause, CAUSE_SIZE);
    }
    monitor->healthy.value = is_healthy;
    if (is_healthy && !was_healthy)
        log_write(log, "healthy", NULL, 0);
}

static void *keep_looking(void *context)
{
    health_monitor *const monitor = context;
    const health_options *const options = &monitor->options;
    struct pollfd end = {monitor->end_notice, POLLIN};
    pulse own;
    pulse_start(&own, "the thread that watches health", PULSE_OF_WORKER);
    for (uint64_t look = 1; poll(&end, 1, 1000 / LOOKS_A_SECOND) <= 0; look++) {
        pulse_begin_round(&own);
        if (look % LOOKS_A_SECOND == 0) {
            log_report_gaps(options->host->log);
            if (options->host->tokens.issuer)
                issuer_follow_file(options->host->tokens.issuer);
            if (options->each_second)
                options->each_second(options->context);
        }
        if (!options->host->stopping)
            log_changes(monitor);
        pulse_rest(&own);
    }
    pulse_stop(&own);
    return NULL;
}

static mcx_status start(health_monitor *monitor, mcx_error *error)
{
    const health_options *const options = &monitor->options;
    monitor->end_notice = eventfd(0, EFD_CLOEXEC);
    if (monitor->end_notice < 0)
        return FAIL(error, E_ENVIRONMENT, "cannot start a thread: no descriptor is left");
    TRY(store_probe_start(&options->store, &monitor->probe, error));
    if (options->each_second)
        options->each_second(options->context);
    monitor->is_running = pthread_create(&monitor->thread, NULL, keep_looking, monitor) == 0;
    if (!monitor->is_running)
        return FAIL(error, E_ENVIRONMENT, "cannot start a thread");
    service_add_metrics(options->host, &monitor->healthy, 1);
    return MCX_OK;
}

mcx_status health_start(const health_options *options, health_monitor **monitor, mcx_error *error)
{
    health_monitor *const made = malloc(sizeof *made);
    if (!made)
        return FAIL_MEMORY(error);
    *made = (health_monitor){
        *options, .healthy = {"healthy", "1 while /healthz gives 200.", METRIC_GAUGE, true}};
    const mcx_status status = start(made, error);
    if (status != MCX_OK)
        health_stop(made);
    *monitor = status == MCX_OK ? made : NULL;
    return status;
}

void health_stop(health_monitor *monitor)
{
    if (!monitor)
        return;
    monitor->options.host->stopping = true;
    if (monitor->is_running) {
        (void)eventfd_write(monitor->end_notice, 1);
        pthread_join(monitor->thread, NULL);
    }
    store_probe_stop(monitor->probe);
    if (monitor->end_notice >= 0)
        close(monitor->end_notice);
    free(monitor);
}
