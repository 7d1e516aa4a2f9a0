/* A ring as saved state. Each part has the form of a whole ring; all but the first hold only keys.
 */
#include "keyring/keyring.h"

#include "base/secret.h"

#define PART_KEYS 256

static mcx_status save_range(const mcx_keyring *ring, size_t first, size_t most, mcx_buffer *state,
                             mcx_error *error)
{
    static const mcx_keyring nothing;
    const mcx_keyring *const rest = first == 0 ? ring : &nothing;
    const size_t count = ring->keys.count - first < most ? ring->keys.count - first : most;
    writer out = {0};
    state_begin(&out, STATE_KEYRING);
    directory_save(&rest->known, &out);
    authorities_save(&rest->authorities, &out);
    write_uint(&out, 4, count);
    for (size_t i = 0; i < count; i++)
        key_save(table_at(&ring->keys, first + i), &out);
    replay_save(&rest->replays, &out);
    write_uint(&out, 8, (uint64_t)rest->last_issued);
    write_uint(&out, 4, rest->last_order);
    pruned_save(&rest->pruned, &out);
    return state_finish(&out, state, error);
}

mcx_status mcx_keyring_save(const mcx_keyring *ring, mcx_buffer *state, mcx_error *error)
{
    return save_range(ring, 0, SIZE_MAX, state, error);
}

mcx_status mcx_keyring_save_part(const mcx_keyring *ring, size_t index, mcx_buffer *part,
                                 mcx_error *error)
{
    *part = (mcx_buffer){0};
    if (index > 0 && index >= (ring->keys.count + PART_KEYS - 1) / PART_KEYS)
        return MCX_OK;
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
        state_note(&from, keyring_reserve(ring, 1, NULL));
        key *const k = key_restore(&from);
        if (k && state_require(&from, !keyring_find(ring, k->id)))
            keyring_insert(ring, k);
        else
            key_free(k);
    }
    replay_restore(&rest->replays, &from);
    rest->last_issued = (mcx_time)state_read_uint(&from, 8);
    rest->last_order = (uint32_t)state_read_uint(&from, 4);
    if (from.version >= 2)
        pruned_restore(&rest->pruned, &from);
    return state_close(&from, error);
}

mcx_status mcx_keyring_restore(const uint8_t *state, size_t size, mcx_keyring **ring,
                               mcx_error *error)
{
    TRY(mcx_keyring_new(ring, error));
    const mcx_status status = restore_part((span){state, size}, *ring, *ring, error);
    if (status != MCX_OK) {
        mcx_keyring_free(*ring);
        *ring = NULL;
    }
    return status;
}

/* Unless the saved reservation bears our mark, someone else wrote it or ours never reached the
 * store. Either way we must reserve afresh, even if the two cover the same indices. */
static void merge_counters(const stream *live, stream *saved)
{
    if (live->sent.end > 0 && (saved->sent.end == 0 || live->first < saved->first))
        saved->first = live->first;
    if (live->reserved > 0 && saved->sent.end == live->reserved && saved->owner == live->owner) {
        saved->sent = live->sent;
        saved->reserved = live->reserved;
    } else if (live->sent.end > saved->sent.end) {
        saved->sent = (index_window){live->sent.end, {UINT64_MAX, UINT64_MAX}};
    } else {
        window_merge(&saved->sent, live->sent);
    }
    window_merge(&saved->received, live->received);
}

static mcx_status carry_counters(const key *live, key *saved, mcx_error *error)
{
    if (!saved || !span_equal(SPAN_OF(live->fingerprint), SPAN_OF(saved->fingerprint)))
        return MCX_OK;
    if (live->streams.count > 0)
        saved->flags |= live->flags & KEY_ACTIVATED;
    for (size_t i = 0; i < live->streams.count; i++) {
        const stream *const each = table_at(&live->streams, i);
        stream *twin = stream_find(&saved->streams, &each->name);
        if (!twin)
            TRY(stream_keep(&saved->streams, &(stream){.name = each->name}, &twin, error));
        merge_counters(each, twin);
    }
    return MCX_OK;
}

static mcx_status same_credentials(const directory *a, const directory *b, bool *same,
                                   mcx_error *error)
{
    writer out = {0};
    mcx_buffer both;
    directory_save(a, &out);
    const size_t size = out.size;
    directory_save(b, &out);
    TRY(writer_finish(&out, &both, error));
    *same = both.size == 2 * size && secret_equal(both.data, both.data + size, size);
    mcx_buffer_free(&both);
    return MCX_OK;
}

#define EXCHANGE(type, a, b)   \
    do {                       \
        const type held = (a); \
        (a) = (b);             \
        (b) = held;            \
    } while (0)

/* Leaves what the ring had in `saved`. */
static mcx_status reload(mcx_keyring *ring, const mcx_buffer *parts, size_t count,
                         mcx_keyring *saved, mcx_keyring *spare, mcx_error *error)
{
    bool same;
    for (size_t i = 0; i < count; i++)
        TRY(restore_part(span_of_buffer(parts[i]), saved, i == 0 ? saved : spare, error));
    for (size_t i = 0; i < ring->keys.count; i++) {
        const key *const live = table_at(&ring->keys, i);
        TRY(carry_counters(live, keyring_find(saved, live->id), error));
    }
    TRY(same_credentials(&ring->known, &saved->known, &same, error));
    if (!same)
        EXCHANGE(directory, ring->known, saved->known);
    EXCHANGE(table, ring->authorities, saved->authorities);
    EXCHANGE(table, ring->keys, saved->keys);
    EXCHANGE(table, ring->secrets, saved->secrets);
    EXCHANGE(pruned_keys, ring->pruned, saved->pruned);
    EXCHANGE(table, ring->csks, saved->csks);
    EXCHANGE(replay_cache, ring->replays, saved->replays);
    ring->last_issued = saved->last_issued;
    ring->last_order = saved->last_order;
    return MCX_OK;
}

mcx_status mcx_keyring_reload(mcx_keyring *ring, const mcx_buffer *parts, size_t count,
                              mcx_error *error)
{
    mcx_keyring *saved;
    mcx_keyring *spare;
    TRY(mcx_keyring_new(&saved, error));
    mcx_status status = mcx_keyring_new(&spare, error);
    if (status == MCX_OK)
        status = reload(ring, parts, count, saved, spare, error);
    mcx_keyring_free(saved);
    mcx_keyring_free(spare);
    return status;
}
