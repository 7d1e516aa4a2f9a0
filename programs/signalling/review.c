#include "signalling/review.h"

#include "lib/sip_daemon/sealing.h"

#include <string.h>

#define CSKS_MAX 32 /* in a batch: each costs a whole encapsulation */

typedef struct {
    const binding *candidate;
    mcx_time now;
    bool is_first;
} device_ranking;

static mcx_status compare_rank(const binding *other, void *context)
{
    device_ranking *const ranking = context;
    const binding *const b = ranking->candidate;
    if (!binding_has_lapsed(other, ranking->now) &&
        (other->rank != b->rank ? other->rank < b->rank : strcmp(other->device, b->device) < 0))
        ranking->is_first = false;
    return MCX_OK;
}

/* A download that names no device goes to the user's first with a valid token. The store says
 * which that is, so all nodes agree. */
static mcx_status find_pending_csk(const party *p, const binding *b, uint32_t *newest)
{
    const mcx_key_query query = {.size = sizeof query, .type = MCX_CSK, .peer = b->user};
    uint32_t key_id;
    *newest = 0;
    for (size_t cursor = 0; mcx_key_next_matching(p->ring, &query, &cursor, &key_id);) {
        mcx_key_info key = MCX_INIT(mcx_key_info);
        device_ranking ranking = {b, p->now, true};
        if (mcx_key_describe(p->ring, key_id, p->now, &key, NULL) != MCX_OK || !key.unconfirmed ||
            key.status != MCX_KEY_PENDING)
            continue;
        if (!key.sip_identity)
            TRY(bindings_of_user(p, b->user, compare_rank, &ranking));
        if (key.sip_identity ? strcmp(key.sip_identity, b->device) == 0 : ranking.is_first)
            *newest = key_id;
    }
    return MCX_OK;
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

static uint64_t digest_of(receipt key)
{
    return 2 * (uint64_t)key.key_id + key.revoked + 1;
}

typedef struct {
    task *chosen;
    bool follows_refused; /* the last key that was offered is the one that the client refused */
} key_choosing;

/* The first key that is offered is chosen, or else the one after the key that the client refused.
 * So a key that is always refused holds up no other. */
static void offer(key_choosing *choice, task_kind kind, receipt key)
{
    task *const t = choice->chosen;
    if (t->due_count++ == 0 || choice->follows_refused) {
        t->kind = kind;
        t->key = key;
    }
    t->due_digest += digest_of(key);
    choice->follows_refused = key.key_id && digest_of(key) == digest_of(t->refused);
}

/* A revocation carries its key. So a client whose token has expired gets only the revocations of
 * keys that this very device has confirmed. */
static bool is_musik_due(const party *p, const task *t, const wanted_musik *musik)
{
    const receipt *const held = client_musik(t->to, &t->bound, musik->key.key_id);
    if (held)
        return musik->key.revoked && !held->revoked;
    return !t->has_lapsed &&
           (musik->is_for_all || mcx_key_has_recipient(p->ring, musik->key.key_id, t->to->user));
}

static mcx_status choose_download(const party *p, task *t)
{
    const musik_list *const list = &t->to->owner->musiks;
    key_choosing choice = {t};
    uint32_t pending = 0;
    if (!t->has_lapsed)
        TRY(find_pending_csk(p, &t->bound, &pending));
    const task_kind for_csk = pending ? TASK_SEND_CSK : check_bound_csk(p, t);
    if (for_csk == TASK_ADOPT_CSK) {
        t->kind = for_csk;
        return MCX_OK;
    }
    if (for_csk != TASK_NONE && !t->has_lapsed)
        offer(&choice, for_csk, (receipt){pending});
    for (size_t i = list->count; i-- > 0;)
        if (is_musik_due(p, t, &list->items[i]))
            offer(&choice, TASK_SEND_MUSIK, list->items[i].key);
    if (!t->can_send)
        t->kind = TASK_NONE;
    return MCX_OK;
}

/* Only the node that looks after a binding applies its dates, so the clocks need not agree. */
static mcx_status choose_task(const party *p, task *t)
{
    const binding *const b = &t->bound;
    const bool is_ours = roster_is_ours(&t->to->owner->roster, b->node);
    t->kind = TASK_NONE;
    t->key = (receipt){t->to->confirmed_csk};
    t->has_lapsed = is_ours && !b->is_damaged && binding_has_lapsed(b, p->now);
    t->due_count = t->due_digest = 0;
    t->next_date = is_ours ? b->expires : INT64_MAX;
    if (is_ours && !binding_has_lapsed(b, p->now))
        t->next_date = earlier(b->expires, b->token_expires);
    if (!*b->user)
        t->kind = TASK_FORGET;
    else if (t->key.key_id)
        t->kind = TASK_CONFIRM;
    else if (is_ours && b->expires <= p->now)
        t->kind = TASK_EXPIRE;
    else if (is_ours && !b->is_damaged)
        return choose_download(p, t);
    return MCX_OK;
}

/* The transaction may have brought news of nodes and of MuSiKs, which must count at once. */
mcx_status review_decide(party *p, void *context)
{
    const review *const batch = context;
    size_t csks = 0;
    TRY(roster_refresh(&batch->owner->roster, p));
    TRY(musiks_refresh(batch->owner, p));
    for (task *t = batch->tasks; t < batch->tasks + batch->count; t++) {
        TRY(binding_get(p, t->to->user, t->to->device, &t->bound));
        TRY(choose_task(p, t));
        if ((t->kind == TASK_MAKE_CSK || t->kind == TASK_SEND_CSK) && csks++ >= CSKS_MAX)
            t->kind = TASK_POSTPONED;
    }
    return MCX_OK;
}

static bool has_musiks_to_store(const task *t)
{
    return t->to->has_unstored_musik && t->kind != TASK_FORGET && !t->bound.is_damaged;
}

static bool has_work(const task *t)
{
    return t->kind != TASK_NONE && t->kind != TASK_FORGET && t->kind != TASK_POSTPONED;
}

bool task_needs_writing(const task *t)
{
    return has_work(t) || has_musiks_to_store(t);
}

/* So a later run, or another node, knows what the client has. */
static mcx_status store_musiks(const party *p, task *t)
{
    const musik_list *const list = &t->to->owner->musiks;
    receipt confirmed[STORED_MUSIKS_MAX];
    size_t count = 0;
    for (size_t i = list->count; i-- > 0 && count < STORED_MUSIKS_MAX;) {
        const receipt *const held = client_musik(t->to, &t->bound, list->items[i].key.key_id);
        if (held)
            confirmed[count++] = *held;
    }
    memcpy(t->bound.musiks, confirmed, count * sizeof *confirmed);
    t->bound.musik_count = count;
    return binding_put(p, &t->bound);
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
    t->due_digest -= digest_of(t->key);
    TRY(mcx_key_create(p->ring, &options, p->now, &t->key.key_id, p->error));
    t->due_digest += digest_of(t->key);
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
    for (task *t = batch->tasks; t < batch->tasks + batch->count; t++) {
        if (has_musiks_to_store(t))
            TRY(store_musiks(p, t));
        if (has_work(t))
            TRY(prepare_task(p, t));
    }
    for (size_t i = 0; i < batch->count; i++)
        if (sends(&batch->tasks[i]) && !is_sealed[i])
            TRY(seal_from(p, batch, i, is_sealed));
    return MCX_OK;
}
