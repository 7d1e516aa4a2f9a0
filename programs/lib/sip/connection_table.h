/* A SIP server's connections. sofia-sip has no limit on them, and spares any that trickles. Here
 * one that carries no subscription or authorisation is dropped when it has been idle too long, or,
 * oldest first, when there are too many. */
#ifndef MCXSEC_LIB_SIP_CONNECTION_TABLE_H
#define MCXSEC_LIB_SIP_CONNECTION_TABLE_H

#include "lib/base/index.h"
#include "lib/daemon/service.h"
#include <sofia-sip/tport.h>
#include <sys/queue.h>

typedef struct {
    name_index by_address;
    TAILQ_HEAD(, connection_entry) entries; /* in the order of their last requests */
    size_t count;
} connection_table;

void connection_table_init(connection_table *all);
void connection_table_free(connection_table *all);

/* Notes a whole request, or a change in how many need the connection. */
void connection_table_note(connection_table *all, tport_t *connection, int holders);

/* Closes the connection if no more than one needs it. */
void connection_table_close_unshared(connection_table *all, tport_t *connection);

void connection_table_sweep(connection_table *all, const tport_t *master,
                            const service_options *limits);

#endif
