/* The threads in which a server's handlers run. A handler may wait for the store, while the threads
 * that serve connections go on answering /healthz and /metrics. */
#ifndef MCXSEC_LIB_HTTP_SERVER_HANDLER_THREADS_H
#define MCXSEC_LIB_HTTP_SERVER_HANDLER_THREADS_H

#include "lib/http/server/routes.h"

typedef struct handler_threads handler_threads;

/* Stop `*threads` whatever the outcome. */
MCX_CHECKED mcx_status handler_threads_start(size_t count, http_handler *handle, void *context,
                                             handler_threads **threads, mcx_error *error);

/* Only from the daemon's callback for that request. The connection is suspended until the request
 * has been handled, and the callback is then called again. False if memory runs out. */
bool handler_threads_take(handler_threads *threads, http_request *request);

/* Once the loops have ended, and before they are freed. Requests that still wait are not handled.
 * Takes NULL. */
void handler_threads_stop(handler_threads *threads);

#endif
