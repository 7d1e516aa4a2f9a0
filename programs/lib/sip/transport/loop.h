/* The event loop of a server or an agent. It has one thread. */
#ifndef MCXSEC_LIB_SIP_LOOP_H
#define MCXSEC_LIB_SIP_LOOP_H

#include "lib/daemon/service.h"
#include <sys/queue.h>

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
    int set;           /* the epoll descriptor that has it */
    uint32_t interest; /* in epoll's events */
} loop_watch;

/* Work that depends on the clock. It is done before each wait for events, and says whether it must
 * be done again within a few milliseconds. */
typedef struct loop_timer {
    bool (*tick)(void *context);
    void *context;
    LIST_ENTRY(loop_timer) link;
} loop_timer;

struct sip_loop {
    service *host;
    uint64_t events; /* whoever handles one counts it */
    bool has_queued; /* a handler has left work since the turn began, so the next is due at once */
    bool has_enough; /* for the next turn: what else has come is better left in the sockets */
    bool is_flooded; /* so many requests wait that more would soon have to be turned away */
    int sip_sockets; /* an epoll descriptor, which is left alone in a flood */
    int watched;     /* another, with all other watches */
    LIST_HEAD(, loop_timer) timers;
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

/* The same for a socket that carries SIP. */
MCX_CHECKED mcx_status loop_watch_sip(sip_loop *loop, loop_watch *watch, int descriptor,
                                      void (*ready)(void *context), void *context,
                                      mcx_error *error);

/* Changes what is waited for. An error on the descriptor calls `ready` in any case. */
void loop_watch_want(loop_watch *watch, bool reading, bool writing);
void loop_watch_stop(loop_watch *watch);

/* Does what the events have left to do, and says whether there is more. */
typedef bool loop_turn(void *context);

/* Until the service stops: handles events, then calls `turn`, at least 40 times a second. */
void loop_run(sip_loop *loop, loop_turn *turn, void *context);

/* For a turn that has to wait: handles the events that have come, or else waits for the next.
 * In a flood, SIP is left in its sockets for the first second after `waiting_since`. That slows the
 * senders down, and packets go on. */
void loop_handle_events(sip_loop *loop, int64_t waiting_since);

/* Whether `*next` has come. If so, it is put off by `interval`. */
bool is_due(int64_t *next, int64_t interval);

#endif
