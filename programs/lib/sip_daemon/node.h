/* What the two SIP servers and the agent all have: an event loop, a party, and identity keys that
 * renew themselves and are erased when they have ended. */
#ifndef MCXSEC_LIB_SIP_DAEMON_NODE_H
#define MCXSEC_LIB_SIP_DAEMON_NODE_H

#include "lib/enrolment/enrolment.h"
#include "lib/home/prune.h"
#include "lib/http/server/server.h"
#include "lib/sip/link.h"
#include "lib/sip_daemon/worker.h"

/* All that it points to must outlast the node. */
typedef struct {
    service *host;
    party_place place;
    /* With no `url`, keys are renewed only if the home is itself their KMS. */
    enrolment_options enrolment;
    token_source token;
    const char *const *client_kms; /* of a server: see authoriser_init() */
    uint32_t past_periods;         /* whose key sets outlast pruning */
    uint32_t history_days;         /* for which the journal's entries do */
} node_options;

/* Starts zeroed, and must not move. Close it whatever the outcome. */
typedef struct {
    node_options options;
    sip_loop loop;
    party home;
    mcx_error error;   /* that of `home` */
    http_server *http; /* may be set before it runs; it has threads of its own */
    int64_t next_http;
    worker renewal;
    struct { /* the worker's */
        mcx_time renewed_at;
        mcx_time renewal_due;
        int64_t next_pruning;
        uint64_t pruned_in;   /* the key period of the last pruning */
        pruning_scope pruned; /* then */
        uint64_t period_seen; /* at the last look, or 0 */
        uint64_t saw_begin;   /* the last period whose start we have seen, or 0 */
    } upkeep;
    _Atomic mcx_time vouched; /* see node_vouch() */
    int64_t next_look;
    int64_t next_report;
    atomic_bool store_fails; /* at the last look */
} node;

MCX_CHECKED mcx_status node_open(node *n, const node_options *options);

/* Starts renewing, and runs the loop until the service stops. All of the process's parties must be
 * open by then. */
MCX_CHECKED mcx_status node_run(node *n, loop_turn *turn, void *context);
void node_close(node *n);

/* Call it at every turn. As party_follow(), but no more than 40 times a second unless `at_once`. It
 * logs a failure. */
void node_follow(node *n, bool at_once, party_step *step, void *context);

/* For /healthz, in any thread. `context` is a node, or a struct that starts with one. */
MCX_CHECKED mcx_status node_check_health(void *context, mcx_error *error);

/* Logs the node's error, unless one was logged in the last second. Gives `status` back. */
mcx_status node_report(node *n, const char *event, mcx_status status);

/* Notes that a peer's clock has reached about that time too, which lets pruning believe ours. */
void node_vouch(node *n, mcx_time time);

/* The key set that we have for the present, if there is one. */
bool node_identity(const node *n, mcx_credential *credential);

typedef struct {
    char text[sizeof "ffffffff"];
} key_name;

key_name name_key(uint32_t key_id);

#endif
