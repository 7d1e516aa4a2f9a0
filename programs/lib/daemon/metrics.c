/* Prometheus's text format, version 0.0.4. */
#include "lib/daemon/metrics.h"

#include "lib/base/clock.h"

#include <inttypes.h>
#include <string.h>

static const int64_t BOUNDS[DURATION_BUCKETS] = {250,   500,   1000,   2500,   5000,
                                                 10000, 50000, 250000, 1000000};

static void print_heading(FILE *out, const char *name, const char *help, const char *type)
{
    const int length = (int)strcspn(name, "{");
    fprintf(out, "# HELP mcxsec_%.*s %s\n# TYPE mcxsec_%.*s %s\n", length, name, help, length, name,
            type);
}

void metrics_print(FILE *out, const metric *items, size_t count)
{
    for (const metric *each = items; each < items + count; each++) {
        if (each->help)
            print_heading(out, each->name, each->help,
                          each->type == METRIC_GAUGE ? "gauge" : "counter");
        fprintf(out, "mcxsec_%s %" PRId64 "\n", each->name, (int64_t)each->value);
    }
}

void histogram_add(duration_histogram *histogram, int64_t microseconds)
{
    size_t bucket = 0;
    while (bucket < DURATION_BUCKETS && microseconds > BOUNDS[bucket])
        bucket++;
    histogram->counts[bucket]++;
    histogram->microseconds += microseconds;
}

void histogram_print(FILE *out, const char *name, const char *help,
                     const duration_histogram *histogram)
{
    int64_t total = 0;
    print_heading(out, name, help, "histogram");
    for (size_t i = 0; i < DURATION_BUCKETS; i++) {
        total += histogram->counts[i];
        fprintf(out, "mcxsec_%s_bucket{le=\"%g\"} %" PRId64 "\n", name,
                (double)BOUNDS[i] / MICROSECONDS, total);
    }
    total += histogram->counts[DURATION_BUCKETS];
    fprintf(out, "mcxsec_%s_bucket{le=\"+Inf\"} %" PRId64 "\n", name, total);
    fprintf(out, "mcxsec_%s_sum %f\n", name, (double)histogram->microseconds / MICROSECONDS);
    fprintf(out, "mcxsec_%s_count %" PRId64 "\n", name, total);
}
