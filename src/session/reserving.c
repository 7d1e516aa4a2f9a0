/* Setting packet indices aside for sessions. The ring counts them as sent from then on, and hands
 * them over only once that is stored. So no two senders, and no sender before and after a crash,
 * ever have the same index. */
#include "session/followers.h"

#include <stdlib.h>

static bool is_same_stream(const sent_stream *a, const sent_stream *b)
{
    return a->ssrc == b->ssrc && a->options.rtcp == b->options.rtcp &&
           a->options.service == b->options.service;
}

void follower_note_sent(const mcx_keyring *ring, follower *f, sent_stream sent)
{
    size_t at = 0;
    if (f->channel->binding == CALL_OF_ALL_KEYS)
        return;
    if (f->sent_count == 0)
        f->cleared_arrival = ring->last_arrival;
    while (at < f->sent_count && !is_same_stream(&f->sent[at], &sent))
        at++;
    if (at == f->sent_count && f->sent_count < SENT_STREAMS_MAX)
        f->sent_count++;
    memmove(f->sent + 1, f->sent, smaller(at, SENT_STREAMS_MAX - 1) * sizeof *f->sent);
    f->sent[0] = sent;
}

static uint64_t larger(uint64_t a, uint64_t b)
{
    return a > b ? a : b;
}

typedef struct {
    followers *all;
    follower *owner;
    key *k;
    sent_stream *sent; /* its index moves on to where the new reservation starts to count */
    bool is_stuck;
} need;

/* Gives a range that is empty if the session already has enough. */
static mcx_status choose_range(const need *n, stream *s, uint64_t *floor, uint64_t *limit,
                               mcx_error *error)
{
    const mcx_media_options *const options = &n->sent->options;
    const uint64_t size = reservation_size(n->k, options);
    const bool continues = s->owner == n->owner->mark && !n->is_stuck;
    uint64_t last;
    TRY(media_check_sending(n->k, options, error));
    TRY(media_free_indices(n->all->ring, n->k, s, options, floor, &last, error));
    /* Listeners guess the index of a packet without a ROC. So a session that takes such a stream
     * over makes the least step, however far ahead its first sequence number is. */
    const bool resumes =
        s->owner != n->owner->mark && *floor > 0 && !media_always_carries_roc(n->k, options);
    const uint64_t wanted = resumes || (options->rtcp && !continues) ? 0 : n->sent->index;
    const uint64_t start = continues ? wanted : larger(*floor, wanted);
    if (larger(*floor, start) > last)
        return media_refuse_spent(n->k, s->name.ssrc, error);
    *limit = larger(*floor, start + size <= last ? start + size : last + 1);
    n->sent->index = start;
    return MCX_OK;
}

static mcx_status find_stream(const need *n, stream **s, mcx_error *error)
{
    const stream_name name = media_sent_stream(n->k, n->sent->ssrc, &n->sent->options);
    TRY(key_load_streams(n->k, error));
    *s = stream_find(&n->k->streams, &name);
    return *s ? MCX_OK : stream_keep(&n->k->streams, &(stream){.name = name}, s, error);
}

/* The stream counts the range as sent from now on. */
static mcx_status add_reservation(const need *n, stream *s, const update *outcome, uint64_t limit,
                                  mcx_error *error)
{
    reservation *const made = malloc(sizeof *made);
    update *const news = malloc(sizeof *news);
    if (!made || !news) {
        free(made);
        free(news);
        return FAIL_MEMORY(error);
    }
    *made = (reservation){n->all->reservations, n->owner, news, n->k, NULL, *s};
    *news = *outcome;
    if (news->kind == UPDATE_RESERVED) {
        made->s = s;
        s->sent = window_up_to(limit);
        s->reserved = 0;
        s->owner = n->owner->mark;
        key_stream_changed(n->k, s);
    }
    news->counters = (stream){s->name, s->sent, .first = s->first};
    n->all->reservations = made;
    return MCX_OK;
}

/* A refusal is the session's affair, and goes to it only if it has asked. */
static mcx_status reserve(const need *n, bool was_asked, mcx_error *error)
{
    update outcome = {.key_id = n->k->id, .key_mark = key_mark(n->k)};
    uint64_t limit = 0;
    stream *s;
    TRY(find_stream(n, &s, error));
    const mcx_status status = choose_range(n, s, &outcome.floor, &limit, &outcome.refusal);
    if (mcx_status_class(status) == MCX_CLASS_SYSTEM && !stream_is_lost(s))
        return FAIL(error, status, "%s", outcome.refusal.text);
    if (!was_asked && (status != MCX_OK || limit == outcome.floor))
        return MCX_OK;
    outcome.kind = status == MCX_OK ? UPDATE_RESERVED : UPDATE_REFUSED;
    return add_reservation(n, s, &outcome, limit, error);
}

static mcx_status grant(followers *all, request *wish, mcx_error *error)
{
    key *const k = keyring_find(all->ring, wish->key_id);
    sent_stream sent = wish->stream;
    if (!k || key_mark(k) != wish->key_mark)
        return records_check(all->ring, error);
    TRY(reserve(&(need){all, wish->from, k, &sent, wish->is_stuck}, true, error));
    follower_note_sent(all->ring, wish->from, sent);
    if (wish->from->sent_count > 0)
        await_store(all, wish->from);
    return MCX_OK;
}

/* The SRTCP index under a new key follows from the ring's own counters. */
static mcx_status reserve_streams(followers *all, follower *f, key *k, bool is_current,
                                  mcx_error *error)
{
    for (size_t i = 0; i < f->sent_count; i++) {
        sent_stream sent = f->sent[i];
        if (sent.options.rtcp)
            sent.index = 0;
        TRY(reserve(&(need){all, f, k, &sent}, false, error));
        if (is_current && !sent.options.rtcp)
            f->sent[i].index = sent.index;
    }
    return MCX_OK;
}

/* For the key in use, and for each that may take over from it with no word to the ring. The key in
 * use comes first, since it says how far the streams have come. */
static mcx_status reserve_ahead(followers *all, follower *f, mcx_time now, mcx_error *error)
{
    const channel *const c = f->channel;
    uint32_t current = c->key_id;
    const bool has_current = c->binding == CALL_BY_KEY ||
                             mcx_key_current(all->ring, &c->query, now, &current, NULL) == MCX_OK;
    key_search search = call_keys(all->ring, c);
    for (key *k; has_current && (k = call_keys_next(&search, c));)
        if (k->id == current && !key_has_ended(k))
            TRY(reserve_streams(all, f, k, true, error));
    search = call_keys(all->ring, c);
    for (key *k; (k = call_keys_next(&search, c));)
        if (k->id != current && !key_has_ended(k) && key_status(k, now) == MCX_KEY_PENDING)
            TRY(reserve_streams(all, f, k, false, error));
    return records_check(all->ring, error);
}

mcx_status reservations_prepare(ring_sessions *self, mcx_time now, mcx_error *error)
{
    followers *const all = (followers *)self;
    TRY(reports_absorb(all, error));
    if (all->needs_renewal)
        publish_all(self, all->ring->last_arrival);
    for (request *wish = all->requests; wish; wish = wish->next)
        if (!follower_has_damaged_key(wish->from))
            TRY(grant(all, wish, error));
    for (follower *f = all->awaiting; f; f = f->next_awaiting)
        if (!follower_has_damaged_key(f))
            TRY(reserve_ahead(all, f, now, error));
    return MCX_OK;
}

/* Otherwise each failure would leave a further step in the sequence numbers. */
static void undo_reservations(followers *all)
{
    for (reservation *each; (each = all->reservations); free(each)) {
        all->reservations = each->next;
        update_free(each->news);
        if (!each->s)
            continue;
        each->s->sent = each->before.sent;
        each->s->first = each->before.first;
        each->s->reserved = each->before.reserved;
        each->s->owner = each->before.owner;
    }
}

/* The other sessions hear first, so that they can refuse the stream's packets if those come back.
 */
static void hand_over_reservations(followers *all)
{
    reservation *oldest = NULL;
    for (reservation *each; (each = all->reservations); oldest = each) {
        all->reservations = each->next;
        each->next = oldest;
    }
    for (reservation *each; (each = oldest); free(each)) {
        oldest = each->next;
        if (each->s)
            publish_stream(&all->calls, each->k, each->s);
        parcel_push(&each->owner->channel->updates, &each->news->link);
    }
}

void reservations_conclude(ring_sessions *self, bool stored)
{
    followers *const all = (followers *)self;
    if (!stored) {
        undo_reservations(all);
        return;
    }
    hand_over_reservations(all);
    for (request *wish; (wish = all->requests); free(wish))
        all->requests = wish->next;
    for (follower *f; (f = all->awaiting);) {
        const uint64_t cleared = f->cleared_arrival;
        all->awaiting = f->next_awaiting;
        f->is_awaiting_store = false;
        f->cleared_arrival = all->ring->last_arrival;
        if (cleared < f->cleared_arrival && !follower_has_damaged_key(f))
            publish_check(all, f, publish_keys(all, f, cleared, NULL));
    }
}
