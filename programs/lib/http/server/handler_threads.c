#include "lib/http/server/handler_threads.h"

#include "lib/base/libraries.h"
#include "lib/daemon/pulse.h"
#include "lib/http/server/loop.h"

#include <pthread.h>
#include <stdlib.h>

/* A connection has one request at a time, so the limit on connections bounds the queue. */
typedef struct waiting_request {
    http_request *request;
    http_loop *loop;
    STAILQ_ENTRY(waiting_request) of_queue;
} waiting_request;

struct handler_threads {
    http_handler *handle;
    void *context;
    pthread_mutex_t lock; /* guards the queue and `is_ending` */
    pthread_cond_t changed;
    STAILQ_HEAD(, waiting_request) queue;
    bool is_ending;
    size_t count;
    pthread_t items[];
};

/* NULL once the threads are to end and no request is left. */
static waiting_request *await_request(handler_threads *threads, bool *is_ending)
{
    pthread_mutex_lock(&threads->lock);
    while (STAILQ_EMPTY(&threads->queue) && !threads->is_ending)
        pthread_cond_wait(&threads->changed, &threads->lock);
    waiting_request *const first = STAILQ_FIRST(&threads->queue);
    if (first)
        STAILQ_REMOVE_HEAD(&threads->queue, of_queue);
    *is_ending = threads->is_ending;
    pthread_mutex_unlock(&threads->lock);
    return first;
}

/* A daemon must not be stopped with a connection suspended, so each is resumed in any case. */
static void *handle_requests(void *context)
{
    handler_threads *const threads = context;
    bool is_ending;
    pulse own;
    pulse_start(&own, "a thread that answers HTTP requests", PULSE_OF_WORKER);
    for (waiting_request *next; (next = await_request(threads, &is_ending)); pulse_rest(&own)) {
        pulse_begin_round(&own);
        if (!is_ending)
            threads->handle(threads->context, next->request);
        mhd.resume_connection(next->request->connection);
        http_loop_wake(next->loop);
        free(next);
    }
    pulse_stop(&own);
    return NULL;
}

mcx_status handler_threads_start(size_t count, http_handler *handle, void *context,
                                 handler_threads **threads, mcx_error *error)
{
    handler_threads *const made = *threads = malloc(sizeof *made + count * sizeof *made->items);
    if (!made)
        return FAIL_MEMORY(error);
    *made = (handler_threads){handle, context, PTHREAD_MUTEX_INITIALIZER, PTHREAD_COND_INITIALIZER};
    STAILQ_INIT(&made->queue);
    for (; made->count < count; made->count++)
        if (pthread_create(&made->items[made->count], NULL, handle_requests, made) != 0)
            return FAIL(error, E_ENVIRONMENT, "cannot start a thread");
    return MCX_OK;
}

bool handler_threads_take(handler_threads *threads, http_request *request)
{
    waiting_request *const entry = malloc(sizeof *entry);
    if (!entry)
        return false;
    *entry = (waiting_request){request, http_loop_of_thread()};
    mhd.suspend_connection(request->connection);
    pthread_mutex_lock(&threads->lock);
    STAILQ_INSERT_TAIL(&threads->queue, entry, of_queue);
    pthread_mutex_unlock(&threads->lock);
    pthread_cond_signal(&threads->changed);
    return true;
}

void handler_threads_stop(handler_threads *threads)
{
    if (!threads)
        return;
    pthread_mutex_lock(&threads->lock);
    threads->is_ending = true;
    pthread_cond_broadcast(&threads->changed);
    pthread_mutex_unlock(&threads->lock);
    for (size_t i = 0; i < threads->count; i++)
        pthread_join(threads->items[i], NULL);
    free(threads);
}
