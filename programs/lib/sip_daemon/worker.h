/* A thread for what would block the event loop. It has a party of its own, so all that it has to
 * say to the loop goes through the store. */
#ifndef MCXSEC_LIB_SIP_DAEMON_WORKER_H
#define MCXSEC_LIB_SIP_DAEMON_WORKER_H

#include "lib/daemon/service.h"
#include "lib/home/party.h"
#include <pthread.h>

typedef struct worker worker;

/* Starts zeroed, and must not move. */
struct worker {
    service *host;
    const char *failure_event; /* for the log */
    /* Called ten times a second, but later and later while it fails. */
    mcx_status (*chore)(worker *self);
    void *context;
    party home;
    mcx_error error;
    pthread_t thread;
    bool running;
};

/* Set the first four fields, and open `home`, beforehand. */
MCX_CHECKED mcx_status worker_start(worker *w, mcx_error *error);

/* Stops the service, and waits for the thread if there is one. The second also closes `home`. */
void worker_stop(worker *w);
void worker_close(worker *w);

#endif
