/* Telling a thread that is stuck from one that is busy. The process has one list of pulses.
 *
 * A thread works in rounds. It is stuck if it sleeps through several seconds of a round, or if the
 * round lasts far longer than any work could. A thread that computes is awake. So is one that waits
 * for the store or for a peer, since those waits wake at least once a second. */
#ifndef MCXSEC_LIB_DAEMON_PULSE_H
#define MCXSEC_LIB_DAEMON_PULSE_H

#include "lib/base/failure.h"
#include <stdatomic.h>
#include <sys/queue.h>
#include <time.h>

typedef enum {
    PULSE_OF_LOOP, /* whose rounds must be short, since all requests wait for them */
    PULSE_OF_WORKER
} pulse_kind;

/* Must not move between its start and its stop. */
typedef struct pulse {
    const char *name;
    pulse_kind kind;
    clockid_t processor_clock;
    _Atomic int64_t round_began; /* by clock_microseconds(); 0 while the thread rests */
    int64_t processor_time;      /* at the last check */
    int64_t seen_awake;
    LIST_ENTRY(pulse) of_process;
} pulse;

/* The thread itself calls these four. It starts at rest. `name` is such as "the event loop". */
void pulse_start(pulse *p, const char *name, pulse_kind kind);
void pulse_begin_round(pulse *p);
void pulse_rest(pulse *p); /* until the next round: the thread has no work */
void pulse_stop(pulse *p);

/* Fails if any thread is stuck. Sleep shows only between two checks, so check several times a
 * second. It is safe in any thread. */
MCX_CHECKED mcx_status pulses_check(mcx_error *error);

#endif
