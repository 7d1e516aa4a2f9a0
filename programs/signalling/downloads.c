/* Key download (TS 33.180 5.8). The ring says what is due: a CSK that is pending, whoever made it,
 * or that is old, expired or revoked; a MuSiK that a client should have and has not confirmed. */
#include "signalling/server.h"

#include "lib/sip_daemon/sealing.h"

#include <stdlib.h>
#include <string.h>

#define JOBS_MAX 256
#define CSKS_MAX 32 /* among them: each costs a whole encapsulation */
#define LEAD_MAX 60 /* seconds before a key's end at which the next is made */
#define RETRY_MAX (300 * SECOND)
#define FIRST_RETRY 3 /* in doublings: two seconds */
#define BY_DOWNLOADS BY_SCHEDULE("key send")

typedef enum {
    JOB_NONE,
    JOB_EXPIRE,
    JOB_CONFIRM,
    JOB_MAKE_CSK,
    JOB_SEND
} job_kind;

typedef struct {
    client *to;
    job_kind kind;
    receipt key;
    mcx_buffer message;
} job;

typedef struct {
    receipt key;
    bool for_all;
} musik;

typedef struct {
    server *owner;
    musik *musiks; /* oldest first */
    size_t musik_count;
    bool needs_musik;
    job jobs[JOBS_MAX];
    size_t count;
} agenda;

static mcx_time lead_for(mcx_time lifetime)
{
    return lifetime / 4 < LEAD_MAX ? lifetime / 4 : LEAD_MAX;
}

static mcx_key_info describe(const party *p, uint32_t key_id)
{
    mcx_key_info key = MCX_INIT(mcx_key_info);
    if (mcx_key_describe(p->ring, key_id, p->now, &key, NULL) != MCX_OK)
        key.status = MCX_KEY_EXPIRED;
    return key;
}

static bool is_current_musik(const party *p, const mcx_key_info *key)
{
    mcx_key_query query = {.size = sizeof query, .type = MCX_MUSIK};
    for (size_t i = 0; i == 0 || i < key->group_count; i++) {
        uint32_t current;
        query.group = key->group_count > 0 ? key->groups[i] : NULL;
        if (mcx_key_current(p->ring, &query, p->now, &current, NULL) == MCX_OK &&
            current == key->id)
            return true;
    }
    return false;
}

static void note_musik(agenda *plan, const party *p, const mcx_key_info *key)
{
    const server_options *const options = &plan->owner->options;
    const bool revoked = key->status == MCX_KEY_REVOKED;
    const bool is_default = key->group_count == 0;
    if (is_default)
        plan->needs_musik =
            options->keeps_musik &&
            (key->status >= MCX_KEY_EXPIRED ||
             (key->expires && key->expires - p->now <= lead_for(options->musik_lifetime)));
    if (key->status == MCX_KEY_EXPIRED ||
        (key->status == MCX_KEY_ACTIVE && !is_current_musik(p, key)))
        return;
    musik *const more = realloc(plan->musiks, (plan->musik_count + 1) * sizeof *more);
    if (!more) /* the next survey comes within a second */
        return;
    plan->musiks = more;
    more[plan->musik_count++] =
        (musik){{key->id, revoked}, options->keeps_musik && is_default && !revoked};
}

static void survey_keys(agenda *plan, const party *p)
{
    client *c;
    uint32_t key_id;
    plan->needs_musik = plan->owner->options.keeps_musik;
    TAILQ_FOREACH(c, &plan->owner->clients, link)
    {
        c->awaited_csk = 0;
    }
    for (size_t cursor = 0; mcx_key_next(p->ring, &cursor, &key_id);) {
        const mcx_key_info key = describe(p, key_id);
        if (key.type == MCX_MUSIK && !key.from)
            note_musik(plan, p, &key);
        else if (key.unconfirmed && key.status == MCX_KEY_PENDING &&
                 (c = key.sip_identity ? client_find(plan->owner, key.peer, key.sip_identity)
                                       : client_of_user(plan->owner, key.peer)))
            c->awaited_csk = key_id;
    }
}

/* A packet under a downloaded CSK confirms it too, and the old one is then gone. */
static bool needs_csk(client *c, const party *p)
{
    const mcx_time lifetime = c->owner->options.csk_lifetime;
    const mcx_key_query query = {
        .size = sizeof query, .type = MCX_CSK, .peer = c->user, .sip_identity = c->device};
    mcx_key_info key = MCX_INIT(mcx_key_info);
    if (!c->csk)
        return false;
    if (mcx_key_describe(p->ring, c->csk, p->now, &key, NULL) != MCX_OK) {
        const bool replaced = mcx_key_current(p->ring, &query, p->now, &c->csk, NULL) == MCX_OK;
        c->keyed_at = replaced ? p->now : c->keyed_at;
        return !replaced;
    }
    return key.status >= MCX_KEY_EXPIRED || (lifetime && p->now - c->keyed_at >= lifetime) ||
           (key.expires && key.expires - p->now <= lead_for(key.expires - c->keyed_at));
}

static job job_for(const agenda *plan, client *c, const party *p)
{
    if (c->confirmed_csk)
        return (job){c, JOB_CONFIRM, {c->confirmed_csk}};
    if (c->expires <= p->now)
        return (job){c, JOB_EXPIRE};
    if (c->download.outgoing || !flow_is_usable(&c->flow) || !flow_has_room(&c->flow) ||
        (c->next_try && c->next_try > clock_microseconds()))
        return (job){c, JOB_NONE};
    if (c->awaited_csk || needs_csk(c, p))
        return (job){c, c->awaited_csk ? JOB_SEND : JOB_MAKE_CSK, {c->awaited_csk}};
    for (size_t i = plan->musik_count; i-- > 0;) {
        const receipt key = plan->musiks[i].key;
        if (!client_has_musik(c, key) &&
            (plan->musiks[i].for_all || mcx_key_has_recipient(p->ring, key.key_id, c->user)))
            return (job){c, JOB_SEND, key};
    }
    return (job){c, JOB_NONE};
}

static bool is_csk_job(const job *j)
{
    return j->kind == JOB_MAKE_CSK || (j->kind == JOB_SEND && j->key.key_id == j->to->awaited_csk);
}

static void draw_up(agenda *plan, const party *p)
{
    client *c;
    size_t csks = 0;
    plan->count = plan->musik_count = 0;
    survey_keys(plan, p);
    TAILQ_FOREACH(c, &plan->owner->clients, link)
    {
        const job next = job_for(plan, c, p);
        if (next.kind != JOB_NONE && plan->count < JOBS_MAX &&
            (!is_csk_job(&next) || csks++ < CSKS_MAX))
            plan->jobs[plan->count++] = next;
    }
}

static void put_off(client *c, const char *reason)
{
    server *const s = c->owner;
    s->metrics[SERVER_FAILED].value++;
    c->next_try = clock_microseconds() + back_off(FIRST_RETRY + c->failures++, RETRY_MAX);
    node_report(&s->base, "download_failed",
                FAIL(&s->base.error, E_ENVIRONMENT, "%s: %s", c->user, reason));
}

/* Another node may have refreshed the binding. */
static mcx_status update_binding(const party *p, job *j)
{
    binding b;
    TRY(binding_get(p, j->to->user, j->to->device, &b));
    if (j->kind == JOB_EXPIRE && b.expires > p->now) {
        j->to->expires = b.expires;
        j->kind = JOB_NONE;
        return MCX_OK;
    }
    journal_set_author(p->db, j->kind == JOB_EXPIRE ? BY_SCHEDULE("expire")
                                                    : (journal_author){j->to->user, "key confirm"});
    if (j->kind == JOB_EXPIRE)
        return *b.user ? binding_end(p, &b) : MCX_OK;
    if (mcx_key_confirm(p->ring, j->key.key_id, NULL) != MCX_OK || !*b.user)
        return MCX_OK; /* it was revoked or replaced meanwhile */
    j->to->csk = b.csk = j->key.key_id;
    j->to->keyed_at = b.keyed_at = p->now;
    return binding_put(p, &b);
}

static mcx_recipient recipient_of(const client *c, const party *p)
{
    return (mcx_recipient){c->user, describe(p, c->csk).peer_kms_uri};
}

/* `user` may be NULL. */
static mcx_status note_new_key(const party *p, const char *user, uint32_t key_id)
{
    journal_set_author(p->db, BY_DOWNLOADS);
    return journal_add(
        p->db,
        (journal_subject){.user = user, .has_key = true, .is_new_key = true, .key_id = key_id},
        p->error);
}

static mcx_status make_csk(const party *p, job *j)
{
    const mcx_key_options options = {.size = sizeof options,
                                     .type = MCX_CSK,
                                     .peer = j->to->user,
                                     .peer_kms_uri = recipient_of(j->to, p).kms_uri,
                                     .sip_identity = j->to->device};
    TRY(mcx_key_create(p->ring, &options, p->now, &j->key.key_id, p->error));
    j->kind = JOB_SEND;
    return note_new_key(p, j->to->user, j->key.key_id);
}

/* Starting a delivery makes every check, so a client that fails one is found before it can spoil a
 * batch. */
static mcx_status check_job(const party *p, job *j)
{
    mcx_delivery *delivery;
    if (j->kind == JOB_MAKE_CSK)
        TRY(make_csk(p, j));
    const mcx_recipient to = recipient_of(j->to, p);
    TRY(mcx_key_deliver(p->ring, j->key.key_id, &to, 1, 0, p->now, &delivery, p->error));
    mcx_delivery_free(delivery);
    return MCX_OK;
}

/* Seals the job's message, and those of all later jobs with the same key. */
static mcx_status seal_from(agenda *plan, const party *p, size_t first)
{
    const uint32_t key_id = plan->jobs[first].key.key_id;
    job *jobs[JOBS_MAX];
    mcx_recipient recipients[JOBS_MAX];
    mcx_buffer messages[JOBS_MAX];
    mcx_delivery *delivery;
    size_t count = 0;
    for (job *j = plan->jobs + first; j < plan->jobs + plan->count; j++) {
        if (j->kind == JOB_SEND && j->key.key_id == key_id) {
            recipients[count] = recipient_of(j->to, p);
            jobs[count++] = j;
        }
    }
    TRY(mcx_key_deliver(p->ring, key_id, recipients, count, 0, p->now, &delivery, p->error));
    const mcx_status status = seal_all(delivery, messages, p->error);
    mcx_delivery_free(delivery);
    for (size_t i = 0; status == MCX_OK && i < count; i++)
        jobs[i]->message = messages[i];
    return status;
}

/* Clients get a planned successor a while before it is used. */
static mcx_status make_musik(const server_options *options, const party *p)
{
    const mcx_key_query query = {.size = sizeof query, .type = MCX_MUSIK};
    uint32_t key_id;
    const bool has_time = mcx_key_current(p->ring, &query, p->now, &key_id, NULL) == MCX_OK;
    const mcx_time lifetime = options->musik_lifetime;
    const mcx_key_options next = {.size = sizeof next,
                                  .type = MCX_MUSIK,
                                  .activates = has_time ? p->now + lead_for(lifetime) / 2 : 0,
                                  .expires = lifetime ? p->now + lifetime : 0};
    TRY(mcx_key_create(p->ring, &next, p->now, &key_id, p->error));
    return note_new_key(p, NULL, key_id);
}

/* The agenda is drawn up again, as the ring may have changed before we got the lock. */
static mcx_status prepare(party *p, void *context)
{
    agenda *const plan = context;
    draw_up(plan, p);
    if (plan->needs_musik)
        node_report(&plan->owner->base, "musik_failed", make_musik(&plan->owner->options, p));
    for (job *j = plan->jobs; j < plan->jobs + plan->count; j++) {
        if (j->kind == JOB_EXPIRE || j->kind == JOB_CONFIRM) {
            TRY(update_binding(p, j));
        } else if (check_job(p, j) != MCX_OK) {
            put_off(j->to, p->error->text);
            j->kind = JOB_NONE;
        }
    }
    for (size_t i = 0; i < plan->count; i++)
        if (plan->jobs[i].kind == JOB_SEND && !plan->jobs[i].message.data)
            TRY(seal_from(plan, p, i));
    return MCX_OK;
}

static mcx_status send_key(job *j, sip_bodies *bodies, mcx_error *error)
{
    client *const c = j->to;
    const mcx_key_info key = describe(&c->owner->base.home, j->key.key_id);
    const mcx_body_contents usage = {.size = sizeof usage,
                                     .kind = MCX_BODY_MUSIK_USAGE,
                                     .groups = key.groups,
                                     .group_count = key.group_count};
    if (key.type == MCX_MUSIK)
        TRY(bodies_write(bodies, TYPE_USAGE, &usage, error));
    bodies_add(bodies, TYPE_MIKEY, &j->message);
    c->in_flight = j->key;
    TRY(dialog_start(&c->download, &c->flow, key.identity, c->identity, error));
    return dialog_send(&c->download, "MESSAGE", DOWNLOAD_HEADERS, bodies, error);
}

static void carry_out(job *j)
{
    sip_bodies bodies = {0};
    mcx_error error;
    if (j->kind == JOB_CONFIRM) {
        j->to->confirmed_csk = 0;
    } else if (j->kind == JOB_EXPIRE) {
        LOG(j->to->owner->base.options.host->log, "expired", {"user", j->to->user},
            {"device", j->to->device});
        client_remove(j->to);
    } else if (j->kind == JOB_SEND && send_key(j, &bodies, &error) != MCX_OK) {
        dialog_end(&j->to->download);
        put_off(j->to, error.text);
    }
    bodies_free(&bodies);
}

void downloads_run(server *s)
{
    agenda plan = {s};
    draw_up(&plan, &s->base.home);
    const mcx_status status =
        plan.count == 0 && !plan.needs_musik
            ? MCX_OK
            : node_report(&s->base, "download_failed",
                          party_run_as(&s->base.home, WRITING, BY_DOWNLOADS, prepare, &plan));
    free(plan.musiks);
    for (job *j = plan.jobs; j < plan.jobs + plan.count; j++) {
        if (status == MCX_OK)
            carry_out(j);
        mcx_buffer_free(&j->message);
    }
    s->needs_survey = status == MCX_OK && plan.count > 0;
}

void download_answered(void *context, int status, const sip_t *response)
{
    client *const c = context;
    server *const s = c->owner;
    mcx_error cause;
    dialog_end(&c->download);
    s->needs_survey = true;
    if (status >= 300) {
        describe_answer(status, response, &cause);
        put_off(c, cause.text);
        return;
    }
    const mcx_key_type type = describe(&s->base.home, c->in_flight.key_id).type;
    c->failures = 0;
    c->next_try = 0;
    if (type == MCX_CSK)
        c->confirmed_csk = c->in_flight.key_id;
    else
        client_note_musik(c, c->in_flight);
    s->metrics[SERVER_CONFIRMED].value++;
    LOG(s->base.options.host->log, "downloaded", {"user", c->user},
        {"type", mcx_key_type_name(type)}, {"key_id", name_key(c->in_flight.key_id).text},
        {"status", c->in_flight.revoked ? "revoked" : NULL});
}
