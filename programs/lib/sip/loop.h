/* The event loop of a server or an agent, on sofia-sip's. It has one thread. */
#ifndef MCXSEC_LIB_SIP_LOOP_H
#define MCXSEC_LIB_SIP_LOOP_H

#include "lib/daemon/service.h"
#include <sofia-sip/su_wait.h>
#include <sofia-sip/url.h>

#define MILLISECOND INT64_C(1000) /* in microseconds, as are all intervals here */
#define SECOND INT64_C(1000000)

typedef struct sip_loop sip_loop;

/* Starts zeroed, and must not move while it is in use. */
typedef struct {
    sip_loop *loop;
    int descriptor;
    bool is_active;
    void (*ready)(void *context);
    void *context;
} loop_watch;

struct sip_loop {
    service *host;
    su_root_t *root;
    uint64_t events; /* whoever handles one counts it */
    bool has_queued; /* a handler has left work since the turn began, so the next is due at once */
    bool has_enough; /* for the next turn: what else has come is better left in the sockets */
    bool is_flooded; /* so many requests wait that more would soon have to be turned away */
    int watched;     /* an epoll descriptor with all the watches, apart from sofia-sip's sockets */
    int watched_index; /* its number among those, or 0 */
    loop_watch signals;
    /* What a server's answer to OPTIONS depends on. It may be NULL, and must not wait. */
    mcx_status (*check_health)(void *context, mcx_error *error);
    void *health_context;
};

/* loop_close() takes one that failed to open, or is zeroed. */
MCX_CHECKED mcx_status loop_open(sip_loop *loop, service *host, mcx_error *error);
void loop_close(sip_loop *loop);

/* Calls `ready` whenever the descriptor is readable. Unwatch it before it is closed. */
MCX_CHECKED mcx_status loop_watch_start(sip_loop *loop, loop_watch *watch, int descriptor,
                                        void (*ready)(void *context), void *context,
                                        mcx_error *error);
void loop_watch_stop(loop_watch *watch);

/* Does what the events have left to do, and says whether there is more. */
typedef bool loop_turn(void *context);

/* Until the service stops: handles events, then calls `turn`, at least 40 times a second. */
void loop_run(sip_loop *loop, loop_turn *turn, void *context);

/* For a turn that has to wait: handles the events that have come, or else waits for the next.
 * In a flood, SIP is left in its sockets for the first second after `waiting_since`. That slows the
 * senders down, and packets go on. */
void loop_handle_events(sip_loop *loop, int64_t waiting_since);

/* sofia-sip takes text for a URL. Its own macro for that casts the const away. */
static inline const url_string_t *as_url(const char *text)
{
    return (const void *)text;
}

/* Whether `*next` has come. If so, it is put off by `interval`. */
bool is_due(int64_t *next, int64_t interval);

#endif
