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
    TAILQ_HEAD(, census_entry) entries; /* in the order of their last requests */
    size_t count;
} census;

void census_init(census *all);
void census_free(census *all);

/* Notes a whole request, or a change in how many need the connection. */
void census_note(census *all, tport_t *connection, int holders);

void census_sweep(census *all, const tport_t *master, const service_options *limits);

#endif
