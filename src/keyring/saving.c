/* A ring as saved state. Each part has the form of a whole ring; all but the first hold only keys.
 */
#include "keyring/keyring.h"

#define PART_KEYS 256

/* Restoring numbers the keys anew, from 1. */
static restoration renumbered(const mcx_keyring *ring)
{
    restoration restored = ring->restored;
    restored.last_arrival = 0;
    while (restored.last_arrival < ring->keys.count &&
           ((const key *)table_at(&ring->keys, (size_t)restored.last_arrival))->place.arrival <=
               ring->restored.last_arrival)
        restored.last_arrival++;
    return restored;
}

static mcx_status save_range(const mcx_keyring *ring, size_t first, size_t most, mcx_buffer *state,
                             mcx_error *error)
{
    static const mcx_keyring nothing;
    const mcx_keyring *const rest = first == 0 ? ring : &nothing;
    const restoration restored = renumbered(rest);
    const size_t count = smaller(ring->keys.count - first, most);
    writer out = {0};
    for (size_t i = first; i < first + count; i++)
        TRY(key_load_streams(table_at(&ring->keys, i), error));
    state_begin(&out, STATE_KEYRING);
    directory_save(&rest->known, &out);
    authorities_save(&rest->authorities, &out);
    write_uint(&out, 4, count);
    for (size_t i = first; i < first + count; i++) {
        const key *const k = table_at(&ring->keys, i);
        key_save(k, &k->streams, &out);
    }
    replay_save(&rest->replays, rest->storage, &out);
    write_uint(&out, 8, (uint64_t)rest->last_issued);
    write_uint(&out, 4, rest->last_order);
    pruned_save(&rest->pruned, rest->storage, &out);
    restoration_save(&restored, &out);
    const mcx_status status = records_check(ring, error);
    if (status == MCX_OK)
        return state_finish(&out, state, error);
    writer_free(&out);
    return status;
}

mcx_status mcx_keyring_save(const mcx_keyring *ring, mcx_buffer *state, mcx_error *error)
{
    *state = (mcx_buffer){0};
    (void)keyring_search_all(ring);
    return save_range(ring, 0, SIZE_MAX, state, error);
}

mcx_status mcx_keyring_save_part(const mcx_keyring *ring, size_t index, mcx_buffer *part,
                                 mcx_error *error)
{
    *part = (mcx_buffer){0};
    (void)keyring_search_all(ring);
    if (index > 0 && index >= (ring->keys.count + PART_KEYS - 1) / PART_KEYS)
        return records_check(ring, error);
    return save_range(ring, index * PART_KEYS, PART_KEYS, part, error);
}

/* The keys go to `ring`, and all else to `rest`. */
static mcx_status restore_part(span part, mcx_keyring *ring, mcx_keyring *rest, mcx_error *error)
{
    state_reader from;
    TRY(state_open(part, STATE_KEYRING, &from, error));
    directory_restore(&rest->known, &from);
    authorities_restore(&rest->authorities, &from);
    STATE_EACH (&from) {
        key *const k = key_restore(&from);
        if (k && state_require(&from, !keyring_find_loaded(ring, k->id)) &&
            state_note(&from, keyring_reserve(ring, k, NULL)))
            keyring_insert(ring, k);
        else
            key_free(k);
    }
    replay_restore(&rest->replays, &from);
    rest->last_issued = (mcx_time)state_read_uint(&from, 8);
    rest->last_order = (uint32_t)state_read_uint(&from, 4);
    if (from.version >= 2)
        pruned_restore(&rest->pruned, &from);
    if (from.version >= 3)
        restoration_restore(&rest->restored, &from);
    return state_close(&from, error);
}

mcx_status keyring_restore_part(mcx_keyring *ring, span part, bool is_first, mcx_error *error)
{
    mcx_keyring unused = {0};
    const mcx_status status = restore_part(part, ring, is_first ? ring : &unused, error);
    keyring_empty(&unused);
    return status;
}

mcx_status mcx_keyring_restore(const uint8_t *state, size_t size, mcx_keyring **ring,
                               mcx_error *error)
{
    TRY(mcx_keyring_new(ring, error));
    const mcx_status status = keyring_restore_part(*ring, (span){state, size}, true, error);
    if (status != MCX_OK) {
        mcx_keyring_free(*ring);
        *ring = NULL;
    }
    return status;
}

static mcx_status carry_counters(const key *live, key *saved, mcx_error *error)
{
    if (!saved || !key_has_same_secret(live, saved))
        return MCX_OK;
    if (live->streams.count > 0)
        saved->flags |= live->flags & (KEY_ACTIVATED | KEY_HAS_STREAMS);
    for (size_t i = 0; i < live->streams.count; i++) {
        stream merged = *(const stream *)table_at(&live->streams, i);
        stream *twin = stream_find(&saved->streams, &merged.name);
        if (!twin)
            TRY(stream_keep(&saved->streams, &(stream){.name = merged.name}, &twin, error));
        merged.cipher = (srtp_cipher){0};
        stream_merge(&merged, twin);
        *twin = merged;
    }
    return MCX_OK;
}

/* The saved keys are numbered anew, so their numbers alone do not tell which of them are new. */
static uint64_t last_known_arrival(const mcx_keyring *ring, const mcx_keyring *saved)
{
    size_t known = 0;
    while (known < saved->keys.count &&
           keyring_find_loaded(ring, ((const key *)table_at(&saved->keys, known))->id))
        known++;
    return known;
}

#define EXCHANGE(type, a, b)   \
    do {                       \
        const type held = (a); \
        (a) = (b);             \
        (b) = held;            \
    } while (0)

/* Leaves what the ring had in `saved`. */
static mcx_status reload(mcx_keyring *ring, const mcx_buffer *parts, size_t count,
                         mcx_keyring *saved, mcx_error *error)
{
    for (size_t i = 0; i < count; i++)
        TRY(keyring_restore_part(saved, span_of_buffer(parts[i]), i == 0, error));
    for (size_t i = 0; i < ring->keys.count; i++) {
        const key *const live = table_at(&ring->keys, i);
        TRY(carry_counters(live, keyring_find(saved, live->id), error));
    }
    TRY(directory_take_if_other(&ring->known, &saved->known, error));
    const uint64_t known_arrival = last_known_arrival(ring, saved);
    EXCHANGE(table, ring->authorities, saved->authorities);
    EXCHANGE(table, ring->keys, saved->keys);
    EXCHANGE(table, ring->secrets, saved->secrets);
    EXCHANGE(table, ring->lists, saved->lists);
    EXCHANGE(pruned_keys, ring->pruned, saved->pruned);
    EXCHANGE(replay_cache, ring->replays, saved->replays);
    ring->last_issued = saved->last_issued;
    ring->last_order = saved->last_order;
    ring->last_arrival = saved->last_arrival;
    ring->restored = saved->restored;
    for (size_t i = 0; i < ring->keys.count; i++)
        ((key *)table_at(&ring->keys, i))->place.ring = ring;
    if (ring->sessions)
        ring->sessions->renew_all(ring->sessions, known_arrival);
    return MCX_OK;
}

mcx_status mcx_keyring_reload(mcx_keyring *ring, const mcx_buffer *parts, size_t count,
                              mcx_error *error)
{
    mcx_keyring saved = {0};
    if (ring->storage)
        return FAIL(error, MCX_E_ARGUMENT, "a ring with storage is reverted, and not reloaded");
    const mcx_status status = reload(ring, parts, count, &saved, error);
    keyring_empty(&saved);
    return status;
}
