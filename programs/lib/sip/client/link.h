/* A client's connection to one server or SIP core, and the relations that it keeps up over that
 * connection. When the connection fails, all start again from nothing, a little later each time. */
#ifndef MCXSEC_LIB_SIP_LINK_H
#define MCXSEC_LIB_SIP_LINK_H

#include "lib/sip/client/relation.h"

#include <sys/stat.h>

#define LINK_RELATIONS_MAX 64            /* as many subscriptions as the GMS allows one user */
#define LINK_WAITING_MAX 128             /* requests; any more are answered with 503 */
#define LINK_PING_INTERVAL (25 * SECOND) /* short enough for a NAT */
#define RENEWAL_INTERVAL_MAX (3600 * SECOND)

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

/* Must not move. */
struct sip_link {
    link_options options;
    sip_handler
        *handle; /* for all that the server sends; called from link_tend(), so it may wait */
    void *context;
    sip_endpoint endpoint;
    sip_flow flow;
    sip_relation *relations[LINK_RELATIONS_MAX];
    size_t relation_count;
    sip_request *waiting[LINK_WAITING_MAX]; /* for link_tend(), as a ring buffer */
    size_t first_waiting;
    size_t waiting_count;
    int unanswered;  /* 408 or 503, once a request has had no answer at all */
    bool failed;     /* and is still to be torn down */
    bool is_leaving; /* so answers no longer matter */
    unsigned failures;
    int64_t not_before; /* for any request */
    int64_t next_ping;
    size_t last_pinged;
    struct stat token_file; /* at the last look */
    int64_t next_token_look;
};

void link_init(sip_link *link, const link_options *options, sip_handler *handle, void *context);

/* At most LINK_RELATIONS_MAX times. A registration must come first. */
void link_add(sip_link *link, sip_relation *r);

/* Says nothing to the server. Takes a link that is zeroed, or is closed already. */
void link_close(sip_link *link);

/* Call it at every turn, and never from a handler. */
void link_tend(sip_link *link);

/* Whether any relation is, other than a registration. */
bool link_is_established(const sip_link *link);

/* Gives the connection up, with all its relations. */
void link_fail(sip_link *link, const mcx_error *cause);

/* What has kept this relation from being made would keep the others too. So those that are still to
 * be made wait as long. */
void link_share_failure(const sip_relation *failed);

/* Logs a failure, after which the next attempt is at `retry_at`. */
void link_report(const sip_link *link, const char *event, const mcx_error *cause, int64_t retry_at);

/* For stopping: sends the request that ends the relation, if the server may hold that relation.
 * False if nothing was sent. */
bool link_withdraw(sip_relation *r, const char *method, const char *headers);

/* Waits a moment for the answers to those requests. It is for when the loop has stopped. */
void link_drain(sip_link *link);

/* For stopping: waits a moment for the answer to the relation's request, if one is under way. */
void link_await_answer(sip_relation *r);

/* For stopping, where the server may hold a relation that is no longer established: connects anew
 * if need be, sends the request that ends the relation, and waits a moment for its acceptance. */
MCX_CHECKED mcx_status link_withdraw_and_wait(sip_relation *r, const char *method,
                                              const char *headers, mcx_error *error);

/* Adds the mcptt-info body, with the token as it now is. */
MCX_CHECKED mcx_status link_add_info(const sip_link *link, sip_bodies *bodies, mcx_error *error);

#endif
