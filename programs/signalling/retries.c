/* When a download that has failed is tried again. Each try costs an encapsulation, so the tries
 * come quickly while a fault is young, and at a bounded rate when many clients stay away. */
#include "signalling/server.h"

#define QUICK_WAIT_MAX (4 * SECOND)
#define SLOW_WAIT_MAX (300 * SECOND)
#define RETRY_AFTER_MAX (8 * SECOND) /* a revocation must not wait as long as a peer might like */
#define EAGER_FAILURES 40            /* some two minutes of quick tries */
#define WAIT_PER_CLIENT (20 * MILLISECOND) /* after those, 50 to 100 tries a second in all */
#define FIRST_WAIT_IF_FAILED 1             /* in doublings: half a second */
#define FIRST_WAIT_IF_REFUSED 3            /* two seconds */
#define STATUS_UNAVAILABLE 503

/* These object to the message itself. The others tell of an overload, or of a radio that the core
 * cannot reach just now. */
static bool is_refusal(int status)
{
    static const int refusals[] = {400, 403, 405, 413, 415, 420, 488, 603, 606};
    for (size_t i = 0; i < COUNT_OF(refusals); i++)
        if (status == refusals[i])
            return true;
    return false;
}

bool retry_is_eager(const client *c)
{
    return c->failures < EAGER_FAILURES;
}

static int64_t clamp(int64_t value, int64_t least, int64_t most)
{
    return value < least ? least : value > most ? most : value;
}

static int64_t next_wait(const client *c, int status, const sip_t *response)
{
    const int64_t crowd = c->owner->metrics[SERVER_BEHIND].value * WAIT_PER_CLIENT;
    const int64_t longest = retry_is_eager(c) ? QUICK_WAIT_MAX
                            : c->has_lapsed   ? SLOW_WAIT_MAX
                                              : clamp(crowd, QUICK_WAIT_MAX, SLOW_WAIT_MAX);
    const int64_t own = is_refusal(status)
                            ? back_off(FIRST_WAIT_IF_REFUSED + c->failures, SLOW_WAIT_MAX)
                            : back_off(FIRST_WAIT_IF_FAILED + c->failures, longest);
    const int64_t asked = clamp(answer_retry_after(response) * SECOND, 0, RETRY_AFTER_MAX);
    return own > asked ? own : asked;
}

/* No client's line gives way to another's. A failure that only repeats is logged ever more seldom.
 */
static void log_failure(const client *c, int status, const char *cause)
{
    mcx_error failure;
    const bool is_power_of_two = (c->failures & (c->failures - 1)) == 0;
    if (status == c->last_failure && !is_power_of_two)
        return;
    failure_set(&failure, E_ENVIRONMENT, "%s: %s", c->user, cause);
    LOG(c->owner->base.options.host->log, "download_failed", {"reason", failure.text},
        {"user", c->user}, {"device", c->device},
        {"key_id", c->in_flight.key_id ? name_key(c->in_flight.key_id).text : NULL},
        {"failures", .number = c->failures});
}

void retry_after_failure(client *c, int status, const sip_t *response, const char *cause)
{
    server *const s = c->owner;
    c->state = is_refusal(status) ? DOWNLOAD_REFUSED : DOWNLOAD_FAILED;
    if (is_refusal(status) || status == 0)
        c->refused = c->in_flight;
    deadline_set(&s->retries, &c->next_try, clock_microseconds() + next_wait(c, status, response));
    if (status == STATUS_UNAVAILABLE && !response) /* without memory, the deadline alone serves */
        (void)client_index_put(&s->by_failed_route, &c->of_outage, c->flow.route);
    s->metrics[SERVER_FAILED].value++;
    c->failures++;
    log_failure(c, status, cause);
    c->last_failure = status;
}

static void stop_waiting(client *c)
{
    c->state = DOWNLOAD_IDLE;
    deadline_clear(&c->owner->retries, &c->next_try);
    client_index_remove(&c->owner->by_failed_route, &c->of_outage);
}

void retry_now(client *c)
{
    if (c->state != DOWNLOAD_AWAITS_ANSWER)
        stop_waiting(c);
    client_review_later(c);
}

void retry_all_on_route(server *s, const char *route)
{
    for (const client_entry *each; (each = client_index_first(&s->by_failed_route, route));) {
        client *const c = each->owner;
        stop_waiting(c);
        client_review_later(c);
    }
}

void retry_reset(client *c)
{
    if (c->state == DOWNLOAD_AWAITS_ANSWER)
        dialog_abandon(&c->download);
    dialog_end(&c->download);
    stop_waiting(c);
    c->failures = 0;
    c->refused = (receipt){0};
}
