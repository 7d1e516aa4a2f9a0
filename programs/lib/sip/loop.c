#include "lib/sip/loop.h"

#include <sofia-sip/su.h>
#include <sofia-sip/su_log.h>
#include <sys/epoll.h>
#include <unistd.h>

#define TURN_MILLISECONDS 25
#define GATHERING_MAX (50 * MILLISECOND)
#define FLOOD_PAUSE_MAX SECOND
#define WATCHES_AT_ONCE 16

/* sofia-sip would quote whatever it cannot parse, tokens and all. */
static void discard(void *stream, const char *format, va_list arguments)
{
    (void)stream, (void)format, (void)arguments;
}

static void on_signal(void *host)
{
    (void)service_wait(host, 0);
}

/* One at a time, since a handler may end another watch. False if none has become readable. */
static bool serve_one_watch(sip_loop *loop, int milliseconds)
{
    struct epoll_event found;
    if (epoll_wait(loop->watched, &found, 1, milliseconds) != 1)
        return false;
    const loop_watch *const watch = found.data.ptr;
    loop->events++;
    watch->ready(watch->context);
    return true;
}

static int on_watches_readable(su_root_magic_t *magic, su_wait_t *wait, su_wakeup_arg_t *loop)
{
    (void)magic, (void)wait;
    for (size_t i = 0; i < WATCHES_AT_ONCE && serve_one_watch(loop, 0); i++)
        continue;
    return 0;
}

mcx_status loop_open(sip_loop *loop, service *host, mcx_error *error)
{
    su_wait_t wait = SU_WAIT_INIT;
    *loop = (sip_loop){.host = host};
    su_log_redirect(su_log_default, discard, NULL);
    loop->root = su_init() == 0 ? su_root_create(NULL) : NULL;
    loop->watched = loop->root ? epoll_create1(EPOLL_CLOEXEC) : -1;
    if (loop->watched >= 0 && su_wait_create(&wait, loop->watched, SU_WAIT_IN) == 0)
        loop->watched_index = su_root_register(loop->root, &wait, on_watches_readable, loop, 0);
    if (loop->watched_index <= 0)
        return FAIL(error, E_ENVIRONMENT, "cannot start the event loop");
    return loop_watch_start(loop, &loop->signals, host->signals, on_signal, host, error);
}

void loop_close(sip_loop *loop)
{
    if (!loop->root)
        return;
    loop_watch_stop(&loop->signals);
    if (loop->watched_index > 0)
        su_root_deregister(loop->root, loop->watched_index);
    if (loop->watched >= 0)
        close(loop->watched);
    su_root_step(loop->root, 0); /* sofia-sip frees ended transactions by a message to itself */
    su_root_destroy(loop->root);
    su_deinit();
    loop->root = NULL;
}

mcx_status loop_watch_start(sip_loop *loop, loop_watch *watch, int descriptor,
                            void (*ready)(void *context), void *context, mcx_error *error)
{
    struct epoll_event wanted = {EPOLLIN, {.ptr = watch}};
    *watch = (loop_watch){loop, descriptor, false, ready, context};
    watch->is_active = epoll_ctl(loop->watched, EPOLL_CTL_ADD, descriptor, &wanted) == 0;
    return watch->is_active ? MCX_OK : FAIL(error, E_ENVIRONMENT, "cannot watch a socket");
}

void loop_watch_stop(loop_watch *watch)
{
    if (watch->is_active)
        (void)epoll_ctl(watch->loop->watched, EPOLL_CTL_DEL, watch->descriptor, NULL);
    watch->is_active = false;
}

/* A turn may cost a commit or a batch of pairings. Events then get as long as it took, so that an
 * idle server answers at once, and a busy one finds larger batches waiting. */
void loop_run(sip_loop *loop, loop_turn *turn, void *context)
{
    while (!loop->host->stopping) {
        const int64_t started = clock_microseconds();
        loop->has_queued = false;
        const bool more = turn(context) || loop->has_queued;
        const int64_t ended = clock_microseconds();
        const int64_t share = ended - started < GATHERING_MAX ? ended - started : GATHERING_MAX;
        uint64_t seen = loop->events;
        loop->has_enough = false;
        su_root_step(loop->root, more ? 0 : TURN_MILLISECONDS);
        for (const int64_t until = clock_microseconds() + share;
             share > MILLISECOND && seen != loop->events && !loop->has_enough &&
             clock_microseconds() < until;) {
            seen = loop->events;
            su_root_step(loop->root, 0);
        }
    }
}

void loop_handle_events(sip_loop *loop, int64_t waiting_since)
{
    if (loop->is_flooded && clock_microseconds() - waiting_since < FLOOD_PAUSE_MAX)
        (void)serve_one_watch(loop, TURN_MILLISECONDS);
    else
        su_root_step(loop->root, TURN_MILLISECONDS);
}

bool is_due(int64_t *next, int64_t interval)
{
    const int64_t now = clock_microseconds();
    if (now < *next)
        return false;
    *next = now + interval;
    return true;
}
