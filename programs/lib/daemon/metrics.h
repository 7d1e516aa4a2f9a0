/* Numbers for Prometheus. Change them with ++, -- or =, from any thread. */
#ifndef MCXSEC_LIB_DAEMON_METRICS_H
#define MCXSEC_LIB_DAEMON_METRICS_H

#include <stdatomic.h>
#include <stdint.h>
#include <stdio.h>

typedef enum {
    METRIC_COUNTER,
    METRIC_GAUGE
} metric_type;

/* Those that differ only in their labels stand together, and only the first has `help`. */
typedef struct {
    const char *name; /* less "mcxsec_", with any labels: "tokens_total{result=\"valid\"}" */
    const char *help;
    metric_type type;
    _Atomic int64_t value;
} metric;

void metrics_print(FILE *out, const metric *items, size_t count);

#define DURATION_BUCKETS 9

typedef struct {
    _Atomic int64_t counts[DURATION_BUCKETS + 1]; /* the last has no bound */
    _Atomic int64_t microseconds;
} duration_histogram;

void histogram_add(duration_histogram *histogram, int64_t microseconds);
void histogram_print(FILE *out, const char *name, const char *help,
                     const duration_histogram *histogram);

#endif
