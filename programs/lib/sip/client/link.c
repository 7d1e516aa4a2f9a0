#include "lib/sip/client/link.h"

#include "lib/base/files.h"

#define TOKEN_LOOK_INTERVAL (500 * MILLISECOND)
#define DRAIN_PATIENCE (500 * MILLISECOND)
#define REGISTRATION_TRIES 3 /* after which the other relations no longer wait for it */

/* A 503 speaks for the whole server (RFC 3261 21.5.4), and any other answer for its request. */
static void heed_retry_after(sip_relation *r, int status, const sip_t *response)
{
    const uint32_t seconds = status >= 300 ? answer_retry_after(response) : 0;
    if (seconds == 0)
        return;
    r->not_before = retry_time(seconds);
    if (status == 503)
        r->link->not_before = r->not_before;
}

/* A core answers 408 or 503 while the server is away, and the server keeps its subscriptions
 * through a restart. So only a 481 ends a relation, and the others are then in doubt. */
static void take_ping_answer(sip_relation *r, int status, const sip_t *response)
{
    if (status != 481)
        return;
    relation_take_failure(r, status, response, true);
    for (size_t i = 0; i < r->link->relation_count; i++)
        r->link->relations[i]->is_stale |= r->link->relations[i]->established;
}

/* RFC 3261 10.2.8, RFC 3903 4.2, RFC 6665 4.1.2.1. A second 423 in a row counts as a failure. */
static void take_too_brief(sip_relation *r, const sip_t *response)
{
    const sip_time_t least = response->sip_min_expires ? response->sip_min_expires->me_delta : 0;
    const bool asks_more = least > r->seconds && least <= UINT32_MAX;
    if (asks_more)
        r->seconds = (uint32_t)least;
    if (asks_more && !r->was_too_brief)
        r->is_stale = true;
    else
        relation_take_failure(r, 423, response, false);
}

/* A registration has met an answer that is neither a denial nor a passing failure. The next
 * connection may lead to another peer, and nothing yet depends on this one. */
static bool deserves_new_connection(const sip_relation *r, int status)
{
    return r->kind->is_registration && status >= 300 && status != 423 && !r->was_refused &&
           !status_is_temporary(status) && r->failures <= REGISTRATION_TRIES &&
           !link_is_established(r->link);
}

static void on_answer(void *context, int status, const sip_t *response)
{
    sip_relation *const r = context;
    sip_link *const link = r->link;
    const bool was_ping = r->is_pinging;
    if (link->is_leaving)
        r->last_status = status;
    if (link->failed || link->is_leaving || (!r->is_asking && !was_ping))
        return;
    if (!response) {
        link->unanswered = status;
        return;
    }
    r->is_asking = r->is_pinging = false;
    heed_retry_after(r, status, response);
    if (was_ping) {
        take_ping_answer(r, status, response);
        return;
    }
    if (status == 423)
        take_too_brief(r, response);
    else
        r->kind->answered(r->context, status, response);
    r->was_too_brief = status == 423;
    link->failed |= deserves_new_connection(r, status);
}

static void queue_request(void *context, sip_request *request)
{
    sip_link *const link = context;
    if (link->waiting_count == LINK_WAITING_MAX)
        request_refuse(request, REFUSAL(503), "too many requests are waiting");
    else
        link->waiting[(link->first_waiting + link->waiting_count++) % LINK_WAITING_MAX] = request;
}

static void on_request_in_dialog(void *context, sip_request *request)
{
    queue_request(((sip_relation *)context)->link, request);
}

static sip_request *take_waiting(sip_link *link)
{
    sip_request *const request = link->waiting[link->first_waiting];
    link->first_waiting = (link->first_waiting + 1) % LINK_WAITING_MAX;
    link->waiting_count--;
    return request;
}

void link_init(sip_link *link, const link_options *options, sip_handler *handle, void *context)
{
    *link = (sip_link){
        .options = *options,
        .handle = handle,
        .context = context,
        .endpoint = {.loop = options->loop,
                     .handle = queue_request,
                     .context = link,
                     .allow = "Allow: MESSAGE, NOTIFY, OPTIONS\r\n"},
    };
    (void)stat(options->token.path, &link->token_file);
}

void link_add(sip_link *link, sip_relation *r)
{
    r->link = link;
    r->dialog = (sip_dialog){.handle = on_request_in_dialog, .answered = on_answer, .context = r};
    link->relations[link->relation_count++] = r;
}

/* A SUBSCRIBE that was still repeated could make a subscription that nobody holds. */
static void end_dialog(sip_relation *r)
{
    dialog_abandon(&r->dialog);
    dialog_end(&r->dialog);
    r->has_dialog = r->is_over = r->is_asking = r->is_pinging = false;
}

/* The next connection may lead to another peer, so a refused registration is tried again there. */
void link_close(sip_link *link)
{
    while (link->waiting_count > 0) {
        sip_request *const request = take_waiting(link);
        request_refuse(request, REFUSAL(request->is_in_dialog ? 481 : 503),
                       "the connection is being closed");
    }
    for (size_t i = 0; i < link->relation_count; i++) {
        sip_relation *const r = link->relations[i];
        if (r->established || r->is_asking || (r->kind->is_registration && r->was_refused))
            r->next_request = 0;
        r->established = false;
        end_dialog(r);
    }
    endpoint_close(&link->endpoint);
    link->failed = false;
    link->unanswered = 0;
}

bool link_is_established(const sip_link *link)
{
    for (size_t i = 0; i < link->relation_count; i++)
        if (link->relations[i]->established && !link->relations[i]->kind->is_registration)
            return true;
    return false;
}

void link_report(const sip_link *link, const char *event, const mcx_error *cause, int64_t retry_at)
{
    char address[ADDRESS_TEXT_SIZE];
    address_format(&link->options.server.address, address);
    LOG(link->options.loop->host->log, event, {"server", link->options.to}, {"address", address},
        {"reason", cause->text},
        {"retry_ms", .number = (retry_at - clock_microseconds()) / MILLISECOND});
}

void link_fail(sip_link *link, const mcx_error *cause)
{
    const bool away = mcx_status_class(cause->status) == MCX_CLASS_SYSTEM;
    const int64_t retry_at =
        clock_microseconds() + back_off(link->failures++, away ? WAIT_IF_AWAY : WAIT_IF_REFUSED);
    if (retry_at > link->not_before)
        link->not_before = retry_at;
    link->failed = true;
    link_report(link, "disconnected", cause, link->not_before);
}

void link_share_failure(const sip_relation *failed)
{
    const sip_link *const link = failed->link;
    for (size_t i = 0; i < link->relation_count; i++) {
        sip_relation *const r = link->relations[i];
        if (r->established || r->next_request >= failed->next_request)
            continue;
        r->is_stale = false;
        r->failures = failed->failures;
        r->next_request = failed->next_request;
        if (failed->not_before > r->not_before)
            r->not_before = failed->not_before;
    }
}

/* A server grants no longer than the token lasts, and sends no keys once the token has expired. */
static void notice_new_token(sip_link *link)
{
    const struct stat *const before = &link->token_file;
    struct stat now;
    if (!is_due(&link->next_token_look, TOKEN_LOOK_INTERVAL) ||
        stat(link->options.token.path, &now) != 0 ||
        (now.st_ino == before->st_ino && now.st_size == before->st_size &&
         now.st_mtim.tv_sec == before->st_mtim.tv_sec &&
         now.st_mtim.tv_nsec == before->st_mtim.tv_nsec))
        return;
    link->token_file = now;
    for (size_t i = 0; i < link->relation_count; i++)
        link->relations[i]->is_stale |= !link->relations[i]->kind->is_registration;
}

static void retire_relations(sip_link *link, int64_t now)
{
    for (size_t i = 0; i < link->relation_count; i++) {
        sip_relation *const r = link->relations[i];
        if (r->established && !r->is_asking && now >= r->expires_at) {
            mcx_error cause;
            failure_set(&cause, E_ENVIRONMENT, "the time that was granted has run out");
            relation_lose(r, &cause, 0);
        }
        if (r->is_over)
            end_dialog(r);
    }
}

static mcx_status check_connection(const sip_link *link, mcx_error *error)
{
    TRY(endpoint_check_upstream(&link->endpoint, error));
    if (!link->unanswered)
        return MCX_OK;
    describe_answer(link->unanswered, NULL, error);
    return error->status;
}

/* The relations take turns, since a core queues only a few large requests for one connection. */
static sip_relation *longest_due(const sip_link *link, int64_t now)
{
    sip_relation *found = NULL;
    for (size_t i = 0; i < link->relation_count; i++) {
        sip_relation *const r = link->relations[i];
        if (r->kind->is_registration)
            continue;
        if (r->is_asking)
            return NULL;
        if (relation_is_due(r, now) && (!found || r->asked_at < found->asked_at))
            found = r;
    }
    return found;
}

static sip_relation *next_to_ask(const sip_link *link, int64_t now)
{
    sip_relation *const due = longest_due(link, now);
    sip_relation *const first = link->relation_count > 0 ? link->relations[0] : NULL;
    if (!first || !first->kind->is_registration)
        return due;
    if (relation_is_due(first, now) && (due || endpoint_is_open(&link->endpoint)))
        return first;
    const bool awaits_registration =
        !first->established &&
        (first->is_asking || (!first->was_refused && first->failures < REGISTRATION_TRIES));
    return awaits_registration && due && !due->established ? NULL : due;
}

static mcx_status open_dialog(sip_link *link, sip_relation *r, mcx_error *error)
{
    const link_options *const options = &link->options;
    if (!endpoint_is_open(&link->endpoint)) {
        TRY(endpoint_connect(&link->endpoint, &options->server, &link->flow, error));
        link->next_ping = clock_microseconds() + spread_interval(LINK_PING_INTERVAL);
    }
    if (r->has_dialog)
        return MCX_OK;
    r->has_dialog = true;
    return dialog_start(&r->dialog, &link->flow, options->from,
                        r->kind->is_registration ? options->from : options->to, error);
}

/* The failure that this gives is the connection's. */
static mcx_status ask(sip_link *link, sip_relation *r, mcx_error *error)
{
    mcx_error cause;
    TRY(open_dialog(link, r, error));
    dialog_abandon(&r->dialog); /* a ping */
    r->is_pinging = r->is_stale = false;
    r->asked_at = clock_microseconds();
    r->is_asking = r->kind->ask(r->context, &cause) == MCX_OK;
    if (r->is_asking)
        return MCX_OK;
    TRY(check_connection(link, error));
    relation_fail(r, &cause);
    if (!r->kind->is_registration && !link_is_established(link))
        link_share_failure(r);
    return MCX_OK;
}

/* One ping serves the connection. It goes in each relation's dialog in turn. */
static mcx_status ping(sip_link *link, int64_t now, mcx_error *error)
{
    for (size_t i = 1; i <= link->relation_count; i++) {
        const size_t place = (link->last_pinged + i) % link->relation_count;
        sip_relation *const r = link->relations[place];
        if (!r->established || r->is_asking || r->is_pinging || r->kind->is_registration ||
            now < r->not_before)
            continue;
        link->last_pinged = place;
        link->next_ping = now + spread_interval(LINK_PING_INTERVAL);
        r->is_pinging = true;
        return dialog_send(&r->dialog, "OPTIONS", NULL, NULL, error);
    }
    return MCX_OK;
}

static bool needs_connection(const sip_link *link, int64_t now)
{
    for (size_t i = 0; i < link->relation_count; i++)
        if (link->relations[i]->established || link->relations[i]->is_asking)
            return true;
    return link->waiting_count > 0 || (now >= link->not_before && next_to_ask(link, now));
}

static mcx_status advance(sip_link *link, int64_t now, mcx_error *error)
{
    TRY(check_connection(link, error));
    notice_new_token(link);
    retire_relations(link, now);
    if (now < link->not_before)
        return MCX_OK;
    sip_relation *const next = next_to_ask(link, now);
    if (next)
        return ask(link, next, error);
    return now >= link->next_ping ? ping(link, now, error) : MCX_OK;
}

/* Nothing can be torn down from inside an event handler, so that waits for here. */
void link_tend(sip_link *link)
{
    mcx_error error;
    for (size_t count = link->waiting_count; count > 0; count--)
        link->handle(link->context, take_waiting(link));
    if (link->waiting_count > 0) /* they came meanwhile, and may be the server's last words */
        return;
    const int64_t now = clock_microseconds();
    if (!link->failed && advance(link, now, &error) != MCX_OK)
        link_fail(link, &error);
    if (link->failed || (endpoint_is_open(&link->endpoint) && !needs_connection(link, now)))
        link_close(link);
}

static mcx_status send_last_request(sip_relation *r, const char *method, const char *headers,
                                    mcx_error *error)
{
    dialog_abandon(&r->dialog);
    r->link->is_leaving = true;
    r->established = r->is_asking = r->is_pinging = false;
    return dialog_send(&r->dialog, method, headers, NULL, error);
}

bool link_withdraw(sip_relation *r, const char *method, const char *headers)
{
    mcx_error ignored;
    const bool may_be_held = r->established || (r->is_asking && r->kind->is_registration);
    if (!may_be_held || r->link->failed || check_connection(r->link, &ignored) != MCX_OK)
        return false;
    return send_last_request(r, method, headers, &ignored) == MCX_OK;
}

void link_drain(sip_link *link)
{
    const int64_t until = clock_microseconds() + DRAIN_PATIENCE;
    while (link->is_leaving && endpoint_drain(&link->endpoint, until))
        continue;
}

void link_await_answer(sip_relation *r)
{
    const int64_t until = clock_microseconds() + DRAIN_PATIENCE;
    while (r->is_asking && endpoint_drain(&r->link->endpoint, until))
        continue;
}

mcx_status link_withdraw_and_wait(sip_relation *r, const char *method, const char *headers,
                                  mcx_error *error)
{
    sip_link *const link = r->link;
    if (link->failed || check_connection(link, error) != MCX_OK)
        link_close(link);
    if (r->is_over)
        end_dialog(r);
    TRY(open_dialog(link, r, error));
    TRY(send_last_request(r, method, headers, error));
    link_drain(link);
    if (r->last_status >= 200 && r->last_status < 300)
        return MCX_OK;
    TRY(check_connection(link, error));
    return r->last_status ? FAIL(error, E_ENVIRONMENT, "the answer was %d", r->last_status)
                          : FAIL(error, E_ENVIRONMENT, "no answer came in time");
}

mcx_status link_add_info(const sip_link *link, sip_bodies *bodies, mcx_error *error)
{
    mcx_buffer token;
    TRY(link->options.token.read(link->options.token.path, &token, error));
    const mcx_body_contents info = {
        .size = sizeof info,
        .kind = MCX_BODY_INFO,
        .access_token = (const char *)token.data,
        .client_id = link->options.client_id,
    };
    const mcx_status status = bodies_write(bodies, TYPE_INFO, &info, error);
    bytes_release(&token);
    return status;
}
