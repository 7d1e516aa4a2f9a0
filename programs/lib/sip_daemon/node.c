#include "lib/sip_daemon/node.h"

#include "lib/base/files.h"
#include "lib/enrolment/own_kms.h"

#include <string.h>

#define LOOK_INTERVAL (20 * MILLISECOND)
#define PRUNING_INTERVAL (3600 * SECOND)
#define GROUPS_PRUNED_TOGETHER 16
#define VOUCHED_FOR 86400 /* seconds */
#define AHEAD 2 /* seconds; so that a KMS in the same home has issued before the boundary */

typedef struct {
    enrolment_options options;
    enrolment *job;
} renewal;

static mcx_status prepare(party *p, void *context)
{
    renewal *const r = context;
    return enrolment_new(p->db, &r->options, &r->job, p->error);
}

static mcx_status apply(party *p, void *context)
{
    const renewal *const r = context;
    return enrolment_apply(r->job, p->db, p->ring, NULL, p->error);
}

static mcx_status enrol_with(party *p, renewal *r)
{
    TRY(party_run(p, READING, prepare, r));
    TRY(enrolment_fetch(r->job, p->error));
    return party_run_as(p, WRITING, BY_SCHEDULE("enroll"), apply, r);
}

static mcx_status enrol(node *n, party *p)
{
    renewal r = {n->options.enrolment};
    mcx_buffer token;
    TRY(n->options.token.read(n->options.token.path, &token, p->error));
    r.options.token = (const char *)token.data;
    r.options.attempts = 1;
    r.options.client.cancel = &n->options.host->stopping;
    const mcx_status status = enrol_with(p, &r);
    enrolment_free(r.job);
    bytes_release(&token);
    TRY(status);
    char next[MCX_TIME_SIZE];
    n->upkeep.renewal_due = enrolment_due(p->ring, r.options.user, p->now);
    mcx_time_format(n->upkeep.renewal_due, next);
    LOG(n->options.host->log, "enrolled", {"url", r.options.url}, {"next", next});
    return MCX_OK;
}

static mcx_status issue_here(party *p, void *context)
{
    (void)context;
    TRY(renew_identities(p->db, p->ring, p->now, p->error));
    return renew_identities(p->db, p->ring, p->now + AHEAD, p->error);
}

static bool has_keys_for(const party *p, const char *user, mcx_time time)
{
    return enrolment_due(p->ring, user, time) != time;
}

static mcx_status renew(worker *self)
{
    node *const n = self->context;
    party *const p = &self->home;
    const char *const user = n->options.place.settings.identity;
    const mcx_time now = service_now(self->host);
    if (now < n->upkeep.renewal_due && now >= n->upkeep.renewed_at) /* else the clock went back */
        return MCX_OK;
    TRY(party_follow(p, NULL, NULL));
    if (n->options.enrolment.url)
        TRY(enrol(n, p));
    else if (!has_keys_for(p, user, now) || !has_keys_for(p, user, now + AHEAD))
        TRY(party_run_as(p, WRITING, BY_SCHEDULE("kms issue"), issue_here, NULL));
    if (n->upkeep.renewal_due <= now || !n->options.enrolment.url)
        n->upkeep.renewal_due = now + 1;
    n->upkeep.renewed_at = now;
    if (has_keys_for(p, user, now))
        return MCX_OK;
    return FAIL(p->error, MCX_E_NO_IDENTITY,
                "no identity keys are held for this key period: import some, or use --kms-url");
}

static bool find_identity(const party *p, const char *wanted, mcx_credential *credential)
{
    *credential = (mcx_credential)MCX_INIT(mcx_credential);
    for (size_t i = 0; mcx_keyring_credential_at(p->ring, i, credential); i++)
        if (credential->uri && !credential->revoked && credential->valid_from <= p->now &&
            p->now <= credential->valid_to && (!wanted || strcmp(wanted, credential->uri) == 0))
            return true;
    return false;
}

typedef struct {
    pruning_scope scope;
    uint32_t past_periods;
    mcx_erased erased;
    uint32_t history_days;
    size_t entries; /* erased from the journal */
    bool has_more;  /* groups */
} pruning;

static mcx_status erase_ended(party *p, void *context)
{
    pruning *const job = context;
    if (job->scope == PRUNE_ALL) /* like keys, the history cannot be had again */
        TRY(journal_prune(p->db, job->history_days, p->now, &job->entries, p->error));
    return prune_ring(p, job->scope, job->past_periods, &job->erased);
}

static mcx_status prune_some_groups(party *p, void *context)
{
    pruning *const job = context;
    return prune_groups(p, p->now, GROUPS_PRUNED_TOGETHER, &job->erased, &job->has_more);
}

/* In short transactions, so that a removal need not wait for all of it. */
static mcx_status prune_home(const node *n, party *p, pruning *job)
{
    for (job->has_more = job->scope == PRUNE_ALL; job->has_more && !n->options.host->stopping;) {
        TRY(party_run_as(p, WRITING, BY_SCHEDULE("prune"), prune_some_groups, job));
        party_let_others_write();
    }
    return party_run_as(p, WRITING, BY_SCHEDULE("prune"), erase_ended, job);
}

void node_vouch(node *n, mcx_time time)
{
    if (time > n->vouched)
        n->vouched = time;
}

static bool holds_keys_far_ahead(const party *p, const mcx_credential *present)
{
    mcx_credential each = MCX_INIT(mcx_credential);
    for (size_t i = 0; mcx_keyring_credential_at(p->ring, i, &each); i++)
        if (each.uri && strcmp(each.uri, present->uri) == 0 &&
            each.period_number > present->period_number + 1)
            return true;
    return false;
}

/* On a clock that is far ahead, pruning would erase the very keys that are needed. Keys cannot be
 * had again, so they go only if a peer has lately agreed on the time. Key sets can. For those it is
 * enough that we hold one for the present, unless they were imported for many periods in advance.
 * Then a peer must agree on the period, or we must have seen it begin. */
static pruning_scope safe_to_prune(node *n, const party *p, const mcx_credential *present)
{
    const mcx_time vouched = n->vouched;
    if (n->upkeep.period_seen && present->period_number == n->upkeep.period_seen + 1)
        n->upkeep.saw_begin = present->period_number;
    n->upkeep.period_seen = present->period_number;
    if (vouched < present->valid_from && n->upkeep.saw_begin != present->period_number &&
        holds_keys_far_ahead(p, present))
        return PRUNE_NOTHING;
    return vouched > p->now - VOUCHED_FOR ? PRUNE_ALL : PRUNE_KEY_SETS;
}

/* Every hour, when a key period begins, and when more has become safe. */
static void prune(node *n, party *p)
{
    pruning job = {PRUNE_NOTHING, n->options.past_periods, MCX_INIT(mcx_erased),
                   n->options.history_days};
    const mcx_erased *const erased = &job.erased;
    mcx_credential ours;
    p->now = service_now(n->options.host);
    if (find_identity(p, n->options.place.settings.identity, &ours))
        job.scope = safe_to_prune(n, p, &ours);
    if (job.scope == PRUNE_NOTHING ||
        (!is_due(&n->upkeep.next_pruning, PRUNING_INTERVAL) &&
         n->upkeep.pruned_in == ours.period_number && job.scope <= n->upkeep.pruned))
        return;
    n->upkeep.pruned_in = ours.period_number;
    n->upkeep.pruned = job.scope;
    if (prune_home(n, p, &job) != MCX_OK)
        LOG(n->options.host->log, "prune_failed", {"reason", p->error->text});
    else if (erased->key_sets + erased->keys + erased->records + job.entries > 0)
        LOG(n->options.host->log, "pruned", {"key_sets", .number = (int64_t)erased->key_sets},
            {"keys", .number = (int64_t)erased->keys},
            {"records", .number = (int64_t)erased->records},
            {"history", .number = (int64_t)job.entries});
}

static mcx_status keep_up(worker *self)
{
    prune(self->context, &self->home);
    return renew(self);
}

static void log_damage(void *host, const char *record)
{
    LOG(((const service *)host)->log, "record_damaged", {"record", record});
}

mcx_status node_open(node *n, const node_options *options)
{
    n->options = *options;
    n->options.place.damage = (damage_reporter){log_damage, options->host};
    n->options.place.watch = &n->watch;
    store_watch_init(&n->watch, &options->host->stopping);
    expiries_init(&n->expiries);
    n->renewal = (worker){options->host, "renewal_failed", keep_up, n};
    TRY(party_open(&n->home, &n->options.place, &n->error));
    TRY(party_open(&n->renewal.home, &n->options.place, &n->error));
    TRY(loop_open(&n->loop, options->host, &n->error));
    n->loop.check_health = node_check_health;
    n->loop.health_context = n;
    const bool is_server = options->host->tokens.issuer != NULL;
    return is_server ? node_watch_health(n) : MCX_OK;
}

/* What the loop's thread must keep doing, whether the turn works or waits. */
static void tend(node *n)
{
    pulse_begin_round(&n->loop_pulse);
    if (!is_due(&n->next_tending, SECOND))
        return;
    if (n->http)
        http_server_run(n->http);
    if (!n->health)
        log_report_gaps(n->options.host->log);
}

static bool take_turn(void *context)
{
    node *const n = context;
    tend(n);
    return n->turn(n->turn_context);
}

static void tend_while_waiting(void *context)
{
    node *const n = context;
    tend(n);
    if (store_is_overdue(n->home.db) || store_watch_is_unanswered(&n->watch))
        n->store_fails = true;
    if (n->while_waiting)
        n->while_waiting(n->turn_context);
}

mcx_status node_serve(node *n, loop_turn *turn, void *context)
{
    n->turn = turn;
    n->turn_context = context;
    pulse_start(&n->loop_pulse, "the event loop", PULSE_OF_LOOP);
    const mcx_status status = store_thread_start(&n->jobs, &n->loop, &n->error);
    if (status == MCX_OK)
        loop_run(&n->loop, take_turn, n);
    store_thread_stop(&n->jobs);
    pulse_stop(&n->loop_pulse);
    return status;
}

mcx_status node_run(node *n, loop_turn *turn, void *context)
{
    TRY(worker_start(&n->renewal, &n->error));
    return node_serve(n, turn, context);
}

void node_close(node *n)
{
    health_stop(n->health);
    n->health = NULL;
    worker_close(&n->renewal);
    loop_close(&n->loop);
    party_close(&n->home);
}

mcx_status node_await(node *n, store_job *job, void *context)
{
    return store_thread_await(&n->jobs, job, context, (waiting_chore){tend_while_waiting, n});
}

typedef struct {
    party *home;
    party_step *step;
    void *context;
    party_access access;
    journal_author author;
} transaction;

static mcx_status run_transaction(void *context)
{
    const transaction *const t = context;
    return party_run_as(t->home, t->access, t->author, t->step, t->context);
}

mcx_status node_transact(node *n, party_access access, journal_author author, party_step *step,
                         void *context)
{
    return node_await(n, run_transaction, &(transaction){&n->home, step, context, access, author});
}

static mcx_status follow_store(void *context)
{
    const transaction *const t = context;
    return party_follow(t->home, t->step, t->context);
}

void node_follow(node *n, bool at_once, party_step *step, void *context)
{
    if (is_due(&n->next_look, LOOK_INTERVAL) || at_once) {
        const mcx_status status =
            node_await(n, follow_store, &(transaction){&n->home, step, context});
        n->store_fails = n->last_look_has_failed = node_report(n, "store_failed", status) != MCX_OK;
        if (n->health && status == MCX_OK)
            expiries_read_ring(&n->expiries, &n->home, n->options.place.settings.identity,
                               service_now(n->options.host));
    }
    n->home.now = service_now(n->options.host);
}

void node_report_error(node *n, const char *event, const mcx_error *error)
{
    LOG_LIMITED(n->options.host->log, event, {"reason", error->text});
}

mcx_status node_report(node *n, const char *event, mcx_status status)
{
    if (status != MCX_OK)
        node_report_error(n, event, &n->error);
    return status;
}

bool node_identity(const node *n, mcx_credential *credential)
{
    return find_identity(&n->home, n->options.place.settings.identity, credential);
}

key_name name_key(uint32_t key_id)
{
    key_name name;
    (void)snprintf(name.text, sizeof name.text, "%08x", key_id);
    return name;
}
