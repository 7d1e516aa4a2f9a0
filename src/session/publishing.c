/* Sending each session copies of its call's keys, whenever those change in the ring. */
#include "session/followers.h"

#include "keyring/records.h"

#include <stdlib.h>

/* Beside the labels of labels.h, and a key's ID. */
#define LABEL_OF_ALL_KEYS UINT64_MAX

key_label channel_label(const channel *c)
{
    key_label label;
    if (c->binding != CALL_BY_QUERY)
        return c->binding == CALL_BY_KEY ? c->key_id : LABEL_OF_ALL_KEYS;
    return label_for_query(&c->query, &label) ? label : label_of_type(c->query.type);
}

/* An erased key of a group still keeps its predecessors out of use. The ID of a forgotten call may
 * pass to another call. */
static bool belongs_to_call(const key *k, const channel *c)
{
    const mcx_key_query default_musik = {.type = MCX_MUSIK, .peer = c->query.peer};
    if ((k->flags & KEY_ERASED) && !key_kind(k)->of_group)
        return false;
    if (c->binding != CALL_BY_QUERY)
        return c->binding == CALL_OF_ALL_KEYS || (k->id == c->key_id && key_mark(k) == c->key_mark);
    return key_is_candidate(k, &c->query) ||
           (c->query.type == MCX_MUSIK && key_fits(k, &default_musik));
}

key_search call_keys(const mcx_keyring *ring, const channel *c)
{
    if (c->binding == CALL_BY_KEY)
        return (key_search){ring};
    return c->binding == CALL_BY_QUERY ? keyring_search(ring, &c->query) : keyring_search_all(ring);
}

key *call_keys_next(key_search *search, const channel *c)
{
    key *k;
    if (c->binding == CALL_BY_KEY) {
        k = search->index++ == 0 ? keyring_find(search->ring, c->key_id) : NULL;
        return k && belongs_to_call(k, c) ? k : NULL;
    }
    do
        k = keyring_search_next(search);
    while (k && !belongs_to_call(k, c));
    return k;
}

void await_store(followers *all, follower *f)
{
    if (f->is_awaiting_store)
        return;
    f->is_awaiting_store = true;
    f->next_awaiting = all->awaiting;
    all->awaiting = f;
}

static void fit_to_session(followers *all, follower *f, key *copy)
{
    const channel *const c = f->channel;
    roster_free(&copy->recipients);
    if (c->binding == CALL_BY_QUERY && key_kind(copy)->of_group && !key_fits(copy, &c->query))
        key_erase(copy); /* we have left the group, and keep the key for another */
    if (f->sent_count > 0 && copy->place.arrival > f->cleared_arrival) {
        copy->flags |= KEY_HELD_BACK;
        await_store(all, f);
    }
}

static mcx_status add_copy(followers *all, follower *f, key *k, update *news, mcx_error *error)
{
    const bool has_ended = key_has_ended(k);
    key *copy;
    if (!has_ended)
        TRY(key_load_streams(k, error));
    TRY(table_reserve(&news->keys, 1, error));
    TRY(key_duplicate(k, has_ended ? &(table){0} : &k->streams, &copy, error));
    copy->place.arrival = k->place.arrival;
    fit_to_session(all, f, copy);
    table_add(&news->keys, (span){(const uint8_t *)&copy->id, sizeof copy->id}, copy);
    return MCX_OK;
}

/* Takes `news` over, which is NULL if memory has run out. */
static mcx_status deliver(const follower *f, update *news, mcx_status status, mcx_error *error)
{
    if (!news)
        return FAIL_MEMORY(error);
    if (status == MCX_OK && !f->channel->has_ended)
        parcel_push(&f->channel->updates, &news->link);
    else
        update_free(news);
    return status;
}

mcx_status publish_keys(followers *all, follower *f, uint64_t arrival, mcx_error *error)
{
    update *const news = calloc(1, sizeof *news);
    key_search search = call_keys(all->ring, f->channel);
    mcx_status status = MCX_OK;
    for (key *k; news && status == MCX_OK && (k = call_keys_next(&search, f->channel));)
        if (k->place.arrival > arrival)
            status = add_copy(all, f, k, news, error);
    if (news)
        news->kind = arrival == 0 ? UPDATE_ALL_KEYS : UPDATE_KEYS;
    return deliver(f, news, status == MCX_OK ? records_check(all->ring, error) : status, error);
}

/* A session that may have missed a revocation refuses all packets until it has been renewed. */
void publish_check(followers *all, const follower *f, mcx_status status)
{
    if (status == MCX_OK)
        return;
    f->channel->hindrance = MCX_E_MEMORY;
    all->needs_renewal = true;
}

typedef struct {
    followers *all;
    key *k;
    key_news news;
    const stream *s;
    void (*tell)(const void *event, follower *f);
    bool may_repair; /* a key's record has changed, which may have been the damaged one */
} event;

static void tell_list(const event *e, key_label label)
{
    const follower_list *const list =
        table_find(&e->all->lists, (span){(const uint8_t *)&label, sizeof label});
    for (follower *f = list ? list->first : NULL; f; f = f->next) {
        if (!follower_has_damaged_key(f))
            e->tell(e, f);
        else if (e->may_repair)
            e->all->needs_renewal = true;
    }
}

/* Tells every session that has the key, or should have it, and perhaps some others. */
static void tell_all(const event *e)
{
    const key *const k = e->k;
    const text_set *const names[] = {&k->parameters.groups, &k->left_groups};
    if (e->all->calls.count == 0)
        return;
    for (size_t i = 0; i < COUNT_OF(names); i++)
        for (size_t j = 0; j < names[i]->count; j++)
            tell_list(e, label_of_group(names[i]->items[j]));
    if (k->peer)
        tell_list(e, label_of_peer(type_of(k->id), k->peer));
    tell_list(e, label_of_type(type_of(k->id)));
    tell_list(e, k->id);
    tell_list(e, LABEL_OF_ALL_KEYS);
}

static void tell_of_key(const void *context, follower *f)
{
    const event *const e = context;
    const key *const successor = keyring_find_loaded(e->all->ring, e->k->id);
    if (e->news == KEY_NEWS_GONE && successor && successor != e->k &&
        belongs_to_call(successor, f->channel))
        return;
    update *const news = calloc(1, sizeof *news);
    mcx_status status = MCX_OK;
    if (news && e->news == KEY_NEWS_TERMS && belongs_to_call(e->k, f->channel))
        status = add_copy(e->all, f, e->k, news, NULL);
    else if (news)
        *news = (update){.kind = UPDATE_KEY_GONE, .key_id = e->k->id};
    publish_check(e->all, f, deliver(f, news, status, NULL));
}

void publish_key(ring_sessions *self, key *k, key_news news)
{
    tell_all(&(event){(followers *)self, k, news, .tell = tell_of_key, .may_repair = true});
}

static void tell_of_stream(const void *context, follower *f)
{
    const event *const e = context;
    const stream *const s = e->s;
    if (!belongs_to_call(e->k, f->channel) || (s->owner == f->mark && s->received.end == 0))
        return;
    update *const news = calloc(1, sizeof *news);
    if (news)
        *news = (update){.kind = UPDATE_STREAM,
                         .key_id = e->k->id,
                         .key_mark = key_mark(e->k),
                         .counters = {s->name, s->sent, s->received, .first = s->first}};
    publish_check(e->all, f, deliver(f, news, MCX_OK, NULL));
}

void publish_stream(ring_sessions *self, key *k, const stream *s)
{
    tell_all(&(event){(followers *)self, k, .s = s, .tell = tell_of_stream});
}

/* The damaged record may be that of a revocation, so the session gives up all its keys. */
static void withdraw_keys(followers *all, follower *f)
{
    update *const news = calloc(1, sizeof *news);
    if (news)
        news->kind = UPDATE_ALL_KEYS;
    f->channel->hindrance = MCX_E_STORAGE;
    publish_check(all, f, deliver(f, news, MCX_OK, NULL));
}

/* While the storage cannot be read at all, the session goes on with the keys that it has. */
static void renew(followers *all, follower *f)
{
    const mcx_status status = publish_keys(all, f, 0, NULL);
    if (status == MCX_OK) {
        if (atomic_exchange(&f->channel->hindrance, MCX_OK) != MCX_OK && f->sent_count > 0)
            await_store(all, f);
    } else if (records_forgive_damage(all->ring->storage)) {
        withdraw_keys(all, f);
    } else if (records_check(all->ring, NULL) == MCX_OK) {
        publish_check(all, f, status);
    }
}

void publish_all(ring_sessions *self, uint64_t known_arrival)
{
    followers *const all = (followers *)self;
    all->needs_renewal = false;
    for (size_t i = 0; i < all->lists.count; i++) {
        follower *f = ((follower_list *)table_at(&all->lists, i))->first;
        for (; f && records_check(all->ring, NULL) == MCX_OK; f = f->next) {
            if (f->cleared_arrival > known_arrival)
                f->cleared_arrival = known_arrival;
            renew(all, f);
        }
    }
    all->needs_renewal |= records_check(all->ring, NULL) != MCX_OK;
}
