#include "lib/daemon/store_probe.h"

#include "lib/base/clock.h"
#include "lib/daemon/pulse.h"
#include "lib/home/migration.h"

#include <stdlib.h>

#define READING_INTERVAL (MICROSECONDS / 10)
#define WRITING_INTERVAL (MICROSECONDS / 2)
#define HURRY_PATIENCE (MICROSECONDS / 4)

struct store_probe {
    probe_options options;
    store *db;
    pthread_t thread;
    pthread_mutex_t lock; /* guards all below */
    pthread_cond_t changed;
    bool is_ending;
    uint64_t reads_begun;
    uint64_t reads_ended;
    uint64_t reads_wanted;
    mcx_error read_failure; /* the status of these two is MCX_OK if there is none */
    mcx_error unwritable;
};

/* With the lock held. False once the deadline has passed. */
static bool wait_until(store_probe *probe, int64_t deadline)
{
    const struct timespec end = {deadline / MICROSECONDS, deadline % MICROSECONDS * 1000};
    return pthread_cond_clockwait(&probe->changed, &probe->lock, CLOCK_MONOTONIC, &end) == 0;
}

/* False if the probe is to end instead. */
static bool await_next_read(store_probe *probe)
{
    const int64_t due = clock_microseconds() + READING_INTERVAL;
    pthread_mutex_lock(&probe->lock);
    while (!probe->is_ending && probe->reads_wanted <= probe->reads_begun && wait_until(probe, due))
        continue;
    probe->reads_begun++;
    const bool goes_on = !probe->is_ending;
    pthread_mutex_unlock(&probe->lock);
    return goes_on;
}

static bool try_reading(store_probe *probe)
{
    mcx_error outcome = {MCX_OK};
    outcome.status =
        store_try_reading(probe->db, probe->options.inspect, probe->options.context, &outcome);
    pthread_mutex_lock(&probe->lock);
    probe->read_failure = outcome;
    probe->reads_ended++;
    pthread_cond_broadcast(&probe->changed);
    pthread_mutex_unlock(&probe->lock);
    return outcome.status == MCX_OK;
}

/* A trial write wears the disk and holds up other writers, so one is made only after a real write
 * has failed. If the trial fails too, the watch learns of that as of any other write. */
static void try_writing(store_probe *probe)
{
    store_watch *const watch = probe->options.watch;
    mcx_error outcome = {MCX_OK};
    outcome.status = store_check_writable(probe->db, &outcome);
    pthread_mutex_lock(&probe->lock);
    probe->unwritable = outcome;
    pthread_mutex_unlock(&probe->lock);
    if (outcome.status == MCX_OK && store_watch_check_writes(watch, &outcome) != MCX_OK &&
        store_try_writing(probe->db, &outcome) == MCX_OK)
        store_watch_forget_failure(watch);
}

static void *keep_trying(void *context)
{
    store_probe *const probe = context;
    pulse own;
    pulse_start(&own, "the thread that tries the store", PULSE_OF_WORKER);
    for (int64_t next_write = 0; await_next_read(probe); pulse_rest(&own)) {
        pulse_begin_round(&own);
        if (try_reading(probe) && clock_microseconds() >= next_write) {
            try_writing(probe);
            next_write = clock_microseconds() + WRITING_INTERVAL;
        }
    }
    pulse_stop(&own);
    return NULL;
}

static mcx_status start(store_probe *probe, mcx_error *error)
{
    TRY(store_open(probe->options.place, migrate_home, &probe->db, error));
    store_set_watch(probe->db, probe->options.watch);
    return pthread_create(&probe->thread, NULL, keep_trying, probe) == 0
               ? MCX_OK
               : FAIL(error, E_ENVIRONMENT, "cannot start a thread");
}

mcx_status store_probe_start(const probe_options *options, store_probe **probe, mcx_error *error)
{
    store_probe *const made = malloc(sizeof *made);
    if (!made)
        return FAIL_MEMORY(error);
    *made = (store_probe){*options, .lock = PTHREAD_MUTEX_INITIALIZER,
                          .changed = PTHREAD_COND_INITIALIZER, .reads_wanted = 1};
    const mcx_status status = start(made, error);
    *probe = status == MCX_OK ? made : NULL;
    if (status != MCX_OK) {
        store_close(made->db);
        free(made);
    }
    return status;
}

void store_probe_stop(store_probe *probe)
{
    if (!probe)
        return;
    pthread_mutex_lock(&probe->lock);
    probe->is_ending = true;
    pthread_cond_broadcast(&probe->changed);
    pthread_mutex_unlock(&probe->lock);
    pthread_join(probe->thread, NULL);
    store_close(probe->db);
    free(probe);
}

static mcx_status recall(store_probe *probe, const mcx_error *outcome, mcx_error *error)
{
    pthread_mutex_lock(&probe->lock);
    const mcx_status status = outcome->status;
    if (status != MCX_OK)
        *error = *outcome;
    pthread_mutex_unlock(&probe->lock);
    return status;
}

mcx_status store_probe_check_reading(store_probe *probe, mcx_error *error)
{
    TRY(store_watch_check_waits(probe->options.watch, error));
    return failure_in("the store cannot be read", recall(probe, &probe->read_failure, error),
                      error);
}

mcx_status store_probe_check_writing(store_probe *probe, mcx_error *error)
{
    mcx_status status = recall(probe, &probe->unwritable, error);
    if (status == MCX_OK)
        status = store_watch_check_writes(probe->options.watch, error);
    return failure_in("the store takes no writes", status, error);
}

void store_probe_hurry(store_probe *probe)
{
    const int64_t deadline = clock_microseconds() + HURRY_PATIENCE;
    pthread_mutex_lock(&probe->lock);
    /* A read that is under way may have begun before a change, so the next is wanted. If an earlier
     * caller is still waiting for that one to begin, the store is slow, and waiting is in vain. */
    const bool is_slow = probe->reads_wanted > probe->reads_begun;
    const uint64_t wanted = probe->reads_wanted = probe->reads_begun + 1;
    pthread_cond_broadcast(&probe->changed);
    while (!is_slow && probe->reads_ended < wanted && wait_until(probe, deadline))
        continue;
    pthread_mutex_unlock(&probe->lock);
}
