#include "keyring/records.h"

#include <stdlib.h>

/* A group makes a GMK and an MKFC before it adds either, and a third key may be loaded meanwhile.
 */
#define ADDED_TOGETHER_MAX 3

static span id_of(const key *k)
{
    return (span){(const uint8_t *)&k->id, sizeof k->id};
}

key *keyring_find(const mcx_keyring *ring, uint32_t id)
{
    key *const k = keyring_find_loaded(ring, id);
    if (k || !ring->storage)
        return k;
    records_load_key(ring->storage, id);
    return keyring_find_loaded(ring, id);
}

key *keyring_find_secret(const mcx_keyring *ring, const key *k)
{
    if (ring->storage)
        records_load_labelled(ring->storage, label_of_secret(k));
    return table_find(&ring->secrets, SPAN_OF(k->fingerprint));
}

static key_list *find_list(const mcx_keyring *ring, key_label label)
{
    return table_find(&ring->lists, (span){(const uint8_t *)&label, sizeof label});
}

void key_list_free(void *item)
{
    free(((key_list *)item)->items);
    free(item);
}

static mcx_status reserve_list(mcx_keyring *ring, key_label label, mcx_error *error)
{
    key_list *list = find_list(ring, label);
    if (!list) {
        TRY(table_reserve(&ring->lists, 1, error));
        list = calloc(1, sizeof *list);
        if (!list)
            return FAIL_MEMORY(error);
        list->label = label;
        table_add(&ring->lists, (span){(const uint8_t *)&list->label, sizeof label}, list);
    }
    if (list->room - list->count >= ADDED_TOGETHER_MAX)
        return MCX_OK;
    const size_t room = 2 * list->room + ADDED_TOGETHER_MAX;
    listed_key *const items = realloc(list->items, room * sizeof *items);
    if (!items)
        return FAIL_MEMORY(error);
    list->items = items;
    list->room = room;
    return MCX_OK;
}

mcx_status keyring_reserve(mcx_keyring *ring, const key *k, mcx_error *error)
{
    key_label label;
    TRY(table_reserve(&ring->keys, ADDED_TOGETHER_MAX, error));
    TRY(table_reserve(&ring->secrets, ADDED_TOGETHER_MAX, error));
    for (size_t cursor = 0; key_next_label(k, &cursor, &label);)
        TRY(reserve_list(ring, label, error));
    return MCX_OK;
}

/* The first place on the list whose key came no earlier. */
static size_t place_on(const key_list *list, uint64_t arrival)
{
    size_t low = 0;
    for (size_t high = list->count; low < high;) {
        const size_t middle = low + (high - low) / 2;
        if (list->items[middle].arrival < arrival)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

static bool is_at(const key_list *list, size_t at, const key *k)
{
    return at < list->count && list->items[at].arrival == k->place.arrival;
}

void keyring_relist(mcx_keyring *ring, const key *k)
{
    key_label label;
    for (size_t cursor = 0; key_next_label(k, &cursor, &label);) {
        key_list *const list = find_list(ring, label);
        const size_t at = list ? place_on(list, k->place.arrival) : 0;
        if (!list || (!is_at(list, at, k) && list->count == list->room))
            continue; /* only a name that no keyring_reserve() has seen */
        if (!is_at(list, at, k))
            memmove(list->items + at + 1, list->items + at,
                    (list->count++ - at) * sizeof *list->items);
        list->items[at] = (listed_key){k->place.arrival, k->id};
    }
}

/* While a session takes in a reloaded ring's keys, another key may have the same number. */
static void take_off_list(const mcx_keyring *ring, key_label label, const key *k)
{
    key_list *const list = find_list(ring, label);
    const size_t at = list ? place_on(list, k->place.arrival) : 0;
    if (list && is_at(list, at, k) && list->items[at].id == k->id)
        memmove(list->items + at, list->items + at + 1, (--list->count - at) * sizeof *list->items);
}

void keyring_place(mcx_keyring *ring, key *k)
{
    const table *const keys = &ring->keys;
    ring->is_out_of_order |=
        keys->count > 0 &&
        ((const key *)table_at(keys, keys->count - 1))->place.arrival > k->place.arrival;
    k->place.ring = ring;
    k->place.has_storage = ring->storage != NULL;
    table_add(&ring->keys, id_of(k), k);
    table_add(&ring->secrets, SPAN_OF(k->fingerprint), k);
    keyring_relist(ring, k);
}

static void note_all_changed(key *k)
{
    for (size_t i = 0; i < k->streams.count; i++)
        key_stream_changed(k, table_at(&k->streams, i));
    key_changed(k);
}

void keyring_insert(mcx_keyring *ring, key *k)
{
    if (k->place.arrival == 0)
        k->place.arrival = ++ring->last_arrival;
    k->place.has_all_streams = true;
    keyring_place(ring, k);
    note_all_changed(k);
}

void key_changed(key *k)
{
    mcx_keyring *const ring = k->place.ring;
    if (!ring)
        return;
    ring->has_unsaved = true;
    if (key_is_done_with_peer(k))
        take_off_list(ring, label_of_peer(type_of(k->id), k->peer), k);
    if (ring->storage)
        records_note_key(ring->storage, k);
    if (ring->sessions)
        ring->sessions->key_changed(ring->sessions, k, KEY_NEWS_TERMS);
}

void key_recipients_changed(key *k)
{
    mcx_keyring *const ring = k->place.ring;
    if (!ring)
        return;
    ring->has_unsaved = true;
    if (ring->storage)
        records_note_key(ring->storage, k);
}

mcx_status key_load_streams(key *k, mcx_error *error)
{
    const mcx_keyring *const ring = k->place.ring;
    if (!ring || !ring->storage)
        return MCX_OK;
    if (!k->place.has_all_streams && (k->flags & KEY_HAS_STREAMS))
        records_load_streams(ring->storage, k);
    TRY(records_check(ring, error));
    k->place.has_all_streams = true;
    return MCX_OK;
}

void key_note_stream(key *k, stream *s)
{
    const mcx_keyring *const ring = k->place.ring;
    key_set_flags(k, KEY_HAS_STREAMS);
    if (ring->storage && !s->is_changed)
        records_note_stream(ring->storage, k, s);
}

void keyring_unlist(mcx_keyring *ring, const key *k)
{
    key_label label;
    for (size_t cursor = 0; key_next_label(k, &cursor, &label);)
        take_off_list(ring, label, k);
    table_delete(&ring->secrets, SPAN_OF(k->fingerprint), k);
    table_delete(&ring->keys, id_of(k), k);
    ring->is_out_of_order = true;
}

/* The records of the key's streams go with it, so their names must be known. A failure to load them
 * keeps the ring from being stored. */
static void take_out(mcx_keyring *ring, key *k)
{
    ring->has_unsaved = true;
    if (key_load_streams(k, NULL) == MCX_OK && ring->storage)
        records_note_gone(ring->storage, k);
    if (ring->sessions)
        ring->sessions->key_changed(ring->sessions, k, KEY_NEWS_GONE);
    keyring_unlist(ring, k);
    k->place.ring = NULL;
    key_erase(k);
}

void keyring_rename(mcx_keyring *ring, key *k)
{
    const uint32_t random_bits = (UINT32_C(1) << KEY_ID_RANDOM_BITS) - 1;
    uint32_t id = k->id;
    while (keyring_find(ring, id))
        id = (id & ~random_bits) |
             ((id + (uint32_t)load_be(k->fingerprint, 3) * 2 + 1) & random_bits);
    take_out(ring, k);
    k->id = id;
    keyring_insert(ring, k);
}

void keyring_drop(mcx_keyring *ring, key *k)
{
    take_out(ring, k);
    key_release(k);
}

static int compare_arrivals(const void *first, const void *second)
{
    const uint64_t a = ((const key *)((const table_entry *)first)->item)->place.arrival;
    const uint64_t b = ((const key *)((const table_entry *)second)->item)->place.arrival;
    return (a > b) - (a < b);
}

void keyring_restore_order(mcx_keyring *ring)
{
    if (!ring->is_out_of_order)
        return;
    table_sort(&ring->keys, compare_arrivals);
    ring->is_out_of_order = false;
}

static bool keep_unless_empty(void *item, void *context)
{
    (void)context;
    if (((const key_list *)item)->count > 0)
        return true;
    key_list_free(item);
    return false;
}

void keyring_tidy_lists(mcx_keyring *ring)
{
    table_filter(&ring->lists, keep_unless_empty, NULL);
}

static key_search search_list(const mcx_keyring *ring, key_label label)
{
    ring_storage *const storage = ring->storage;
    key_list *list = find_list(ring, label);
    if (storage && (!list || list->loaded_in != storage->generation)) {
        records_load_labelled(storage, label);
        list = find_list(ring, label);
        if (list && storage->failure.status == MCX_OK)
            list->loaded_in = storage->generation;
    }
    return (key_search){ring, list};
}

/* `types` has a bit for each key type. Only a ring with storage, or a session's, can be out of
 * order, and each of those belongs to one thread. */
static key_search search_types(const mcx_keyring *ring, uint32_t types)
{
    if (ring->storage)
        records_load_types(ring->storage, types);
    if (ring->is_out_of_order && ring->keys.count > 0)
        keyring_restore_order(((const key *)table_at(&ring->keys, 0))->place.ring);
    return (key_search){ring, .through_all = true};
}

key_search keyring_search(const mcx_keyring *ring, const mcx_key_query *query)
{
    key_label label;
    if (!type_is_known(query->type))
        return (key_search){ring};
    return label_for_query(query, &label) ? search_list(ring, label)
                                          : search_types(ring, UINT32_C(1) << query->type);
}

key_search keyring_search_group(const mcx_keyring *ring, const char *group)
{
    return search_list(ring, label_of_group(group));
}

key_search keyring_search_all(const mcx_keyring *ring)
{
    return search_types(ring, UINT32_MAX);
}

void keyring_search_resume(key_search *search, size_t index)
{
    const key_list *const list = search->list;
    search->index = list && index > list->count ? list->count : index;
    if (list && search->index > 0)
        search->last_arrival = list->items[search->index - 1].arrival;
}

/* The caller may have taken keys off the list since the last step. A key that has lost a name stays
 * on that name's list, and may have been dropped since. */
key *keyring_search_next(key_search *search)
{
    const table *const all = &search->ring->keys;
    const key_list *const list = search->list;
    if (search->through_all)
        return search->index < all->count ? table_at(all, search->index++) : NULL;
    if (list && search->index > 0 &&
        (search->index > list->count ||
         list->items[search->index - 1].arrival != search->last_arrival))
        search->index = place_on(list, search->last_arrival + 1);
    while (list && search->index < list->count) {
        const listed_key listed = list->items[search->index++];
        key *const k = keyring_find_loaded(search->ring, listed.id);
        search->last_arrival = listed.arrival;
        if (k && k->place.arrival == listed.arrival)
            return k;
    }
    return NULL;
}
