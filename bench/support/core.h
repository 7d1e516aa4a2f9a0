/* Nodes of a GMS behind a SIP core: a kamailio on loopback, with the configuration of
 * packaging/kamailio. Over TLS each end of the trunk demands the other's certificate. One core runs
 * at a time, and ends with this process. */
#ifndef MCXSEC_BENCH_SUPPORT_CORE_H
#define MCXSEC_BENCH_SUPPORT_CORE_H

#include "support/crowd.h"

#define NODES_MAX 2

typedef struct {
    home gms;
    transport trunk;
    size_t node_count;
    unsigned port; /* the first of the core's ports, which the nodes' follow */
    pid_t nodes[NODES_MAX];
} site;

bool kamailio_is_installed(void);

/* Set the first three fields. It needs make_certificate(). */
void site_start(site *place);
void site_stop(site *place);

/* Each waits until the node or the core is listening. */
void site_start_node(site *place, size_t node);
void site_start_core(const site *place);

/* With SIGKILL. */
void site_crash_core(void);

/* The last lines of the nodes' log and the core's. */
void site_print_logs(void);

/* Connects the crowd to the core. */
void site_connect(const site *place, crowd *all);

#endif
