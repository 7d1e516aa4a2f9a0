/* Bringing keys and their streams from the storage into memory. */
#include "keyring/records.h"

#include <inttypes.h>
#include <stdlib.h>

#define ID_DIGITS 8

/* The storage cannot be read again from inside a reading. So what it gives is gathered first. */
typedef struct {
    ring_storage *storage;
    bool even_if_loaded;
    key **keys;
    uint32_t *ids;
    size_t count;
    size_t room;
} gathering;

static bool is_gone(const ring_storage *storage, uint32_t id)
{
    for (const key *k = storage->gone; k; k = k->place.next_gone)
        if (k->place.stored_id == id)
            return true;
    return false;
}

static bool is_wanted(const gathering *found, uint32_t id)
{
    return (found->even_if_loaded || !keyring_find_loaded(found->storage->ring, id)) &&
           !is_gone(found->storage, id);
}

/* Gives the array with room for one more item, or NULL. */
static void *grown(gathering *found, void *items, size_t item_size)
{
    if (found->count < found->room)
        return items;
    const size_t room = 2 * found->room + 1;
    void *const more = realloc(items, room * item_size);
    if (more)
        found->room = room;
    else
        records_fail(found->storage, MCX_E_MEMORY, NULL);
    return more;
}

static void gather_key(void *context, const char *name, state_reader *from)
{
    gathering *const found = context;
    const uint64_t arrival = state_read_uint(from, 8);
    key *const k = key_restore(from);
    const bool is_sound =
        k && state_require(from, arrival > 0 && strcmp(record_of_key(k->id).text, name) == 0) &&
        state_is_whole(from);
    key **const keys =
        is_sound && is_wanted(found, k->id) ? grown(found, found->keys, sizeof(key *)) : NULL;
    if (!keys) {
        key_free(k);
        return;
    }
    k->place = (key_place){.arrival = arrival,
                           .stored_id = k->id,
                           .digest = record_digest_of(from),
                           .is_stored = true};
    found->keys = keys;
    keys[found->count++] = k;
}

static int compare_arrivals(const void *first, const void *second)
{
    const uint64_t a = (*(key *const *)first)->place.arrival;
    const uint64_t b = (*(key *const *)second)->place.arrival;
    return (a > b) - (a < b);
}

static bool prepare(ring_storage *storage, key *k)
{
    mcx_error cause;
    mcx_status status = key_list_labels(k, &k->place.labels, &cause);
    if (status == MCX_OK)
        status = keyring_reserve(storage->ring, k, &cause);
    records_fail(storage, status, &cause);
    return storage->failure.status == MCX_OK;
}

/* In the order of their arrival, so that each goes to the end of its lists. */
static void place_all(gathering *found)
{
    if (found->count > 1)
        qsort(found->keys, found->count, sizeof(key *), compare_arrivals);
    for (size_t i = 0; i < found->count; i++) {
        if (prepare(found->storage, found->keys[i]))
            keyring_place(found->storage->ring, found->keys[i]);
        else
            key_free(found->keys[i]);
    }
    free(found->keys);
}

void records_load_key(ring_storage *storage, uint32_t id)
{
    gathering found = {storage};
    records_read(storage, record_of_key(id).text, gather_key, &found);
    place_all(&found);
}

static void gather_id(void *context, const char *name, state_reader *from)
{
    gathering *const found = context;
    const uint32_t id = (uint32_t)record_number(name, ID_DIGITS);
    uint32_t *const ids = is_wanted(found, id) ? grown(found, found->ids, sizeof id) : NULL;
    (void)from;
    if (!ids)
        return;
    found->ids = ids;
    ids[found->count++] = id;
}

void records_load_labelled(ring_storage *storage, key_label label)
{
    gathering listed = {storage};
    gathering found = {storage};
    records_read(storage, record_named(RECORD_LABEL "%016" PRIx64 "/", label).text, gather_id,
                 &listed);
    for (size_t i = 0; i < listed.count; i++)
        records_read(storage, record_of_key(listed.ids[i]).text, gather_key, &found);
    free(listed.ids);
    place_all(&found);
}

/* An ID's first digit is the key's type. */
void records_load_types(ring_storage *storage, uint32_t types)
{
    gathering found = {storage};
    for (mcx_key_type type = MCX_GMK; type_is_known(type); type++)
        if ((types & ~storage->types_loaded) >> type & 1)
            records_read(storage, record_named(RECORD_KEY "%x", (unsigned)type).text, gather_key,
                         &found);
    place_all(&found);
    if (storage->failure.status == MCX_OK)
        storage->types_loaded |= types;
}

typedef struct {
    ring_storage *storage;
    key *k;
    stream *last;
} merging;

static mcx_status merge_saved(merging *into, stream *saved, mcx_error *error)
{
    into->last = stream_find(&into->k->streams, &saved->name);
    if (!into->last)
        return stream_keep(&into->k->streams, saved, &into->last, error);
    stream_merge(into->last, saved);
    return MCX_OK;
}

/* The name of a damaged record still tells which stream must be neither sent nor heard again. */
static void merge_stream(void *context, const char *name, state_reader *from)
{
    merging *const into = context;
    stream saved = {record_stream_name(name), window_up_to(STREAM_LOST), window_up_to(STREAM_LOST)};
    mcx_error cause;
    if (from)
        stream_restore(&saved, from);
    const bool fits_name = strcmp(record_of_stream(into->k->id, &saved.name).text, name) == 0;
    if (from ? state_require(from, fits_name) && state_is_whole(from) : fits_name)
        records_fail(into->storage, merge_saved(into, &saved, &cause), &cause);
}

void records_load_streams(ring_storage *storage, key *k)
{
    records_read(storage, record_named(RECORD_STREAM "%08" PRIx32 "/", k->id).text, merge_stream,
                 &(merging){storage, k});
}

const stream *records_reload_stream(ring_storage *storage, key *k, const char *name)
{
    merging into = {storage, k};
    records_read(storage, name, merge_stream, &into);
    return into.last;
}

/* The streams that have changed are still to be stored, so they move over as changed. */
static void inherit_streams(key *saved, key *live)
{
    saved->streams = live->streams;
    saved->spare_streams = live->spare_streams;
    saved->place.has_all_streams = live->place.has_all_streams;
    live->streams = live->spare_streams = (table){0};
    if (key_has_ended(saved))
        key_drop_ciphers(saved);
    if (saved->streams.count > 0)
        key_set_flags(saved, live->flags & KEY_ACTIVATED);
    for (stream *next, *s = live->place.changed_streams; s; s = next) {
        next = s->next_changed;
        s->is_changed = false;
        key_stream_changed(saved, s);
    }
    live->place.changed_streams = NULL;
}

void records_reload_key(ring_storage *storage, key *k)
{
    mcx_keyring *const ring = storage->ring;
    gathering found = {storage, .even_if_loaded = true};
    records_read(storage, record_of_key(k->id).text, gather_key, &found);
    key *const saved = found.count > 0 ? found.keys[0] : NULL;
    free(found.keys);
    if (storage->failure.status != MCX_OK || (saved && !prepare(storage, saved))) {
        key_free(saved);
        return;
    }
    keyring_unlist(ring, k);
    k->place.ring = NULL;
    if (saved)
        keyring_place(ring, saved);
    if (saved && key_has_same_secret(saved, k))
        inherit_streams(saved, k);
    if (ring->sessions && saved)
        ring->sessions->key_changed(ring->sessions, saved, KEY_NEWS_TERMS);
    if (ring->sessions)
        ring->sessions->key_changed(ring->sessions, k, KEY_NEWS_GONE);
    key_release(k);
}
