/* Driving one libmicrohttpd daemon, in a thread of its own or from the caller's event loop.
 *
 * The library's own threads are not used. Under epoll, version 0.9.75 takes a connection that waits
 * in its TLS handshake for ready, and so would spin for as long as any client is slow there. */
#ifndef MCXSEC_LIB_HTTP_SERVER_LOOP_H
#define MCXSEC_LIB_HTTP_SERVER_LOOP_H

#include "lib/base/failure.h"

#define HTTP_LONGEST_WAIT 500 /* milliseconds */

typedef struct http_loop http_loop;
struct MHD_Daemon;

/* Takes the daemon over, even on failure. `under_way` counts the server's unfinished requests. */
MCX_CHECKED mcx_status http_loop_new(struct MHD_Daemon *daemon, const _Atomic int64_t *under_way,
                                     bool with_thread, http_loop **loop, mcx_error *error);

/* Without a thread: as http_server_run() and http_server_descriptor(). */
int http_loop_turn(http_loop *loop);
int http_loop_descriptor(const http_loop *loop);

/* For the daemon's callbacks. */
void http_loop_note_progress(void);
http_loop *http_loop_of_thread(void); /* NULL for a loop without a thread */

/* From any thread: has a loop with a thread take a turn. */
void http_loop_wake(http_loop *loop);

/* In this order. The second gives the requests under way two seconds. */
void http_loop_ask_to_stop(http_loop *loop);
void http_loop_finish(http_loop *loop);
void http_loop_free(http_loop *loop);

#endif
