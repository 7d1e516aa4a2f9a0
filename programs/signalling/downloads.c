/* Key download (TS 33.180 5.8) on the loop's thread: taking clients for a review, sending what that
 * has made, and hearing the answers. */
#include "signalling/review.h"

#include <stdlib.h>
#include <string.h>

#define WAIT_FOR_ROOM (100 * MILLISECOND) /* at a next hop that is slow to read or to answer */
#define PATIENCE (8 * SECOND)             /* for an answer; SIP itself would wait 32 s */
#define STATUS_TIMEOUT 408
#define HEADERS_SIZE (sizeof DOWNLOAD_HEADERS + INSTANCE_SIZE + 64)

void download_answered(void *context, int status, const sip_t *response)
{
    client *const c = context;
    server *const s = c->owner;
    mcx_error cause;
    dialog_end(&c->download);
    c->state = DOWNLOAD_IDLE;
    if (response)
        retry_all_on_route(s, c->flow.route);
    if (status >= 300) {
        describe_answer(status, response, &cause);
        retry_after_failure(c, status, response, cause.text);
        return;
    }
    retry_reset(c);
    c->has_accepted = true;
    client_review_soon(c);
    s->metrics[SERVER_CONFIRMED].value++;
    LOG(s->base.options.host->log, "downloaded", {"user", c->user},
        {"type", mcx_key_type_name(type_of_key(c->in_flight.key_id))},
        {"key_id", name_key(c->in_flight.key_id).text},
        {"status", c->in_flight.revoked ? "revoked" : NULL});
}

static void wait_for_room(client *c)
{
    c->state = DOWNLOAD_AWAITS_ROOM;
    deadline_set(&c->owner->retries, &c->next_try, clock_microseconds() + WAIT_FOR_ROOM);
}

void download_time_is_up(client *c)
{
    if (c->state == DOWNLOAD_AWAITS_ROOM && !flow_has_room(&c->flow)) {
        wait_for_room(c);
        return;
    }
    if (c->state == DOWNLOAD_AWAITS_ANSWER) {
        dialog_abandon(&c->download);
        download_answered(c, STATUS_TIMEOUT, NULL);
    }
    retry_now(c);
}

static bool can_send_to(const client *c)
{
    return c->state == DOWNLOAD_IDLE && flow_is_usable(&c->flow) && flow_has_room(&c->flow);
}

static void begin_task(task *t, client *c)
{
    if (c->has_accepted && type_of_key(c->in_flight.key_id) == MCX_CSK)
        c->confirmed_csk = c->in_flight.key_id;
    else if (c->has_accepted)
        client_note_musik(c, c->in_flight);
    c->has_accepted = false;
    *t = (task){c, can_send_to(c), c->refused};
}

/* Names the device among those of its public identity (RFC 3841 7.2.4). An instance ID that the
 * radio has stated is required, which rules out only the contacts that have another. Otherwise the
 * ID is the one that an agent would have. For another vendor's radio that ID is wrong, so it is a
 * mere preference, which rules out no contact and still makes the user's agents refuse the key. */
static void write_headers(const binding *b, char headers[HEADERS_SIZE])
{
    const char *const suffix = b->device + strnlen(b->device, strlen(b->identity));
    char derived[UUID_URN_SIZE];
    instance_of_client(suffix + strnlen(suffix, strlen(CLIENT_ID_MARK)), derived);
    (void)snprintf(headers, HEADERS_SIZE, "%sAccept-Contact: *;" INSTANCE_TAG "=\"<%s>\"%s\r\n",
                   DOWNLOAD_HEADERS, *b->instance ? b->instance : derived,
                   *b->instance ? ";require" : "");
}

static mcx_status send_key(const task *t, mcx_error *error)
{
    client *const c = t->to;
    char headers[HEADERS_SIZE];
    write_headers(&t->bound, headers);
    TRY(dialog_start(&c->download, &c->flow, t->sender, c->identity, error));
    TRY(dialog_send(&c->download, "MESSAGE", headers, &t->bodies, error));
    c->state = DOWNLOAD_AWAITS_ANSWER;
    if (retry_is_eager(c))
        deadline_set(&c->owner->retries, &c->next_try, clock_microseconds() + PATIENCE);
    return MCX_OK;
}

static void try_download(const task *t)
{
    client *const c = t->to;
    mcx_error error = t->problem;
    c->in_flight = t->key;
    c->due_digest = t->due_digest;
    if (t->kind != TASK_FAILED && send_key(t, &error) == MCX_OK)
        return;
    dialog_end(&c->download);
    retry_after_failure(c, 0, NULL, error.text);
}

static void report_no_route(const task *t)
{
    t->to->in_flight = t->key;
    retry_after_failure(t->to, 0, NULL, "its connection has closed, and no route leads to it");
}

/* Something is due that could not go. The end of each state brings the client back for a review,
 * and so does a request that shows a new way to it. */
static void hold_back(const task *t)
{
    client *const c = t->to;
    if (c->state == DOWNLOAD_REFUSED && t->due_digest != c->due_digest)
        retry_now(c);
    else if (can_send_to(c))
        client_review_later(c);
    else if (c->state == DOWNLOAD_IDLE && flow_is_usable(&c->flow))
        wait_for_room(c);
    else if (c->state == DOWNLOAD_IDLE && c->failures == 0 && !c->has_accepted)
        report_no_route(t);
}

/* When a restore has taken a binding, only a lost connection tells the client at once to authorise
 * anew. A core's connection serves other clients too, and its loss would tell them nothing. */
static void drop_client(const task *t)
{
    client *const c = t->to;
    server *const s = c->owner;
    if (t->kind == TASK_EXPIRE)
        LOG(s->base.options.host->log, "expired", {"user", c->user}, {"device", c->device});
    if (t->kind == TASK_FORGET && c->sender == SENDER_RADIO && c->came_here && c->flow.counted)
        connection_table_close_unshared(&s->endpoint.connections, c->flow.connection);
    client_remove(c);
}

static void finish_task(const task *t)
{
    client *const c = t->to;
    server *const s = c->owner;
    if (t->kind == TASK_EXPIRE || t->kind == TASK_FORGET) {
        drop_client(t);
        return;
    }
    c->confirmed_csk = 0;
    c->has_unstored_musik = false;
    deadline_set(&s->dates, &c->next_date, t->next_date);
    if (!client_follow(c, &t->bound) || t->kind == TASK_CONFIRM || t->kind == TASK_ADOPT_CSK) {
        client_review_later(c);
        return;
    }
    if (t->has_lapsed && !c->has_lapsed)
        LOG(s->base.options.host->log, "token_expired", {"user", c->user}, {"device", c->device});
    client_set_standing(c, t->due_count > 0 && !t->has_lapsed, t->has_lapsed);
    if (t->kind == TASK_SEND_CSK || t->kind == TASK_SEND_MUSIK || t->kind == TASK_FAILED)
        try_download(t);
    else if (t->due_count > 0)
        hold_back(t);
    else if (c->state != DOWNLOAD_AWAITS_ANSWER)
        retry_reset(c);
}

/* Most reviews find nothing to do, and those take no lock. */
static mcx_status run_review(server *s, review *batch)
{
    TRY(node_transact(&s->base, READING, BOOKKEEPING, review_decide, batch));
    for (size_t i = 0; i < batch->count; i++)
        if (task_needs_writing(&batch->tasks[i]))
            return node_transact(&s->base, WRITING, BY_SCHEDULE("key send"), review_prepare, batch);
    return MCX_OK;
}

static mcx_status review_next_batch(server *s, task tasks[REVIEW_CLIENTS_MAX])
{
    review batch = {s, tasks};
    for (client *c; batch.count < REVIEW_CLIENTS_MAX && (c = client_take_for_review(s));)
        begin_task(&tasks[batch.count++], c);
    const mcx_status status = run_review(s, &batch);
    for (task *t = tasks; t < tasks + batch.count; t++) {
        if (status == MCX_OK)
            finish_task(t);
        else
            client_review_later(t->to);
        bodies_free(&t->bodies);
    }
    return status;
}

bool downloads_run(server *s)
{
    if (TAILQ_EMPTY(&s->review_queue) || clock_microseconds() < s->next_review)
        return false;
    task *const tasks = malloc(REVIEW_CLIENTS_MAX * sizeof *tasks);
    const mcx_status status = tasks ? review_next_batch(s, tasks) : FAIL_MEMORY(&s->base.error);
    free(tasks);
    if (node_report(&s->base, "download_failed", status) != MCX_OK)
        s->next_review = clock_microseconds() + SECOND;
    return status == MCX_OK && !TAILQ_EMPTY(&s->review_queue);
}
