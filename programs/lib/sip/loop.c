#include "lib/sip/loop.h"

#include <sofia-sip/su.h>
#include <sofia-sip/su_log.h>

#define TURN_MILLISECONDS 25
#define GATHERING_MAX (50 * MILLISECOND)

/* sofia-sip would quote whatever it cannot parse, tokens and all. */
static void discard(void *stream, const char *format, va_list arguments)
{
    (void)stream, (void)format, (void)arguments;
}

static void on_signal(void *host)
{
    (void)service_wait(host, 0);
}

mcx_status loop_open(sip_loop *loop, service *host, mcx_error *error)
{
    *loop = (sip_loop){.host = host};
    su_log_redirect(su_log_default, discard, NULL);
    loop->root = su_init() == 0 ? su_root_create(NULL) : NULL;
    if (!loop->root)
        return FAIL(error, E_ENVIRONMENT, "cannot start the event loop");
    return loop_watch_start(loop, &loop->signals, host->signals, on_signal, host, error);
}

void loop_close(sip_loop *loop)
{
    if (!loop->root)
        return;
    loop_watch_stop(&loop->signals);
    su_root_step(loop->root, 0); /* sofia-sip frees ended transactions by a message to itself */
    su_root_destroy(loop->root);
    su_deinit();
    loop->root = NULL;
}

static int on_readable(su_root_magic_t *magic, su_wait_t *wait, su_wakeup_arg_t *argument)
{
    const loop_watch *const watch = argument;
    (void)magic, (void)wait;
    watch->loop->events++;
    watch->ready(watch->context);
    return 0;
}

mcx_status loop_watch_start(sip_loop *loop, loop_watch *watch, int descriptor,
                            void (*ready)(void *context), void *context, mcx_error *error)
{
    su_wait_t wait = SU_WAIT_INIT;
    *watch = (loop_watch){loop, 0, ready, context};
    if (su_wait_create(&wait, descriptor, SU_WAIT_IN) == 0)
        watch->index = su_root_register(loop->root, &wait, on_readable, watch, 0);
    return watch->index > 0 ? MCX_OK : FAIL(error, E_ENVIRONMENT, "cannot watch a socket");
}

void loop_watch_stop(loop_watch *watch)
{
    if (watch->index > 0)
        su_root_deregister(watch->loop->root, watch->index);
    watch->index = 0;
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

void loop_handle_events(sip_loop *loop)
{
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
