#include "lib/http/server/loop.h"

#include "lib/base/clock.h"
#include "lib/base/libraries.h"

#include <poll.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <sys/eventfd.h>
#include <unistd.h>

#define DRAIN_TIME (INT64_C(2) * MICROSECONDS)

/* The daemon takes one step on each connection in a run, and some steps show no progress. So when
 * it claims to have more to do, it gets a few runs, and then a rest that any packet cuts short. */
#define RUNS 4
#define SHORT_REST 2 /* milliseconds */
#define LONG_REST 50

struct http_loop {
    struct MHD_Daemon *daemon;
    const _Atomic int64_t *under_way;
    int wake_event; /* -1 without a thread */
    atomic_bool is_stopping;
    pthread_t thread;
};

static _Thread_local bool progressed;
static _Thread_local http_loop *loop_of_thread;

http_loop *http_loop_of_thread(void)
{
    return loop_of_thread;
}

void http_loop_wake(http_loop *loop)
{
    (void)eventfd_write(loop->wake_event, 1);
}

void http_loop_note_progress(void)
{
    progressed = true;
}

int http_loop_descriptor(const http_loop *loop)
{
    return mhd.get_daemon_info(loop->daemon, MHD_DAEMON_INFO_EPOLL_FD)->epoll_fd;
}

int http_loop_turn(http_loop *loop)
{
    progressed = false;
    for (size_t i = 0; i < RUNS; i++) {
        MHD_UNSIGNED_LONG_LONG due = HTTP_LONGEST_WAIT;
        (void)mhd.run(loop->daemon);
        (void)mhd.get_timeout(loop->daemon, &due);
        if (due > 0)
            return due < HTTP_LONGEST_WAIT ? (int)due : HTTP_LONGEST_WAIT;
    }
    return progressed ? 0 : *loop->under_way > 0 ? SHORT_REST : LONG_REST;
}

static void drain(http_loop *loop)
{
    const int64_t deadline = clock_microseconds() + DRAIN_TIME;
    close(mhd.quiesce_daemon(loop->daemon));
    while (*loop->under_way > 0 && clock_microseconds() < deadline)
        if (http_loop_turn(loop) > 0)
            (void)poll(NULL, 0, SHORT_REST);
}

static void *run_thread(void *context)
{
    http_loop *const loop = context;
    struct pollfd watched[] = {{loop->wake_event, POLLIN}, {http_loop_descriptor(loop), POLLIN}};
    eventfd_t count;
    loop_of_thread = loop;
    while (!loop->is_stopping)
        if (poll(watched, COUNT_OF(watched), http_loop_turn(loop)) > 0 && watched[0].revents)
            (void)eventfd_read(loop->wake_event, &count);
    drain(loop);
    return NULL;
}

static bool start_thread(http_loop *loop)
{
    loop->wake_event = eventfd(0, EFD_CLOEXEC);
    if (loop->wake_event < 0)
        return false;
    if (pthread_create(&loop->thread, NULL, run_thread, loop) == 0)
        return true;
    close(loop->wake_event);
    return false;
}

mcx_status http_loop_new(struct MHD_Daemon *daemon, const _Atomic int64_t *under_way,
                         bool with_thread, http_loop **loop, mcx_error *error)
{
    *loop = malloc(sizeof **loop);
    if (*loop)
        **loop = (http_loop){daemon, under_way, -1};
    if (*loop && (!with_thread || start_thread(*loop)))
        return MCX_OK;
    mhd.stop_daemon(daemon);
    free(*loop);
    *loop = NULL;
    return FAIL(error, E_ENVIRONMENT, "cannot start a thread");
}

void http_loop_ask_to_stop(http_loop *loop)
{
    loop->is_stopping = true;
    if (loop->wake_event >= 0)
        http_loop_wake(loop);
}

void http_loop_finish(http_loop *loop)
{
    if (loop->wake_event >= 0)
        pthread_join(loop->thread, NULL);
    else
        drain(loop);
}

void http_loop_free(http_loop *loop)
{
    if (loop->wake_event >= 0)
        close(loop->wake_event);
    mhd.stop_daemon(loop->daemon);
    free(loop);
}
