/* What the two SIP servers and the agent all have: an event loop, a party, and identity keys that
 * renew themselves and are erased when they have ended.
 *
 * The loop's thread never waits for the store. Its `turn` hands such work to the store thread as a
 * job, and events go on being handled until the job ends. So there are three kinds of code:
 *
 * - A job may use `home` and `error`, but nothing of sofia-sip's. It may only read a request.
 * - The turn never runs beside a job. It may use `error` and `home.now`, and anything of a job's or
 *   of a handler's. It leaves all calls on the store and on the ring's keys to jobs.
 * - An event handler (for a request, an answer or a packet) may run beside a job, and so during any
 *   node_await(). It uses neither `home`, nor `error`, nor anything else that a job touches. It
 *   queues what needs those for the turn, and has an mcx_error of its own for node_report_error().
 */
#ifndef MCXSEC_LIB_SIP_DAEMON_NODE_H
#define MCXSEC_LIB_SIP_DAEMON_NODE_H

#include "lib/daemon/health.h"
#include "lib/daemon/pulse.h"
#include "lib/enrolment/enrolment.h"
#include "lib/home/prune.h"
#include "lib/http/server/server.h"
#include "lib/sip/client/link.h"
#include "lib/sip_daemon/expiries.h"
#include "lib/sip_daemon/store_thread.h"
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
    store_thread jobs;
    party home;
    mcx_error error;   /* that of `home` */
    http_server *http; /* may be set before it runs; it has threads of its own */
    int64_t next_tending;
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
    atomic_bool last_look_has_failed;
    /* The last look at the store has failed, or a call has since been overdue. So what we hold may
     * be stale. It is kept true during node_await() too, and only node_follow() clears it. */
    atomic_bool store_fails;
    /* May be set before the node runs. node_await() calls it at least 40 times a second, with the
     * turn's context. It runs beside the job, and so follows the rules for a handler. */
    void (*while_waiting)(void *context);
    /* Why the node's owner cannot do its work, or NULL. It fails the health, and is told to all. */
    const char *_Atomic trouble;
    store_watch watch;      /* of every party that is opened with `options.place` */
    health_monitor *health; /* NULL if the node has nobody to tell */
    expiries expiries;
    pulse loop_pulse;
    loop_turn *turn;
    void *turn_context;
} node;

MCX_CHECKED mcx_status node_open(node *n, const node_options *options);

/* Starts renewing, and runs the loop until the service stops. All of the process's parties must be
 * open by then. */
MCX_CHECKED mcx_status node_run(node *n, loop_turn *turn, void *context);

/* The same without the renewing, for a proxy. */
MCX_CHECKED mcx_status node_serve(node *n, loop_turn *turn, void *context);
void node_close(node *n);

/* Runs the job on the store thread, handles events meanwhile, and gives the job's status. Only the
 * turn may call this, never a handler or a job. While no loop runs, it simply calls the job. */
MCX_CHECKED mcx_status node_await(node *n, store_job *job, void *context);

/* party_run_as() on `home`, as a job. */
MCX_CHECKED mcx_status node_transact(node *n, party_access access, journal_author author,
                                     party_step *step, void *context);

/* Call it at every turn. It is party_follow() as a job, but no more than 50 times a second unless
 * `at_once`. It logs a failure. */
void node_follow(node *n, bool at_once, party_step *step, void *context);

/* Starts watching, unless that has begun. node_open() does so for a server. Any other node needs
 * it only before it starts `http`. */
MCX_CHECKED mcx_status node_watch_health(node *n);

/* For /healthz and OPTIONS, in any thread. `context` is a node, or a struct that starts with one.
 */
MCX_CHECKED mcx_status node_check_health(void *context, mcx_error *error);

/* Logs the error, as LOG_LIMITED() does. It is safe in any thread. */
void node_report_error(node *n, const char *event, const mcx_error *error);

/* The same with the node's own `error`, if `status` is a failure. So it is for the turn and for
 * jobs, and not for handlers. Gives `status` back. */
mcx_status node_report(node *n, const char *event, mcx_status status);

/* Notes that a peer's clock has reached about that time too, which lets pruning believe ours. It
 * is safe in any thread. */
void node_vouch(node *n, mcx_time time);

/* The key set that we have for the present, if there is one. Credentials stay in memory, so the
 * turn may call this. */
bool node_identity(const node *n, mcx_credential *credential);

typedef struct {
    char text[sizeof "ffffffff"];
} key_name;

key_name name_key(uint32_t key_id);

#endif
