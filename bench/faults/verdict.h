/* Judging a run. What a member should hold follows from the run's own changes, and not from
 * anything that the server says. */
#ifndef MCXSEC_BENCH_FAULTS_VERDICT_H
#define MCXSEC_BENCH_FAULTS_VERDICT_H

#include "record.h"

typedef struct {
    size_t failures;
    /* From the end of the last fault. */
    double seconds_until_keyed; /* all held the newest key */
    double seconds_until_held;  /* and the revocations */
    double seconds_until_shown;
} verdict;

/* Prints each kind of failure, with its count and its first subscriber. `open_every` is as for
 * find_holdings(). */
verdict judge(const record *run, size_t open_every);

#endif
