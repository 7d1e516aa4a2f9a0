/* The thread that waits for the store, so that the event loop need not. It runs one job at a time.
 */
#ifndef MCXSEC_LIB_SIP_DAEMON_STORE_THREAD_H
#define MCXSEC_LIB_SIP_DAEMON_STORE_THREAD_H

#include "lib/sip/transport/loop.h"
#include <pthread.h>
#include <semaphore.h>

typedef mcx_status store_job(void *context);

/* Starts zeroed, and must not move while it runs. */
typedef struct {
    pthread_t thread;
    bool is_running;
    sem_t job_given;
    int end_notice; /* an eventfd, which wakes the loop when a job has ended */
    loop_watch end_watch;
    store_job *job; /* NULL asks the thread to end */
    void *context;
    mcx_status status;
    atomic_bool job_has_ended;
} store_thread;

/* Stop the thread whatever the outcome. */
MCX_CHECKED mcx_status store_thread_start(store_thread *t, sip_loop *loop, mcx_error *error);
void store_thread_stop(store_thread *t);

typedef struct {
    void (*run)(void *context);
    void *context;
} waiting_chore;

/* Handles the loop's events, and runs the chore between them, until the job has ended. With no
 * thread running, it calls the job. */
MCX_CHECKED mcx_status store_thread_await(store_thread *t, store_job *job, void *context,
                                          waiting_chore chore);

#endif
