/* Keeping track of the keys and streams that have changed, and writing their records. */
#include "keyring/records.h"

#include <stdlib.h>

#define OTHER_LABELS_MAX 3 /* beside its groups: its peer or type, its secret, and as ending */

static void enter(ring_storage *storage, key *k)
{
    if (k->place.is_among_changed)
        return;
    k->place.is_among_changed = true;
    k->place.next_changed = storage->changed;
    storage->changed = k;
}

void records_note_key(ring_storage *storage, key *k)
{
    k->place.is_changed = true;
    enter(storage, k);
}

void records_note_stream(ring_storage *storage, key *k, stream *s)
{
    s->is_changed = true;
    s->next_changed = k->place.changed_streams;
    k->place.changed_streams = s;
    enter(storage, k);
}

void records_note_gone(ring_storage *storage, key *k)
{
    if (!k->place.is_stored || k->place.is_among_gone)
        return;
    k->place.is_among_gone = true;
    k->place.next_gone = storage->gone;
    storage->gone = k;
}

mcx_status key_list_labels(const key *k, label_set *labels, mcx_error *error)
{
    const size_t most = k->parameters.groups.count + k->left_groups.count + OTHER_LABELS_MAX;
    key_label *const items = malloc(most * sizeof *items);
    size_t count = 0;
    if (!items)
        return FAIL_MEMORY(error);
    for (size_t cursor = 0; key_next_label(k, &cursor, &items[count]);)
        count++;
    items[count++] = label_of_secret(k);
    if (key_may_end(k))
        items[count++] = label_of_ending();
    free(labels->items);
    *labels = (label_set){items, count};
    return MCX_OK;
}

static bool has_label(const label_set *labels, key_label label)
{
    for (size_t i = 0; i < labels->count; i++)
        if (labels->items[i] == label)
            return true;
    return false;
}

static mcx_status write_labels(const ring_storage *storage, uint32_t id, const label_set *before,
                               const label_set *after, mcx_error *error)
{
    for (size_t i = 0; i < before->count; i++)
        if (!has_label(after, before->items[i]))
            TRY(records_delete(storage, record_of_label(before->items[i], id).text, error));
    for (size_t i = 0; i < after->count; i++)
        if (!has_label(before, after->items[i]))
            TRY(records_put_empty(storage, record_of_label(after->items[i], id).text, error));
    return MCX_OK;
}

static mcx_status delete_key(const ring_storage *storage, const key *k, mcx_error *error)
{
    const uint32_t id = k->place.stored_id;
    for (size_t i = 0; i < k->streams.count; i++) {
        const stream *const each = table_at(&k->streams, i);
        TRY(records_delete(storage, record_of_stream(id, &each->name).text, error));
    }
    TRY(write_labels(storage, id, &k->place.labels, &(label_set){0}, error));
    return records_delete(storage, record_of_key(id).text, error);
}

static mcx_status write_key(const ring_storage *storage, key *k, mcx_error *error)
{
    key_place *const place = &k->place;
    writer out = {0};
    TRY(key_list_labels(k, &place->next_labels, error));
    TRY(write_labels(storage, k->id, place->is_among_gone ? &(label_set){0} : &place->labels,
                     &place->next_labels, error));
    state_begin(&out, STATE_RECORD);
    write_uint(&out, 8, place->arrival);
    key_save(k, &(table){0}, &out);
    return records_put(storage, record_of_key(k->id).text, &out, &place->digest, error);
}

static mcx_status write_stream(const ring_storage *storage, uint32_t key_id, const stream *s,
                               mcx_error *error)
{
    const record_name name = record_of_stream(key_id, &s->name);
    writer out = {0};
    if (!stream_has_begun(s))
        return records_delete(storage, name.text, error);
    state_begin(&out, STATE_RECORD);
    stream_save(s, &out);
    return records_put(storage, name.text, &out, NULL, error);
}

/* A new key may have the ID of one that has gone, so the deletions come first. */
mcx_status records_write_keys(const ring_storage *storage, mcx_error *error)
{
    for (const key *k = storage->gone; k; k = k->place.next_gone)
        TRY(delete_key(storage, k, error));
    for (key *k = storage->changed; k; k = k->place.next_changed) {
        if (!k->place.ring)
            continue;
        if (k->place.is_changed)
            TRY(write_key(storage, k, error));
        for (const stream *s = k->place.changed_streams; s; s = s->next_changed)
            TRY(write_stream(storage, k->id, s, error));
    }
    return MCX_OK;
}

static void note_stored(key *k)
{
    key_place *const place = &k->place;
    for (stream *s = place->changed_streams; s; s = s->next_changed)
        s->is_changed = false;
    place->changed_streams = NULL;
    if (!place->is_changed)
        return;
    free(place->labels.items);
    place->labels = place->next_labels;
    place->next_labels = (label_set){0};
    place->stored_id = k->id;
    place->is_stored = true;
    place->is_changed = false;
}

void records_settle_keys(ring_storage *storage, bool stored)
{
    for (key *k; (k = storage->gone);) {
        storage->gone = k->place.next_gone;
        k->place.is_among_gone = false;
        key_release(k);
    }
    for (key *k; (k = storage->changed);) {
        storage->changed = k->place.next_changed;
        k->place.is_among_changed = false;
        if (stored && k->place.ring)
            note_stored(k);
        key_release(k);
    }
}
