#include "lib/daemon/pulse.h"

#include "lib/base/clock.h"

#include <inttypes.h>
#include <pthread.h>

/* In seconds. A worker may sleep while a large commit reaches the disk. */
static const struct {
    int64_t sleep;
    int64_t round;
} LONGEST[] = {
    [PULSE_OF_LOOP] = {2, 10},
    [PULSE_OF_WORKER] = {5, 600},
};

static pthread_mutex_t list_lock = PTHREAD_MUTEX_INITIALIZER;
static LIST_HEAD(, pulse) pulses;

void pulse_start(pulse *p, const char *name, pulse_kind kind)
{
    *p = (pulse){name, kind};
    if (pthread_getcpuclockid(pthread_self(), &p->processor_clock) != 0)
        p->processor_clock = CLOCK_MONOTONIC; /* by which the thread never sleeps */
    pthread_mutex_lock(&list_lock);
    LIST_INSERT_HEAD(&pulses, p, of_process);
    pthread_mutex_unlock(&list_lock);
}

void pulse_begin_round(pulse *p)
{
    p->round_began = clock_microseconds();
}

void pulse_rest(pulse *p)
{
    p->round_began = 0;
}

void pulse_stop(pulse *p)
{
    pthread_mutex_lock(&list_lock);
    LIST_REMOVE(p, of_process);
    pthread_mutex_unlock(&list_lock);
}

static void note_whether_awake(pulse *p, int64_t now)
{
    struct timespec used = {0};
    clock_gettime(p->processor_clock, &used);
    const int64_t nanoseconds = (int64_t)used.tv_sec * MICROSECONDS * 1000 + used.tv_nsec;
    if (nanoseconds != p->processor_time)
        p->seen_awake = now;
    p->processor_time = nanoseconds;
}

static mcx_status check_pulse(pulse *p, mcx_error *error)
{
    const int64_t now = clock_microseconds();
    const int64_t began = p->round_began;
    if (began == 0)
        return MCX_OK;
    note_whether_awake(p, now);
    const int64_t asleep = (now - (p->seen_awake > began ? p->seen_awake : began)) / MICROSECONDS;
    const int64_t lasted = (now - began) / MICROSECONDS;
    if (asleep >= LONGEST[p->kind].sleep)
        return FAIL(error, E_ENVIRONMENT, "%s is stuck: it has not run for %" PRId64 " s", p->name,
                    asleep);
    if (lasted >= LONGEST[p->kind].round)
        return FAIL(error, E_ENVIRONMENT, "%s is stuck: one step has taken %" PRId64 " s", p->name,
                    lasted);
    return MCX_OK;
}

mcx_status pulses_check(mcx_error *error)
{
    mcx_status status = MCX_OK;
    pulse *each;
    pthread_mutex_lock(&list_lock);
    LIST_FOREACH(each, &pulses, of_process)
    {
        if (check_pulse(each, error) != MCX_OK)
            status = error->status;
    }
    pthread_mutex_unlock(&list_lock);
    return status;
}
