/* Key download (TS 33.180 5.8) on the loop's thread: taking clients for a review, sending what that
 * has made, and hearing the answers. */
#include "signalling/review.h"

#include <stdlib.h>

#define RETRY_MAX (300 * SECOND)
#define FIRST_RETRY 3                     /* in doublings: two seconds */
#define WAIT_FOR_ROOM (100 * MILLISECOND) /* on a connection that the client is slow to read */

static void put_off(client *c, const char *reason)
{
    server *const s = c->owner;
    mcx_error failure;
    s->metrics[SERVER_FAILED].value++;
    deadline_set(&s->retries, &c->next_try,
                 clock_microseconds() + back_off(FIRST_RETRY + c->failures++, RETRY_MAX));
    failure_set(&failure, E_ENVIRONMENT, "%s: %s", c->user, reason);
    node_report_error(&s->base, "download_failed", &failure);
}

void download_answered(void *context, int status, const sip_t *response)
{
    client *const c = context;
    server *const s = c->owner;
    mcx_error cause;
    dialog_end(&c->download);
    if (status >= 300) {
        describe_answer(status, response, &cause);
        put_off(c, cause.text);
        return;
    }
    c->failures = 0;
    c->has_accepted = true;
    client_review_soon(c);
    s->metrics[SERVER_CONFIRMED].value++;
    LOG(s->base.options.host->log, "downloaded", {"user", c->user},
        {"type", mcx_key_type_name(type_of_key(c->in_flight.key_id))},
        {"key_id", name_key(c->in_flight.key_id).text},
        {"status", c->in_flight.revoked ? "revoked" : NULL});
}

/* Whatever stands in the way here brings the client back for a review when it has gone. */
static bool can_send_to(client *c)
{
    if (c->download.outgoing || c->next_try.place || !flow_is_usable(&c->flow))
        return false;
    if (flow_has_broken(&c->flow) || flow_has_room(&c->flow))
        return true;
    deadline_set(&c->owner->retries, &c->next_try, clock_microseconds() + WAIT_FOR_ROOM);
    return false;
}

static void begin_task(task *t, client *c)
{
    if (c->has_accepted && type_of_key(c->in_flight.key_id) == MCX_CSK)
        c->confirmed_csk = c->in_flight.key_id;
    else if (c->has_accepted)
        client_note_musik(c, c->in_flight);
    c->has_accepted = false;
    *t = (task){c, can_send_to(c)};
}

static mcx_status send_key(const task *t, mcx_error *error)
{
    client *const c = t->to;
    c->in_flight = t->key;
    TRY(dialog_start(&c->download, &c->flow, t->sender, c->identity, error));
    return dialog_send(&c->download, "MESSAGE", DOWNLOAD_HEADERS, &t->bodies, error);
}

static void finish_task(const task *t)
{
    client *const c = t->to;
    server *const s = c->owner;
    mcx_error error;
    if (t->kind == TASK_EXPIRE)
        LOG(s->base.options.host->log, "expired", {"user", c->user}, {"device", c->device});
    /* A restore has taken the binding. Only a lost connection tells a client to authorise anew. */
    if (t->kind == TASK_FORGET && c->flow.counted)
        connection_table_close_unshared(&s->endpoint.connections, c->flow.connection);
    if (t->kind == TASK_EXPIRE || t->kind == TASK_FORGET) {
        client_remove(c);
        return;
    }
    c->confirmed_csk = 0;
    deadline_set(&s->dates, &c->next_date, t->next_date);
    if (!client_set_csk(c, t->bound.csk) || t->kind == TASK_CONFIRM || t->kind == TASK_ADOPT_CSK ||
        t->kind == TASK_POSTPONED)
        client_review_later(c);
    if (t->kind == TASK_FAILED) {
        put_off(c, t->problem.text);
    } else if ((t->kind == TASK_SEND_CSK || t->kind == TASK_SEND_MUSIK) &&
               send_key(t, &error) != MCX_OK) {
        dialog_end(&c->download);
        put_off(c, error.text);
    }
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
    review batch = {tasks};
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
