/* The client: keeps a home's identity keys, CSK, MuSiKs and group keys up to date. */
#ifndef MCXSEC_AGENT_AGENT_H
#define MCXSEC_AGENT_AGENT_H

#include "lib/sip/client/subscriber.h"
#include "lib/sip/instance.h"
#include "lib/sip_daemon/node.h"

/* A server to talk to. */
typedef struct {
    bool is_used;
    sip_upstream upstream;
    const char *uri; /* is trusted from now on; NULL means the only one that the ring trusts */
} agent_peer;

typedef struct {
    agent_peer gms;
    agent_peer server;
    const char *const *groups;
    size_t group_count;
    const char *sip_identity; /* NULL means our MC service ID */
    bool registers;           /* with a SIP core at the server's address */
} agent_options;

enum {
    AGENT_SUBSCRIBED,
    AGENT_AUTHORISED,
    AGENT_REGISTERED,
    AGENT_METRICS
};

/* Starts zeroed. Close it whatever the outcome; a failure's text is in base.error. */
typedef struct {
    node base;
    agent_options options;
    char identity[MCX_URI_MAX + 1]; /* empty until we have identity keys */
    char gms_uri[MCX_URI_MAX + 1];
    char server_uri[MCX_URI_MAX + 1];
    char server_kms[MCX_URI_MAX + 1]; /* the same URI under another KMS is someone else */
    char client_id[UUID_URN_SIZE];
    char instance_id[UUID_URN_SIZE];
    subscriber groups;
    sip_link signalling;
    sip_relation registration;
    sip_relation publication;
    char entity_tag[128];   /* the last that the server gave, or empty; it outlasts the token */
    uint32_t csk;           /* that the last PUBLISH went under */
    bool csk_is_refused;    /* by the server, and is still to be wiped */
    bool store_is_replaced; /* since the last turn, as by a restore */
    metric metrics[AGENT_METRICS];
} agent;

/* agent.c */

MCX_CHECKED mcx_status agent_open(agent *a, const node_options *base, const agent_options *options);
MCX_CHECKED mcx_status agent_run(agent *a);
void agent_close(agent *a);

/* key_changes.c */

/* What one transaction has done to the keys. It is logged only once it is committed. */
typedef struct {
    json_t *events;
    mcx_time latest_sent; /* by the senders' clocks */
} key_changes;

/* Opens and stores one message, inside a transaction. `from` and `from_kms` may be NULL. */
MCX_CHECKED mcx_status key_changes_receive(key_changes *changes, const party *p,
                                           const uint8_t *message, size_t size, const char *from,
                                           const char *from_kms, mcx_error *error);

/* Wipes a group's keys, inside a transaction. */
MCX_CHECKED mcx_status key_changes_leave(key_changes *changes, const party *p, const char *group);

/* Call it after the transaction, with its status. Logs the changes if they were stored, and frees
 * them. */
void key_changes_finish(key_changes *changes, node *base, mcx_status status);

/* membership.c, for the subscriber */

mcx_status membership_update(void *context, const mcx_xcap_entry *entry, mcx_error *error);

/* registration.c */

/* Adds the registration to the signalling link. */
void registration_start(agent *a);
void registration_end(agent *a);

/* signalling.c */

void signalling_start(agent *a, const link_options *options);
void signalling_download(void *context, sip_request *request);
void signalling_tend(agent *a);
void signalling_log_off(agent *a);

#endif
