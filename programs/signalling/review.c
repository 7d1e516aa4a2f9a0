#include "signalling/review.h"

#include "lib/sip_daemon/sealing.h"

#include <string.h>

#define CSKS_MAX 32 /* in a batch: each costs a whole encapsulation */

/* A download that names no device goes to the user's first. */
static uint32_t pending_csk(const party *p, const client *c)
{
    const mcx_key_query query = {.size = sizeof query, .type = MCX_CSK, .peer = c->user};
    const bool is_first = client_index_first(&c->owner->by_user, c->user) == &c->of_user;
    uint32_t newest = 0;
    uint32_t key_id;
    for (size_t cursor = 0; mcx_key_next_matching(p->ring, &query, &cursor, &key_id);) {
        mcx_key_info key = MCX_INIT(mcx_key_info);
        if (mcx_key_describe(p->ring, key_id, p->now, &key, NULL) == MCX_OK && key.unconfirmed &&
            key.status == MCX_KEY_PENDING &&
            (key.sip_identity ? strcmp(key.sip_identity, c->device) == 0 : is_first))
            newest = key_id;
    }
    return newest;
}

static mcx_time earlier(mcx_time a, mcx_time b)
{
    return a < b ? a : b;
}

static mcx_time renewal_date(const mcx_key_info *csk, mcx_time keyed_at, mcx_time lifetime)
{
    if (csk->status >= MCX_KEY_EXPIRED)
        return 0;
    return earlier(lifetime ? keyed_at + lifetime : INT64_MAX,
                   csk->expires ? csk->expires - renewal_lead(csk->expires - keyed_at) : INT64_MAX);
}

/* A packet under a downloaded CSK confirms it too, and the bound one is then gone. */
static task_kind check_bound_csk(const party *p, task *t)
{
    const binding *const b = &t->bound;
    const mcx_key_query query = {
        .size = sizeof query, .type = MCX_CSK, .peer = b->user, .sip_identity = b->device};
    mcx_key_info key = MCX_INIT(mcx_key_info);
    if (!b->csk)
        return TASK_NONE;
    if (mcx_key_describe(p->ring, b->csk, p->now, &key, NULL) != MCX_OK)
        return mcx_key_current(p->ring, &query, p->now, &t->key.key_id, NULL) == MCX_OK
                   ? TASK_ADOPT_CSK
                   : TASK_MAKE_CSK;
    const mcx_time renewal = renewal_date(&key, b->keyed_at, t->to->owner->options.csk_lifetime);
    if (renewal <= p->now)
        return TASK_MAKE_CSK;
    t->next_date = earlier(t->next_date, renewal);
    return TASK_NONE;
}

static task_kind find_missing_musik(const party *p, task *t)
{
    const musik_list *const list = &t->to->owner->musiks;
    for (size_t i = list->count; i-- > 0;) {
        t->key = list->items[i].key;
        if (!client_has_musik(t->to, t->key) &&
            (list->items[i].is_for_all ||
             mcx_key_has_recipient(p->ring, t->key.key_id, t->to->user)))
            return TASK_SEND_MUSIK;
    }
    return TASK_NONE;
}

static task_kind choose_task(const party *p, task *t)
{
    t->next_date = t->bound.expires;
    t->key = (receipt){t->to->confirmed_csk};
    if (!*t->bound.user)
        return TASK_FORGET;
    if (t->key.key_id)
        return TASK_CONFIRM;
    if (t->bound.expires <= p->now)
        return TASK_EXPIRE;
    if (!t->can_send)
        return TASK_NONE;
    t->key.key_id = pending_csk(p, t->to);
    const task_kind for_csk = t->key.key_id ? TASK_SEND_CSK : check_bound_csk(p, t);
    return for_csk != TASK_NONE ? for_csk : find_missing_musik(p, t);
}

mcx_status review_decide(party *p, void *context)
{
    const review *const batch = context;
    size_t csks = 0;
    for (task *t = batch->tasks; t < batch->tasks + batch->count; t++) {
        TRY(binding_get(p, t->to->user, t->to->device, &t->bound));
        t->kind = choose_task(p, t);
        if ((t->kind == TASK_MAKE_CSK || t->kind == TASK_SEND_CSK) && csks++ >= CSKS_MAX)
            t->kind = TASK_POSTPONED;
    }
    return MCX_OK;
}

bool task_needs_writing(const task *t)
{
    return t->kind != TASK_NONE && t->kind != TASK_FORGET && t->kind != TASK_POSTPONED;
}

static mcx_status bind_csk(const party *p, task *t)
{
    if (t->bound.is_damaged)
        return MCX_OK;
    t->bound.csk = t->key.key_id;
    t->bound.keyed_at = p->now;
    TRY(binding_put(p, &t->bound));
    return binding_journal(p, &t->bound, "key confirm");
}

static mcx_recipient recipient_of(const party *p, const task *t)
{
    mcx_key_info csk = MCX_INIT(mcx_key_info);
    const bool has_csk =
        t->bound.csk && mcx_key_describe(p->ring, t->bound.csk, p->now, &csk, NULL) == MCX_OK;
    return (mcx_recipient){t->to->user, has_csk ? csk.peer_kms_uri : NULL};
}

static mcx_status make_csk(const party *p, task *t)
{
    const mcx_key_options options = {.size = sizeof options,
                                     .type = MCX_CSK,
                                     .peer = t->to->user,
                                     .peer_kms_uri = recipient_of(p, t).kms_uri,
                                     .sip_identity = t->to->device};
    TRY(mcx_key_create(p->ring, &options, p->now, &t->key.key_id, p->error));
    t->kind = TASK_SEND_CSK;
    return journal_new_key(p, t->to->user, t->key.key_id);
}

/* Starting a delivery makes every check, so a client that fails one is found before it can spoil a
 * batch. */
static mcx_status start_download(const party *p, task *t)
{
    mcx_key_info key = MCX_INIT(mcx_key_info);
    mcx_delivery *delivery;
    if (t->kind == TASK_MAKE_CSK)
        TRY(make_csk(p, t));
    const mcx_recipient to = recipient_of(p, t);
    TRY(mcx_key_deliver(p->ring, t->key.key_id, &to, 1, 0, p->now, &delivery, p->error));
    mcx_delivery_free(delivery);
    TRY(mcx_key_describe(p->ring, t->key.key_id, p->now, &key, p->error));
    (void)snprintf(t->sender, sizeof t->sender, "%s", key.identity);
    const mcx_body_contents usage = {.size = sizeof usage,
                                     .kind = MCX_BODY_MUSIK_USAGE,
                                     .groups = key.groups,
                                     .group_count = key.group_count};
    return key.type == MCX_MUSIK ? bodies_write(&t->bodies, TYPE_USAGE, &usage, p->error) : MCX_OK;
}

static mcx_status prepare_task(const party *p, task *t)
{
    if (t->kind == TASK_EXPIRE)
        return binding_end(p, &t->bound, BY_SCHEDULE("expire"));
    if (t->kind == TASK_ADOPT_CSK)
        return bind_csk(p, t);
    if (t->kind == TASK_CONFIRM) /* fails for a key that was revoked or replaced meanwhile */
        return mcx_key_confirm(p->ring, t->key.key_id, NULL) == MCX_OK ? bind_csk(p, t) : MCX_OK;
    const mcx_status status = start_download(p, t);
    if (status == MCX_OK || mcx_status_class(status) == MCX_CLASS_SYSTEM)
        return status;
    t->problem = *p->error;
    t->kind = TASK_FAILED;
    return MCX_OK;
}

static bool sends(const task *t)
{
    return t->kind == TASK_SEND_CSK || t->kind == TASK_SEND_MUSIK;
}

/* Seals the message of task `first`, and those of all later tasks with the same key. */
static mcx_status seal_from(const party *p, const review *batch, size_t first, bool *is_sealed)
{
    const uint32_t key_id = batch->tasks[first].key.key_id;
    size_t chosen[REVIEW_CLIENTS_MAX];
    mcx_recipient recipients[REVIEW_CLIENTS_MAX];
    mcx_buffer messages[REVIEW_CLIENTS_MAX];
    mcx_delivery *delivery;
    size_t count = 0;
    for (size_t i = first; i < batch->count; i++) {
        if (sends(&batch->tasks[i]) && batch->tasks[i].key.key_id == key_id) {
            recipients[count] = recipient_of(p, &batch->tasks[i]);
            chosen[count++] = i;
        }
    }
    TRY(mcx_key_deliver(p->ring, key_id, recipients, count, 0, p->now, &delivery, p->error));
    const mcx_status status = seal_all(delivery, messages, p->error);
    mcx_delivery_free(delivery);
    for (size_t i = 0; status == MCX_OK && i < count; i++) {
        bodies_add(&batch->tasks[chosen[i]].bodies, TYPE_MIKEY, &messages[i]);
        is_sealed[chosen[i]] = true;
    }
    return status;
}

mcx_status review_prepare(party *p, void *context)
{
    const review *const batch = context;
    bool is_sealed[REVIEW_CLIENTS_MAX] = {false};
    TRY(review_decide(p, context));
    for (task *t = batch->tasks; t < batch->tasks + batch->count; t++)
        if (task_needs_writing(t))
            TRY(prepare_task(p, t));
    for (size_t i = 0; i < batch->count; i++)
        if (sends(&batch->tasks[i]) && !is_sealed[i])
            TRY(seal_from(p, batch, i, is_sealed));
    return MCX_OK;
}
