/* A client's standing relation with one server: it connects, is kept alive and refreshed, and after
 * any failure starts again from nothing, a little later each time. */
#ifndef MCXSEC_LIB_SIP_LINK_H
#define MCXSEC_LIB_SIP_LINK_H

#include "lib/sip/dialog.h"

/* A file that another program may renew, so it is read anew for each use. Release the token with
 * bytes_release(). */
typedef struct {
    const char *path;
    mcx_status (*read)(const char *path, mcx_buffer *token, mcx_error *error);
} token_source;

/* The strings must outlast the link. */
typedef struct {
    sip_loop *loop;
    sip_upstream server;
    token_source token;
    const char *from; /* our public identity */
    const char *to;   /* the server's */
    const char *client_id;
} link_options;

typedef struct {
    /* For all that the server sends. Like `ask`, it is called from link_tend(), and so may wait. */
    sip_handler *handle;
    /* Sends the request that makes the relation, or that renews it once it is `established`. */
    mcx_status (*ask)(void *context, mcx_error *error);
    /* An event handler. It must call link_succeed() or link_fail(). */
    sip_answered *answered;
    void *context;
} link_owner;

#define LINK_WAITING_MAX 64 /* requests; any more are answered with 503 */

/* Must not move. */
typedef struct {
    link_options options;
    link_owner owner;
    sip_endpoint endpoint;
    sip_dialog dialog;
    sip_request *waiting[LINK_WAITING_MAX]; /* for link_tend(), as a ring buffer */
    size_t first_waiting;
    size_t waiting_count;
    bool established;
    bool failed; /* and is still to be torn down */
    bool pinging;
    unsigned failures;
    int64_t next_request;
    int64_t next_ping;
} sip_link;

void link_init(sip_link *link, const link_options *options, const link_owner *owner);
void link_close(sip_link *link);

/* Call it at every turn, and never from a handler. */
void link_tend(sip_link *link);

/* The server has granted that many seconds. */
void link_succeed(sip_link *link, uint32_t seconds);
void link_fail(sip_link *link, const mcx_error *cause);

/* From a quarter of a second up to `most`, doubling with each failure, and spread so that a
 * server's clients do not all return at once. */
int64_t back_off(unsigned failures, int64_t most);

/* Adds the mcptt-info body, with the token as it now is. */
MCX_CHECKED mcx_status link_add_info(const sip_link *link, sip_bodies *bodies, mcx_error *error);

#endif
