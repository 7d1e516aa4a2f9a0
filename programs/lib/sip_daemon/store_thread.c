#include "lib/sip_daemon/store_thread.h"

#include "lib/daemon/pulse.h"

#include <sys/eventfd.h>
#include <unistd.h>

static void *run_jobs(void *context)
{
    store_thread *const t = context;
    pulse own;
    pulse_start(&own, "the store thread", PULSE_OF_WORKER);
    for (;;) {
        if (sem_wait(&t->job_given) != 0) /* a signal has interrupted the wait */
            continue;
        if (!t->job)
            break;
        pulse_begin_round(&own);
        t->status = t->job(t->context);
        pulse_rest(&own);
        t->job_has_ended = true;
        (void)eventfd_write(t->end_notice, 1);
    }
    pulse_stop(&own);
    return NULL;
}

static void clear_end_notice(void *context)
{
    const store_thread *const t = context;
    eventfd_t count;
    (void)eventfd_read(t->end_notice, &count);
}

mcx_status store_thread_start(store_thread *t, sip_loop *loop, mcx_error *error)
{
    t->end_notice = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK);
    (void)sem_init(&t->job_given, 0, 0);
    if (t->end_notice < 0)
        return FAIL(error, E_ENVIRONMENT, "cannot start a thread: no descriptor is left");
    TRY(loop_watch_start(loop, &t->end_watch, t->end_notice, clear_end_notice, t, error));
    t->is_running = pthread_create(&t->thread, NULL, run_jobs, t) == 0;
    return t->is_running ? MCX_OK : FAIL(error, E_ENVIRONMENT, "cannot start a thread");
}

void store_thread_stop(store_thread *t)
{
    if (t->is_running) {
        t->job = NULL;
        (void)sem_post(&t->job_given);
        pthread_join(t->thread, NULL);
    }
    loop_watch_stop(&t->end_watch);
    if (t->end_notice >= 0)
        close(t->end_notice);
    (void)sem_destroy(&t->job_given);
    t->is_running = false;
}

mcx_status store_thread_await(store_thread *t, store_job *job, void *context, waiting_chore chore)
{
    if (!t->is_running)
        return job(context);
    t->job = job;
    t->context = context;
    t->job_has_ended = false;
    (void)sem_post(&t->job_given);
    for (const int64_t since = clock_microseconds(); !t->job_has_ended;) {
        loop_handle_events(t->end_watch.loop, since);
        chore.run(chore.context);
    }
    return t->status;
}
