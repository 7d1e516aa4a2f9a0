/* The nodes that serve one store, and which of them looks after a binding.
 *
 * Each node has a record in the store. While there are several, each raises a count in its record
 * once a second. A node that has written several such heartbeats and has seen none from another
 * node deletes that node's record. So no clocks are compared, and a store that is away makes nobody
 * seem dead. A node that finds its own record gone writes it again. */
#ifndef MCXSEC_SIGNALLING_ROSTER_H
#define MCXSEC_SIGNALLING_ROSTER_H

#include "lib/sip_daemon/node.h"

#define KIND_SIGNALLING_NODE "signalling-node"
#define NODE_NAME_SIZE MCX_HEX_SIZE(8)
#define NODE_PLACE_SIZE (256 + ROUTE_SIZE)

typedef struct {
    char name[NODE_NAME_SIZE];
    int64_t heartbeats;
    int64_t heard_at; /* our own count of heartbeats when that one last changed */
    bool has_our_place;
} other_node;

/* Starts zeroed. Belongs to the jobs and the turn. */
typedef struct {
    node *base;
    char name[NODE_NAME_SIZE];   /* drawn anew for each run */
    char place[NODE_PLACE_SIZE]; /* the machine's name and the SIP address */
    int64_t heartbeats;
    int64_t next_heartbeat;
    other_node *others;
    size_t other_count;
    bool is_listed;   /* the store has our record */
    bool is_current;  /* no record has changed since they were read */
    bool has_changed; /* a node has come or gone; whoever acts on that clears it */
} node_roster;

/* A failure's text is in the node's error. Close the roster whatever the outcome. */
MCX_CHECKED mcx_status roster_open(node_roster *roster, node *base, const sip_endpoint *endpoint);

/* Lets the other nodes take over at once. */
void roster_close(node_roster *roster);

/* Call it at every turn. */
void roster_run(node_roster *roster);

/* Inside a transaction: reads the records again, if any has changed. */
MCX_CHECKED mcx_status roster_refresh(node_roster *roster, party *p);

bool roster_has_other(const node_roster *roster, const char *name);

/* Whether this node looks after a binding whose client last came to the named node. That node does
 * so while it lives. Otherwise the living node with the lowest name does. */
bool roster_is_ours(const node_roster *roster, const char *name);

#endif
