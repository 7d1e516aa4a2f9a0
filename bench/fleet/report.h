/* The table of figures, with a verdict for each that has a target. */
#ifndef MCXSEC_BENCH_FLEET_REPORT_H
#define MCXSEC_BENCH_FLEET_REPORT_H

#include <stdbool.h>

/* Processor time, in seconds. */
typedef struct {
    double own;      /* of mcxsec */
    double database; /* of the PostgreSQL server; 0 with SQLite */
} cost;

typedef enum {
    IN_SECONDS,
    IN_MEGABYTES
} unit;

#define NO_TARGET 0

#define WITH_TITLE(position) __attribute__((format(printf, position, (position) + 1)))

void report_heading(const char *store_name, bool has_database);

/* The figure must be under `limit`. */
WITH_TITLE(4) void report_figure(double figure, unit of, double limit, const char *title, ...);

WITH_TITLE(2) void report_cost(cost spent, const char *title, ...);

/* The cost must be at most `most` times the base, both for mcxsec alone and with PostgreSQL's time
 * added. The row shows the higher of the two ratios. */
WITH_TITLE(4) void report_growth(cost spent, cost base, double most, const char *title, ...);

bool all_targets_are_met(void);

#endif
