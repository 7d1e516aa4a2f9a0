/* An endpoint's connections: accepting them, dialling them, and a server's limits on them. One that
 * carries no subscription or authorisation is dropped when it has been idle too long, or, oldest
 * first, when there are too many. */
#ifndef MCXSEC_LIB_SIP_CONNECTION_TABLE_H
#define MCXSEC_LIB_SIP_CONNECTION_TABLE_H

#include "lib/base/index.h"
#include "lib/sip/transport/connection.h"

TAILQ_HEAD(connection_list, sip_connection);

/* Must not move. */
typedef struct {
    connection_owner owner;
    bool serves;
    bool has_tls;
    const char *ca_file; /* for those that we dial; NULL means the service's */
    void (*received)(void *context, sip_connection *connection, sip_message *message);
    void *context;
    loop_watch listener;
    name_index by_route;
    /* Each is in one of these, in the order of `since`. */
    struct connection_list held, idle;
    struct connection_list failed; /* to open; its route is not dialled again just yet */
    struct connection_list dialling;
    size_t count;
} connection_table;

/* Set `serves`, `has_tls`, `ca_file`, `received` and `context` first, and zero the rest. */
void connection_table_init(connection_table *all, sip_loop *loop, size_t message_max);
void connection_table_free(connection_table *all);

/* Fills in the port. */
MCX_CHECKED mcx_status connection_table_listen(connection_table *all, host_port *address,
                                               mcx_error *error);

/* The connection that was dialled for that route, or NULL. It may just have failed. */
sip_connection *connection_table_find(const connection_table *all, const char *route);

/* The same, but it dials if there is none. It gives no reference. */
MCX_CHECKED mcx_status connection_table_dial(connection_table *all, const char *route,
                                             sip_connection **connection, mcx_error *error);

/* Notes that one more, or one fewer, needs the connection. */
void connection_table_hold(connection_table *all, sip_connection *connection);
void connection_table_let_go(connection_table *all, sip_connection *connection);

/* Closes a connection whose input cannot be followed any further, once our answer has left. */
void connection_table_finish(connection_table *all, sip_connection *connection);

/* Closes the connection if no more than one needs it. */
void connection_table_close_unshared(connection_table *all, sip_connection *connection);

/* Applies the limits of time. Its cost follows the number of connections that it closes. */
void connection_table_sweep(connection_table *all);

#endif
