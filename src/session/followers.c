/* Sessions coming and going, as the ring sees it. */
#include "session/followers.h"

#include "base/secret.h"

#include <stdlib.h>

static bool need_ring(const ring_sessions *self)
{
    const followers *const all = (const followers *)self;
    return all->box->is_urgent || all->awaiting || all->requests || all->needs_renewal;
}

static void drop_requests(followers *all, const follower *f)
{
    for (request **place = &all->requests; *place;) {
        request *const each = *place;
        if (each->from != f) {
            place = &each->next;
            continue;
        }
        *place = each->next;
        free(each);
    }
}

void follower_end(followers *all, follower *f)
{
    follower_list *const list = f->list;
    drop_requests(all, f);
    for (follower **place = &all->awaiting; f->is_awaiting_store;
         place = &(*place)->next_awaiting) {
        if (*place == f) {
            *place = f->next_awaiting;
            break;
        }
    }
    *(f->previous ? &f->previous->next : &list->first) = f->next;
    if (f->next)
        f->next->previous = f->previous;
    if (!list->first) {
        table_delete(&all->lists, (span){(const uint8_t *)&list->label, sizeof list->label}, list);
        free(list);
    }
    all->calls.count--;
    f->channel->follower = NULL;
    channel_discard_updates(f->channel);
    channel_release(f->channel);
    free(f);
}

static void ring_freed(ring_sessions *self)
{
    followers *const all = (followers *)self;
    all->box->ring_has_ended = true;
    while (all->lists.count > 0)
        follower_end(all, ((follower_list *)table_at(&all->lists, 0))->first);
    table_free(&all->lists, NULL);
    report_box_discard(all->box);
    report_box_release(all->box);
    free(all);
}

static mcx_status start_following(mcx_keyring *ring, mcx_error *error)
{
    if (ring->sessions)
        return MCX_OK;
    followers *const all = malloc(sizeof *all);
    report_box *const box = report_box_new();
    if (!all || !box) {
        free(all);
        report_box_release(box);
        return FAIL_MEMORY(error);
    }
    *all = (followers){{0, publish_key, publish_stream, publish_all, need_ring,
                        reservations_prepare, reservations_conclude, ring_freed},
                       ring,
                       box};
    ring->sessions = &all->calls;
    return MCX_OK;
}

/* The same URI under another KMS is someone else, so a call with a peer is with one of the two. */
static mcx_status name_peers_kms(const mcx_keyring *ring, mcx_key_query *query, mcx_time now,
                                 mcx_error *error)
{
    const key_set *ours;
    uint32_t key_id;
    if (mcx_key_current(ring, query, now, &key_id, NULL) == MCX_E_CONFLICT)
        return mcx_key_current(ring, query, now, &key_id, error);
    const key *const current = succession_current(ring, query, now);
    if (current) {
        query->peer_kms_uri = current->peer_kms;
        return MCX_OK;
    }
    TRY(directory_identity(&ring->known, ring->identity, &ours, error));
    query->peer_kms_uri = ours->home->scheme.kms_uri;
    return MCX_OK;
}

/* Leaves either a query or a key's ID, unless the session is for all keys. */
static mcx_status read_call(const mcx_keyring *ring, const mcx_session_options *options,
                            mcx_time now, mcx_key_query *query, uint32_t *key_id, mcx_error *error)
{
    key *k;
    *key_id = options->key_id;
    if ((options->keys != NULL) + (options->key_id != 0) + options->all_keys != 1)
        return FAIL(error, MCX_E_ARGUMENT, "a session needs one of keys, key_id and all_keys");
    if (options->sends && (options->all_keys || (uint32_t)options->service >= SERVICES))
        return FAIL(error, MCX_E_ARGUMENT, "a stream to send needs a call's keys, and a service");
    TRY(sized_read(query, sizeof *query, options->keys, error));
    if (!options->keys)
        return options->all_keys ? MCX_OK : keyring_held(ring, *key_id, &k, error);
    if (!type_is_known(query->type))
        return FAIL(error, MCX_E_ARGUMENT, "there is no key type %d", (int)query->type);
    const key_traits *const kind = traits_of(query->type);
    if (kind->of_group ? !query->group : kind->pairwise && !query->peer)
        return FAIL(error, MCX_E_ARGUMENT, "a session under a %s needs the call's %s", kind->title,
                    kind->of_group ? "group" : "peer");
    if (query->type == MCX_PCK)
        return mcx_key_current(ring, query, now, key_id, error);
    return query->peer && !query->peer_kms_uri ? name_peers_kms(ring, query, now, error) : MCX_OK;
}

static mcx_status enter(followers *all, channel *c, mcx_error *error)
{
    const key_label label = channel_label(c);
    uint64_t mark;
    TRY(random_public(&mark, sizeof mark, error));
    TRY(table_reserve(&all->lists, 1, error));
    follower *const f = calloc(1, sizeof *f);
    follower_list *list = table_find(&all->lists, (span){(const uint8_t *)&label, sizeof label});
    if (f && !list && (list = calloc(1, sizeof *list))) {
        list->label = label;
        table_add(&all->lists, (span){(const uint8_t *)&list->label, sizeof label}, list);
    }
    if (!f || !list) {
        free(f);
        return FAIL_MEMORY(error);
    }
    *f = (follower){.channel = c, .mark = mark | 1, .list = list, .next = list->first};
    if (f->next)
        f->next->previous = f;
    list->first = f;
    c->follower = f;
    c->references++;
    all->calls.count++;
    return MCX_OK;
}

static void announce(followers *all, follower *f, const mcx_session_options *options)
{
    sent_stream sent = {options->sends->ssrc, {.service = options->service, .rtcp = true}};
    follower_note_sent(all->ring, f, sent);
    sent.options.rtcp = false;
    sent.index = options->sends->first_sequence;
    follower_note_sent(all->ring, f, sent);
    await_store(all, f);
}

/* The reports come first, so that a new session refuses what an earlier one has heard. */
mcx_status follower_start(mcx_keyring *ring, const mcx_session_options *options, mcx_time now,
                          channel **made, mcx_error *error)
{
    mcx_key_query query;
    uint32_t key_id;
    TRY(start_following(ring, error));
    followers *const all = (followers *)ring->sessions;
    TRY(reports_absorb(all, error));
    TRY(read_call(ring, options, now, &query, &key_id, error));
    channel *const c = channel_new(all->box, &query);
    if (!c)
        return FAIL_MEMORY(error);
    c->binding = options->all_keys ? CALL_OF_ALL_KEYS : key_id ? CALL_BY_KEY : CALL_BY_QUERY;
    c->key_id = key_id;
    const key *const named = key_id ? keyring_find_loaded(ring, key_id) : NULL;
    c->key_mark = named ? key_mark(named) : 0;
    mcx_status status = enter(all, c, error);
    if (status == MCX_OK)
        status = publish_keys(all, c->follower, 0, error);
    if (status != MCX_OK) {
        if (c->follower)
            follower_end(all, c->follower);
        channel_release(c);
        return status;
    }
    if (options->sends)
        announce(all, c->follower, options);
    *made = c;
    return MCX_OK;
}
