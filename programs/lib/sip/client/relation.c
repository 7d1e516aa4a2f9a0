#include "lib/sip/client/relation.h"

#include "lib/sip/client/link.h"

#include <openssl/rand.h>

#define FIRST_WAIT (250 * MILLISECOND)
#define DOUBLINGS_MAX 16
#define RETRY_AFTER_MAX (300 * SECOND) /* no one answer may keep a radio from its keys for long */
#define SHORT_LIFE (10 * SECOND)
#define LAST_NOTIFY_PATIENCE (2 * SECOND)

static int64_t lesser(int64_t a, int64_t b)
{
    return a < b ? a : b;
}

static int64_t greater(int64_t a, int64_t b)
{
    return a > b ? a : b;
}

static int64_t random_up_to(int64_t most)
{
    uint16_t share = 0;
    (void)RAND_bytes((uint8_t *)&share, sizeof share);
    return most * share / UINT16_MAX;
}

int64_t back_off(unsigned failures, int64_t most)
{
    const int64_t wait =
        lesser(FIRST_WAIT << (failures < DOUBLINGS_MAX ? failures : DOUBLINGS_MAX), most);
    return wait - random_up_to(wait / 2);
}

int64_t spread_interval(int64_t interval)
{
    return interval - random_up_to(interval / 5);
}

int64_t retry_time(uint32_t seconds)
{
    const int64_t wait = lesser(seconds * SECOND, RETRY_AFTER_MAX);
    return clock_microseconds() + wait + random_up_to(wait / 5);
}

bool status_is_temporary(int status)
{
    return status == 408 || status == 480 || (status >= 500 && status < 600 && status != 501);
}

bool relation_is_due(const sip_relation *r, int64_t now)
{
    return !r->is_asking && !r->is_over && now >= r->not_before &&
           (r->is_stale || now >= r->next_request);
}

static int64_t renewal_time(const sip_relation *r, uint32_t seconds)
{
    return clock_microseconds() +
           spread_interval(lesser(FIRST_WAIT + seconds * SECOND / 2, r->interval_max));
}

static void establish(sip_relation *r, uint32_t seconds)
{
    const link_options *const options = &r->link->options;
    event_log *const log = options->loop->host->log;
    if (r->kind->is_registration && !r->established)
        LOG(log, "registered", {"identity", options->from}, {"seconds", .number = seconds});
    if (!r->kind->is_registration && !link_is_established(r->link))
        LOG(log, "connected", {"server", options->to});
    if (!r->established)
        r->established_at = clock_microseconds();
    r->established = true;
    r->was_refused = false;
}

/* A server whose grants are of no time at all is asked less and less often. */
void relation_grant(sip_relation *r, uint32_t seconds)
{
    const int64_t now = clock_microseconds();
    establish(r, seconds);
    if (seconds == 0) {
        r->expires_at = now + LAST_NOTIFY_PATIENCE;
        r->next_request = now + back_off(r->failures++, WAIT_IF_REFUSED);
        return;
    }
    if (!r->kind->is_registration)
        r->link->failures = 0;
    r->failures = 0;
    r->expires_at = now + seconds * SECOND;
    r->next_request = renewal_time(r, seconds);
}

/* The renewal is never put off, or else frequent news would keep it from ever coming. */
void relation_set_expiry(sip_relation *r, uint32_t seconds)
{
    const uint32_t left = seconds > 0 ? seconds : 1;
    r->expires_at = clock_microseconds() + left * SECOND;
    r->next_request = lesser(r->next_request, renewal_time(r, left));
}

static void report(const sip_relation *r, const mcx_error *cause)
{
    const char *const event = r->kind->is_registration        ? "registration_failed"
                              : r->established                ? "refresh_failed"
                              : !link_is_established(r->link) ? "disconnected"
                                                              : "request_failed";
    link_report(r->link, event, cause, greater(r->next_request, r->not_before));
}

/* There is no hurry while the relation lasts, and a server that is away is spared the requests. */
static void plan_retry(sip_relation *r, const mcx_error *cause, int64_t least_wait)
{
    r->was_refused = mcx_status_class(cause->status) != MCX_CLASS_SYSTEM;
    const int64_t most = r->was_refused || r->established ? WAIT_IF_REFUSED : WAIT_IF_AWAY;
    r->next_request = clock_microseconds() + greater(back_off(r->failures++ + r->short_lives, most),
                                                     spread_interval(least_wait));
    report(r, cause);
}

void relation_fail(sip_relation *r, const mcx_error *cause)
{
    if (r->established)
        plan_retry(r, cause, 0);
    else
        relation_lose(r, cause, 0);
}

/* A server that ends each relation as soon as it is made is asked less and less often too. */
void relation_lose(sip_relation *r, const mcx_error *cause, int64_t least_wait)
{
    if (r->established)
        r->short_lives =
            clock_microseconds() - r->established_at < SHORT_LIFE ? r->short_lives + 1 : 0;
    r->is_over = r->has_dialog;
    r->established = r->is_asking = r->is_pinging = false;
    plan_retry(r, cause, least_wait);
}

void relation_take_failure(sip_relation *r, int status, const sip_t *response, bool ends_relation)
{
    mcx_error answer;
    mcx_error cause;
    describe_answer(status, response, &answer);
    failure_set(&cause, status_is_temporary(status) ? E_ENVIRONMENT : MCX_E_UNTRUSTED, "%.300s%s",
                answer.text,
                status == 401 || status == 407
                    ? ": the SIP core demands digest authentication, which mcxsec does not do; "
                      "have the core admit this client by its TLS certificate or its address"
                    : "");
    if (ends_relation)
        relation_lose(r, &cause, 0);
    else
        relation_fail(r, &cause);
}
