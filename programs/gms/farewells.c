/* The NOTIFYs that only end a subscription. They need neither the store nor the turn, and are paced
 * like any others. */
#include "gms/gms.h"

/* Blocked ones in a row, after which the rest are taken to share their connection. */
#define BLOCKED_MAX 64

/* In stopping, subscribers get the first of these to answer. While answers keep coming, no further
 * apart than the second, they get up to the third. */
#define STOPPING_WAIT (1500 * MILLISECOND)
#define ANSWER_GAP (500 * MILLISECOND)
#define STOPPING_MAX (10 * SECOND)

/* For a farewell that meets a failure that may pass. */
#define RETRY_MAX (8 * SECOND)
#define RETRYING_MAX (60 * SECOND)

/* A dialog with no handler answers 481, also to a ping. That brings back a subscriber whom the
 * farewell does not reach. */
void farewell_queue(subscription *s, const char *reason, bool stays_unless_told)
{
    if (s->has_ended || s->farewell != FAREWELL_NONE)
        return;
    s->farewell = FAREWELL_QUEUED;
    s->farewell_reason = reason;
    s->stays_unless_told = stays_unless_told;
    if (!stays_unless_told)
        s->dialog.handle = NULL;
    TAILQ_INSERT_TAIL(&s->server->leaving, s, among_leaving);
}

void farewell_answered(subscription *s, bool is_told)
{
    s->farewell = FAREWELL_NONE;
    s->has_ended |= is_told || !s->stays_unless_told;
    s->server->farewells_answered += is_told;
}

/* A subscription that stays is dismissed again, or goes on at the next server. */
void farewell_failed(subscription *s, bool may_pass, uint32_t retry_after, const char *reason)
{
    farewell_answered(s, false);
    if (s->stays_unless_told)
        return;
    const int64_t wait = back_off(s->farewell_failures++, RETRY_MAX);
    const int64_t asked = retry_after * SECOND;
    s->farewell_due = clock_microseconds() + (wait > asked ? wait : asked);
    if (may_pass && s->farewell_due < s->farewell_deadline)
        s->farewell = FAREWELL_POSTPONED;
    else
        backlog_log(s, MEMBER_UNTOLD, 0, reason);
}

bool farewell_awaits_retry(const subscription *s)
{
    return s->farewell_failures > 0 && s->farewell != FAREWELL_NONE;
}

void farewell_retry_if_due(subscription *s)
{
    if (s->farewell != FAREWELL_POSTPONED || s->farewell_due > clock_microseconds())
        return;
    s->farewell = FAREWELL_QUEUED;
    TAILQ_INSERT_TAIL(&s->server->leaving, s, among_leaving);
}

/* The end must not wait behind a NOTIFY that may never be answered. */
void farewell_send(subscription *s)
{
    mcx_error cause;
    if (s->farewell != FAREWELL_QUEUED)
        return;
    TAILQ_REMOVE(&s->server->leaving, s, among_leaving);
    answers_abandon(s);
    s->farewell = FAREWELL_SENT;
    if (!s->stays_unless_told && !s->farewell_deadline)
        s->farewell_deadline = clock_microseconds() + RETRYING_MAX;
    if ((s->has_ended && s->farewell_failures == 0) || s->is_dormant)
        farewell_answered(s, false);
    else if (dialog_send(&s->dialog, "NOTIFY", document_headers(s, s->farewell_reason).text, NULL,
                         &cause) != MCX_OK)
        farewell_failed(s, flow_is_usable(&s->dialog.flow), 0, cause.text);
    s->has_ended |= !s->stays_unless_told;
}

void farewells_send(gms *g)
{
    subscription *s;
    for (size_t blocked = 0; blocked < BLOCKED_MAX && (s = TAILQ_FIRST(&g->leaving));) {
        if (flow_has_room(&s->dialog.flow) || !flow_is_usable(&s->dialog.flow)) {
            farewell_send(s);
            blocked = 0;
        } else {
            TAILQ_REMOVE(&g->leaving, s, among_leaving);
            TAILQ_INSERT_TAIL(&g->leaving, s, among_leaving);
            blocked++;
        }
    }
}

/* "deactivated" asks a subscriber to come back at once (RFC 6665 4.1.3). One whose restore is not
 * yet committed is left alone, as it may be another node's. */
void farewells_dismiss_all(gms *g)
{
    subscription *s;
    TAILQ_FOREACH(s, &g->subscriptions, of_server)
    {
        if (!s->is_dormant && (s->is_ours || s->is_fetch))
            farewell_queue(s, s->is_ending ? "timeout" : "deactivated", !s->is_ending);
    }
}

void farewells_recall(gms *g)
{
    subscription *s;
    TAILQ_FOREACH(s, &g->subscriptions, of_server)
    {
        if (s->farewell == FAREWELL_NONE || !s->stays_unless_told)
            continue;
        if (s->farewell == FAREWELL_QUEUED)
            TAILQ_REMOVE(&g->leaving, s, among_leaving);
        else
            dialog_abandon(&s->dialog);
        s->farewell = FAREWELL_NONE;
    }
}

static void await_answers(gms *g)
{
    const int64_t started = clock_microseconds();
    int64_t until = started + STOPPING_WAIT;
    size_t answered = g->farewells_answered;
    do {
        const int64_t extended = clock_microseconds() + ANSWER_GAP;
        if (answered != g->farewells_answered && extended > until &&
            extended < started + STOPPING_MAX)
            until = extended;
        answered = g->farewells_answered;
        farewells_send(g);
    } while (endpoint_drain(&g->endpoint, until) ||
             (!TAILQ_EMPTY(&g->leaving) && clock_microseconds() < until));
}

void farewells_finish(gms *g)
{
    const char *const reason = watchdog_objection(g);
    const subscription *s;
    int64_t untold = 0;
    commits_tend(g);
    adoption_turn_away(g, reason);
    admission_turn_away(g, reason);
    commits_turn_away(g, INT64_MAX, reason);
    farewells_dismiss_all(g);
    await_answers(g);
    answers_take(g);
    TAILQ_FOREACH(s, &g->subscriptions, of_server)
    {
        if (farewell_awaits_retry(s))
            backlog_log(s, MEMBER_UNTOLD, 0, "the server stops");
        untold += !s->has_ended && !s->is_ending && !s->is_dormant;
    }
    if (untold > 0)
        LOG(g->base.options.host->log, "subscribers_untold", {"subscriptions", .number = untold},
            {"reason", "they stay in the store, for the next server"});
}
