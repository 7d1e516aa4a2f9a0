/* Processor time, in mcxsec and in the PostgreSQL server that works for it. */
#ifndef MCXSEC_BENCH_FLEET_METER_H
#define MCXSEC_BENCH_FLEET_METER_H

#include "report.h"
#include "support/homes.h"

typedef struct {
    const home *place;
    pid_t server; /* or 0, if the work is done by commands */
    cost idle;    /* in each second in which nothing is asked */
    cost at_start;
    double commands; /* the time of those that meter_run() has run */
    int64_t began;
} meter;

/* With a server, this first watches it and its database for a moment, while they are idle. */
meter meter_start(const home *place, pid_t server);

/* Runs a command, with its output in a file, and counts its time. */
void meter_run(meter *m, const char *const *words, const char *output);

/* Waits for the work that a server does after it has answered. Gives the cost of each of `count`
 * operations, less what the servers would have used in that time if idle. */
cost meter_finish(const meter *m, size_t count);

#endif
