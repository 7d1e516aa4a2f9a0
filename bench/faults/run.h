/* Playing a timetable against real servers. */
#ifndef MCXSEC_BENCH_FAULTS_RUN_H
#define MCXSEC_BENCH_FAULTS_RUN_H

#include "record.h"

typedef struct {
    uint64_t seed;
    size_t rounds;
    transport trunk;
    bool is_on_postgres; /* with two nodes, of which the first to be killed stays dead */
    bool is_verbose;     /* prints each event */
} run_plan;

/* Subscribes the members, plays the rounds, and then waits up to a minute for the server to say
 * that all is delivered. The members use UDP, so that they outlive a restart of the core. */
void play(const run_plan *plan, member *members, size_t count, record *run);

#endif
