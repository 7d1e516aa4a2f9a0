/* A ring and its storage as a whole: attaching, storing, and following what others have written. */
#include "keyring/records.h"

#include <stdlib.h>

void storage_free(ring_storage *storage)
{
    if (!storage)
        return;
    records_settle_keys(storage, false);
    free(storage->certificates.digests);
    free(storage->key_sets.digests);
    free(storage);
}

static mcx_status need_storage(const mcx_keyring *ring, mcx_error *error)
{
    return ring->storage ? MCX_OK : FAIL(error, MCX_E_ARGUMENT, "the ring has no storage attached");
}

static void load_fixed_records(ring_storage *storage)
{
    storage->credentials_changed = false;
    records_load_credentials(storage);
    records_load_trust(storage);
    records_load_counters(storage);
}

static bool is_unused(const mcx_keyring *ring)
{
    return ring->known.domains.count == 0 && ring->authorities.count == 0 &&
           ring->last_arrival == 0 && !ring->sessions;
}

mcx_status mcx_keyring_attach(mcx_keyring *ring, const mcx_storage *storage, mcx_error *error)
{
    mcx_storage given;
    TRY(sized_read(&given, sizeof given, storage, error));
    if (!given.read || !given.write || !given.commit || !given.wrap != !given.unwrap)
        return FAIL(error, MCX_E_ARGUMENT,
                    "storage needs read, write and commit, and both wrap and unwrap or neither");
    if (ring->storage || !is_unused(ring))
        return FAIL(error, MCX_E_ARGUMENT,
                    "storage is attached to a new ring; mcx_keyring_adopt() then fills it");
    ring->storage = malloc(sizeof *ring->storage);
    if (!ring->storage)
        return FAIL_MEMORY(error);
    *ring->storage = (ring_storage){.calls = given, .ring = ring, .generation = 1};
    load_fixed_records(ring->storage);
    const mcx_status status = records_check(ring, error);
    if (status != MCX_OK) {
        storage_free(ring->storage);
        ring->storage = NULL;
        keyring_empty(ring);
    }
    return status;
}

mcx_status mcx_keyring_adopt(mcx_keyring *ring, size_t index, const uint8_t *part, size_t size,
                             mcx_error *error)
{
    TRY(need_storage(ring, error));
    TRY(records_check(ring, error));
    if (index == 0 ? !is_unused(ring) : !ring->storage->is_adopting)
        return FAIL(error, MCX_E_CONFLICT, "%s",
                    index == 0 ? "the storage already holds a ring" : "the first part comes first");
    ring->storage->is_adopting = true;
    ring->storage->credentials_changed |= index == 0;
    return keyring_restore_part(ring, (span){part, size}, index == 0, error);
}

void keyring_credentials_changed(mcx_keyring *ring)
{
    ring->has_unsaved = true;
    if (ring->storage)
        ring->storage->credentials_changed = true;
}

static bool has_changes(const mcx_keyring *ring)
{
    const ring_storage *const storage = ring->storage;
    if (!storage)
        return ring->checkpoint && ring->has_unsaved;
    return storage->changed || storage->gone || storage->credentials_changed ||
           ring->replays.entries.count > 0 || ring->pruned.count > 0;
}

bool mcx_keyring_needs_storing(const mcx_keyring *ring)
{
    return has_changes(ring) || (ring->sessions && ring->sessions->need_ring(ring->sessions));
}

static mcx_status write_changes(mcx_keyring *ring, mcx_error *error)
{
    ring_storage *const storage = ring->storage;
    mcx_error cause = {MCX_OK, 0, "the key ring's storage could not commit"};
    TRY(records_check(ring, error));
    TRY(records_write_credentials(storage, error));
    TRY(records_write_keys(storage, error));
    TRY(replay_write(&ring->replays, storage, error));
    TRY(pruned_write(&ring->pruned, storage, error));
    TRY(records_write_counters(storage, error));
    const mcx_status status = storage->calls.commit(storage->calls.context, &cause);
    return status == MCX_OK ? MCX_OK : FAIL(error, status, "%s", cause.text);
}

static mcx_status make_durable(mcx_keyring *ring, mcx_error *error)
{
    if (!ring->storage)
        return !ring->checkpoint || ring->checkpoint(ring->checkpoint_context, ring)
                   ? MCX_OK
                   : FAIL(error, MCX_E_STORAGE, "the key ring could not be saved");
    const mcx_status status = write_changes(ring, error);
    if (status != MCX_OK) {
        records_forget_digests(ring->storage);
        return status;
    }
    records_settle_credentials(ring->storage);
    records_settle_keys(ring->storage, true);
    ring->replays.stored += ring->replays.entries.count;
    replay_free(&ring->replays);
    pruned_free(&ring->pruned);
    return MCX_OK;
}

mcx_status mcx_keyring_store(mcx_keyring *ring, mcx_time now, mcx_error *error)
{
    ring_sessions *const sessions = ring->sessions;
    TRY(records_check(ring, error));
    mcx_status status = sessions ? sessions->prepare(sessions, now, error) : MCX_OK;
    if (status == MCX_OK)
        status = make_durable(ring, error);
    ring->has_unsaved &= status != MCX_OK;
    if (sessions)
        sessions->conclude(sessions, status == MCX_OK);
    return status;
}

static void distrust_lists(ring_storage *storage)
{
    storage->generation++;
    storage->types_loaded = 0;
}

/* A key that is not in memory is loaded only if a session may be waiting for it. */
static void refresh_key(mcx_keyring *ring, uint32_t id)
{
    key *k = keyring_find_loaded(ring, id);
    if (k)
        records_reload_key(ring->storage, k);
    else if (!keyring_has_sessions(ring))
        distrust_lists(ring->storage);
    else if ((k = keyring_find(ring, id)))
        ring->sessions->key_changed(ring->sessions, k, KEY_NEWS_TERMS);
}

static void refresh_stream(mcx_keyring *ring, uint32_t key_id, const char *name)
{
    key *const k = keyring_find_loaded(ring, key_id);
    if (!k || !k->place.has_all_streams)
        return;
    const stream *const s = records_reload_stream(ring->storage, k, name);
    if (s && ring->sessions)
        ring->sessions->stream_changed(ring->sessions, k, s);
}

static uint32_t id_after(const char *name, const char *prefix)
{
    return (uint32_t)strtoul(name + strlen(prefix), NULL, 16);
}

mcx_status mcx_keyring_refresh(mcx_keyring *ring, const char *name, mcx_error *error)
{
    TRY(need_storage(ring, error));
    TRY(records_check(ring, error));
    if (record_is(name, RECORD_KEY))
        refresh_key(ring, id_after(name, RECORD_KEY));
    else if (record_is(name, RECORD_STREAM))
        refresh_stream(ring, id_after(name, RECORD_STREAM), name);
    else if (record_is(name, RECORD_CREDENTIAL))
        records_load_credentials(ring->storage);
    else if (record_is(name, RECORD_TRUST))
        records_load_trust(ring->storage);
    else if (record_is(name, RECORD_COUNTERS))
        records_load_counters(ring->storage);
    return records_check(ring, error);
}

/* A key with counters that the storage lacks stays, so that they can be carried over. */
static void unload_keys(mcx_keyring *ring)
{
    records_settle_keys(ring->storage, false);
    for (size_t i = ring->keys.count; i-- > 0;) {
        key *const k = table_at(&ring->keys, i);
        if (k->place.changed_streams)
            continue;
        keyring_unlist(ring, k);
        key_free(k);
    }
    if (ring->keys.count == 0) {
        table_free(&ring->keys, NULL);
        table_free(&ring->secrets, NULL);
        table_free(&ring->lists, key_list_free);
    }
    distrust_lists(ring->storage);
}

/* A key whose record is damaged leaves memory, so that only the calls that need it fail. */
static void revert_key(ring_storage *storage, key *k)
{
    k->place.has_all_streams = false;
    records_reload_key(storage, k);
    if (!records_forgive_damage(storage))
        return;
    keyring_unlist(storage->ring, k);
    key_free(k);
}

/* Reloading a key moves the last one into its place, and itself to the end. */
mcx_status mcx_keyring_revert(mcx_keyring *ring, mcx_error *error)
{
    TRY(need_storage(ring, error));
    ring_storage *const storage = ring->storage;
    ring_sessions *const sessions = ring->sessions;
    storage->failure.status = MCX_OK;
    storage->is_damage = false;
    storage->is_adopting = false;
    unload_keys(ring);
    replay_free(&ring->replays);
    pruned_free(&ring->pruned);
    load_fixed_records(storage);
    ring->sessions = NULL; /* they learn of the outcome as a whole */
    for (size_t i = ring->keys.count; i-- > 0 && storage->failure.status == MCX_OK;)
        revert_key(storage, table_at(&ring->keys, i));
    for (size_t i = 0; i < ring->keys.count; i++)
        records_fail(storage, key_load_streams(table_at(&ring->keys, i), NULL), NULL);
    ring->sessions = sessions;
    if (sessions)
        sessions->renew_all(sessions, ring->last_arrival);
    return records_check(ring, error);
}

void mcx_keyring_trim(mcx_keyring *ring, size_t most)
{
    if (ring->storage && ring->keys.count > most && !has_changes(ring) &&
        !keyring_has_sessions(ring))
        unload_keys(ring);
}
