/* Whether a server can do its work. Threads of its own watch the store, the log and the other
 * threads, and log each change. Asking for the verdict reads only memory. */
#ifndef MCXSEC_LIB_DAEMON_HEALTH_H
#define MCXSEC_LIB_DAEMON_HEALTH_H

#include "lib/daemon/service.h"
#include "lib/daemon/store_probe.h"

#define HEALTH_CHECKS_MAX 4

typedef struct health_monitor health_monitor;

/* Runs in any thread, and must not wait. A failure's text is "cause" or "cause: details". Anyone
 * may be told the cause, so names of users, files and hosts belong in the details. */
typedef mcx_status health_check(void *context, mcx_error *error);

/* The functions may be NULL. */
typedef struct {
    service *host;
    probe_options store;
    health_check *checks[HEALTH_CHECKS_MAX]; /* beside those that every server has */
    void (*each_second)(void *context);      /* in the monitor's thread; it may read a file */
    void *context;
} health_options;

/* Before serving starts, since it adds the metric mcxsec_healthy. */
MCX_CHECKED mcx_status health_start(const health_options *options, health_monitor **monitor,
                                    mcx_error *error);

/* Also stops the service. Takes NULL. */
void health_stop(health_monitor *monitor);

/* Fails with all the causes, and none of their details. It is safe in threads. */
MCX_CHECKED mcx_status health_verdict(health_monitor *monitor, mcx_error *error);

/* The same, for a server that reads its store only on demand: see store_probe_hurry(). */
MCX_CHECKED mcx_status health_fresh_verdict(health_monitor *monitor, mcx_error *error);

/* A KMS and its clients all have this metric. */
#define KMS_CERTIFICATE_EXPIRY                                                                   \
    {                                                                                            \
        "kms_certificate_expiry_timestamp_seconds", "When our KMS's certificate expires, or 0.", \
            METRIC_GAUGE                                                                         \
    }

/* The library gives the last second of a validity, or 0 if there is no end. */
static inline mcx_time expiry_after(mcx_time valid_to)
{
    return valid_to ? valid_to + 1 : 0;
}

/* For a health_check. `expires` is the first second in which `subject` is no longer valid, or 0. */
MCX_CHECKED mcx_status health_check_expiry(const char *subject, mcx_time expires, mcx_time now,
                                           mcx_error *error);

#endif
