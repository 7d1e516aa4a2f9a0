#include "gms/scheduler.h"

#include "lib/daemon/pulse.h"
#include "lib/home/schedule.h"
#include "lib/sip/transport/loop.h"

#include <inttypes.h>
#include <openssl/rand.h>
#include <string.h>
#include <sys/eventfd.h>
#include <unistd.h>

#define ROUND_INTERVAL (100 * MILLISECOND)

static void note_change(void *context, const char *kind, const char *name)
{
    scheduler *const s = context;
    (void)name;
    s->servers_are_stale |= !kind || strcmp(kind, KIND_SERVER_STATUS) == 0;
    s->defaults_are_stale |= !kind || strcmp(kind, KIND_SCHEDULE_DEFAULTS) == 0;
    s->groups_have_changed |= !kind || strcmp(kind, KIND_GROUP) == 0;
    s->count_is_stale |= s->groups_have_changed;
}

/* 0 stands for never. */
static int64_t shorter(int64_t a, int64_t b)
{
    return a > 0 && (b == 0 || a < b) ? a : b;
}

/* A server that starts sets its own defaults. Each that is running then shortens them to its own
 * again, so of several servers the strictest decides. */
static mcx_status assert_defaults(party *p, void *context)
{
    const scheduler *const s = context;
    key_schedule stored = {0};
    if (s->has_started)
        TRY(schedule_get_defaults(p, &stored));
    return schedule_set_defaults(p, (key_schedule){shorter(s->defaults.rotate, stored.rotate),
                                                   shorter(s->defaults.retain, stored.retain)});
}

static mcx_status count_groups(party *p, void *context)
{
    const scheduler *const s = context;
    int64_t count;
    TRY(group_tables_count(p->db, &count, p->error));
    s->group_count->value = count;
    return MCX_OK;
}

static mcx_status refresh(party *p, void *context)
{
    return peers_refresh(context, p);
}

static mcx_status catch_up(scheduler *s)
{
    party *const p = &s->thread.home;
    if (s->servers_are_stale)
        party_look_again(p);
    TRY(party_follow(p, refresh, s));
    if (s->count_is_stale && is_due(&s->next_count, SECOND)) {
        TRY(party_run(p, READING, count_groups, s));
        s->count_is_stale = false;
    }
    return MCX_OK;
}

static mcx_status store_defaults(scheduler *s)
{
    if (!s->defaults_are_stale)
        return MCX_OK;
    TRY(party_run_as(&s->thread.home, WRITING, BY_SCHEDULE("gms serve"), assert_defaults, s));
    s->has_started = s->groups_have_changed = true;
    s->defaults_are_stale = false;
    return MCX_OK;
}

static bool succeeds(scheduler *s, mcx_status status)
{
    if (status != MCX_OK && is_due(&s->next_complaint, SECOND))
        LOG(s->thread.host->log, s->thread.failure_event, {"reason", s->thread.error.text});
    return status == MCX_OK;
}

/* A step that fails must not keep a revocation from being tried. Between two batches of a long run
 * of reviews come the confirmations and the overlaps. */
static void run_round(scheduler *s, pulse *own)
{
    const service *const host = s->thread.host;
    for (bool has_more = true; has_more && !host->stopping && succeeds(s, catch_up(s));) {
        (void)succeeds(s, store_defaults(s));
        (void)succeeds(s, bookkeeping_store(s));
        (void)succeeds(s, readiness_tend(s));
        (void)succeeds(s, peers_tend(s));
        has_more = review_due_groups(s);
        pulse_begin_round(own);
        if (has_more)
            party_let_others_write();
    }
}

/* A SUBSCRIBE's answer waits for this thread. So unlike other workers it can be woken between
 * rounds. */
static void *work(void *context)
{
    scheduler *const s = context;
    pulse own;
    pulse_start(&own, "the scheduler's thread", PULSE_OF_WORKER);
    for (int64_t next_round = 0; !s->thread.host->stopping;
         bookkeeping_await_urgent(s, next_round)) {
        pulse_begin_round(&own);
        if (clock_microseconds() < next_round) {
            (void)succeeds(s, bookkeeping_store(s));
        } else {
            run_round(s, &own);
            next_round = clock_microseconds() + ROUND_INTERVAL;
        }
    }
    pulse_stop(&own);
    return NULL;
}

mcx_status scheduler_open(scheduler *s, service *host, const party_place *place, mcx_error *error)
{
    s->thread = (worker){host, "store_failed"};
    s->lock = (pthread_mutex_t)PTHREAD_MUTEX_INITIALIZER;
    s->has_urgent_entries = (pthread_cond_t)PTHREAD_COND_INITIALIZER;
    s->servers_are_stale = s->defaults_are_stale = s->count_is_stale = true;
    s->commit_notice = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK);
    if (s->commit_notice < 0)
        return FAIL(error, E_ENVIRONMENT, "cannot start a thread: no descriptor is left");
    TRY(party_open(&s->thread.home, place, error));
    s->thread.home.listener = (party_listener){note_change, s};
    return MCX_OK;
}

mcx_status scheduler_start(scheduler *s, const host_port *address, mcx_error *error)
{
    char host[HOST_NAME_MAX + 1] = "";
    char place[ADDRESS_TEXT_SIZE];
    uint64_t run;
    if (RAND_bytes((uint8_t *)&run, sizeof run) != 1)
        return FAIL(error, MCX_E_CRYPTO, "libcrypto gives no random numbers");
    (void)gethostname(host, sizeof host - 1);
    address_format(address, place);
    (void)snprintf(s->name, sizeof s->name, "%s %s %016" PRIx64, host, place, run);
    s->loop_served_at = clock_microseconds();
    s->thread.home.error = &s->thread.error;
    s->thread.running = pthread_create(&s->thread.thread, NULL, work, s) == 0;
    return s->thread.running ? MCX_OK : FAIL(error, E_ENVIRONMENT, "cannot start a thread");
}

static mcx_status withdraw(party *p, void *context)
{
    return peers_withdraw(context, p);
}

void scheduler_close(scheduler *s, bool store_is_away)
{
    worker *const thread = &s->thread;
    const bool has_run = thread->running;
    worker_stop(thread);
    if (has_run && !store_is_away &&
        (bookkeeping_store(s) != MCX_OK ||
         party_run_as(&thread->home, WRITING, BOOKKEEPING, withdraw, s) != MCX_OK))
        LOG(thread->host->log, thread->failure_event, {"reason", thread->error.text});
    worker_close(thread);
    if (thread->host && s->commit_notice >= 0)
        close(s->commit_notice);
    bookkeeping_free(s);
    json_decref(s->reported_ready);
    json_decref(s->peer_report);
    json_decref(s->peers);
    json_decref(s->ready);
    json_decref(s->servers);
    json_decref(s->ready_since);
    json_decref(s->corrections);
}
