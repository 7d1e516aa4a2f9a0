#include "lib/sip/transport/loop.h"

#include <poll.h>
#include <sys/epoll.h>
#include <unistd.h>

#define TURN_MILLISECONDS 25
#define URGENT_MILLISECONDS 2
#define GATHERING_MAX (50 * MILLISECOND)
#define FLOOD_PAUSE_MAX SECOND
#define WATCHES_AT_ONCE 16

static void on_signal(void *host)
{
    (void)service_wait(host, 0);
}

/* One at a time, since a handler may end another watch. False if none has become ready. */
static bool serve_one(sip_loop *loop, int set, int milliseconds)
{
    struct epoll_event found;
    if (epoll_wait(set, &found, 1, milliseconds) != 1)
        return false;
    const loop_watch *const watch = found.data.ptr;
    loop->events++;
    watch->ready(watch->context);
    return true;
}

static void step(sip_loop *loop, int milliseconds)
{
    struct pollfd sets[] = {{loop->watched, POLLIN}, {loop->sip_sockets, POLLIN}};
    const uint64_t seen = loop->events;
    const loop_timer *timer;
    LIST_FOREACH(timer, &loop->timers, link)
    {
        if (timer->tick(timer->context) && milliseconds > URGENT_MILLISECONDS)
            milliseconds = URGENT_MILLISECONDS;
    }
    if (poll(sets, COUNT_OF(sets), loop->events == seen ? milliseconds : 0) <= 0)
        return;
    for (size_t i = 0; sets[0].revents && i < WATCHES_AT_ONCE; i++)
        if (!serve_one(loop, loop->watched, 0))
            break;
    for (size_t i = 0; sets[1].revents && i < WATCHES_AT_ONCE; i++)
        if (!serve_one(loop, loop->sip_sockets, 0) || loop->has_enough)
            break;
}

mcx_status loop_open(sip_loop *loop, service *host, mcx_error *error)
{
    *loop = (sip_loop){.host = host,
                       .sip_sockets = epoll_create1(EPOLL_CLOEXEC),
                       .watched = epoll_create1(EPOLL_CLOEXEC)};
    if (loop->sip_sockets < 0 || loop->watched < 0)
        return FAIL(error, E_ENVIRONMENT, "cannot start the event loop");
    return loop_watch_start(loop, &loop->signals, host->signals, on_signal, host, error);
}

void loop_close(sip_loop *loop)
{
    if (!loop->host || loop->watched < 0)
        return;
    loop_watch_stop(&loop->signals);
    close(loop->watched);
    if (loop->sip_sockets >= 0)
        close(loop->sip_sockets);
    loop->watched = loop->sip_sockets = -1;
}

static mcx_status add_watch(loop_watch *watch, mcx_error *error)
{
    struct epoll_event wanted = {watch->interest, {.ptr = watch}};
    watch->is_active = epoll_ctl(watch->set, EPOLL_CTL_ADD, watch->descriptor, &wanted) == 0;
    return watch->is_active ? MCX_OK : FAIL(error, E_ENVIRONMENT, "cannot watch a socket");
}

mcx_status loop_watch_start(sip_loop *loop, loop_watch *watch, int descriptor,
                            void (*ready)(void *context), void *context, mcx_error *error)
{
    *watch = (loop_watch){loop, descriptor, false, ready, context, loop->watched, EPOLLIN};
    return add_watch(watch, error);
}

mcx_status loop_watch_sip(sip_loop *loop, loop_watch *watch, int descriptor,
                          void (*ready)(void *context), void *context, mcx_error *error)
{
    *watch = (loop_watch){loop, descriptor, false, ready, context, loop->sip_sockets, EPOLLIN};
    return add_watch(watch, error);
}

/* Changing a watch allocates nothing, and so cannot fail. */
void loop_watch_want(loop_watch *watch, bool reading, bool writing)
{
    struct epoll_event wanted = {(reading ? EPOLLIN : 0U) | (writing ? EPOLLOUT : 0U),
                                 {.ptr = watch}};
    if (watch->is_active && wanted.events != watch->interest)
        (void)epoll_ctl(watch->set, EPOLL_CTL_MOD, watch->descriptor, &wanted);
    watch->interest = wanted.events;
}

void loop_watch_stop(loop_watch *watch)
{
    if (watch->is_active)
        (void)epoll_ctl(watch->set, EPOLL_CTL_DEL, watch->descriptor, NULL);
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
        step(loop, more ? 0 : TURN_MILLISECONDS);
        for (const int64_t until = clock_microseconds() + share;
             share > MILLISECOND && seen != loop->events && !loop->has_enough &&
             clock_microseconds() < until;) {
            seen = loop->events;
            step(loop, 0);
        }
    }
}

void loop_handle_events(sip_loop *loop, int64_t waiting_since)
{
    if (loop->is_flooded && clock_microseconds() - waiting_since < FLOOD_PAUSE_MAX)
        (void)serve_one(loop, loop->watched, TURN_MILLISECONDS);
    else
        step(loop, TURN_MILLISECONDS);
}

bool is_due(int64_t *next, int64_t interval)
{
    const int64_t now = clock_microseconds();
    if (now < *next)
        return false;
    *next = now + interval;
    return true;
}
