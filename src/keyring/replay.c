#include "keyring/records.h"

#include "base/calendar.h"
#include "crypto/hash.h"

#include <inttypes.h>
#include <mcxsec/encoding.h>
#include <stdlib.h>

/* A cache this small is not worth sweeping. */
#define SWEEP_FROM 1024

replay_entry replay_entry_for(span signed_part, mcx_time sent)
{
    uint8_t digest[HASH_SIZE];
    replay_entry entry = {.sent = sent};
    HASH(digest, signed_part);
    memcpy(entry.digest, digest, sizeof entry.digest);
    return entry;
}

mcx_status replay_check_fresh(const replay_cache *cache, mcx_time sent, mcx_time now,
                              uint32_t window, mcx_error *error)
{
    if (now < sent - window || now > sent + window)
        return FAIL(error, MCX_E_STALE,
                    "the message is not fresh: it is dated %s, more than %" PRIu32 " s %s now (%s)",
                    time_text(sent).text, window, sent < now ? "before" : "after",
                    time_text(now).text);
    if (cache->horizon && sent <= cache->horizon)
        return FAIL(error, MCX_E_STALE,
                    "the message is dated %s, before what the replay cache covers",
                    time_text(sent).text);
    return MCX_OK;
}

static record_name name_of(const replay_entry *entry)
{
    char digest[MCX_HEX_SIZE(REPLAY_DIGEST_SIZE)];
    mcx_hex_encode(entry->digest, sizeof entry->digest, digest);
    return record_named(RECORD_REPLAY "%016" PRIx64 "/%s", (uint64_t)entry->sent, digest);
}

bool replay_seen(const replay_cache *cache, ring_storage *storage, const replay_entry *entry)
{
    return table_find(&cache->entries, SPAN_OF(entry->digest)) ||
           (storage && records_have(storage, name_of(entry).text));
}

static mcx_status add(table *entries, const replay_entry *entry, mcx_error *error)
{
    TRY(table_reserve(entries, 1, error));
    replay_entry *const copy = malloc(sizeof *copy);
    if (!copy)
        return FAIL_MEMORY(error);
    *copy = *entry;
    table_add(entries, SPAN_OF(copy->digest), copy);
    return MCX_OK;
}

/* The stored entries that were sent before a time, and a count of the others. */
typedef struct {
    ring_storage *storage;
    mcx_time before;
    table *found;
    size_t later;
} selection;

static void select_entry(void *context, const char *name, state_reader *from)
{
    selection *const wanted = context;
    char *digest;
    size_t size;
    replay_entry entry = {.sent = (mcx_time)strtoull(name + strlen(RECORD_REPLAY), &digest, 16)};
    (void)from;
    if (*digest++ != '/' ||
        !mcx_hex_decode(digest, strlen(digest), entry.digest, sizeof entry.digest, &size))
        return;
    if (entry.sent >= wanted->before)
        wanted->later++;
    else if (!table_find(wanted->found, SPAN_OF(entry.digest)))
        records_fail(wanted->storage, add(wanted->found, &entry, NULL), NULL);
}

static void raise_horizon(replay_cache *cache, const replay_entry *dropped)
{
    if (dropped->sent > cache->horizon)
        cache->horizon = dropped->sent;
}

/* Each sweep waits until the cache has doubled, so its cost is spread over as many messages. */
static void sweep_storage(replay_cache *cache, ring_storage *storage, mcx_time before)
{
    selection stale = {storage, before, &cache->stale};
    const size_t count = cache->stored + cache->entries.count;
    if (count < SWEEP_FROM || count < cache->sweep_at)
        return;
    records_read(storage, RECORD_REPLAY, select_entry, &stale);
    for (size_t i = 0; i < cache->stale.count; i++)
        raise_horizon(cache, table_at(&cache->stale, i));
    cache->stored = stale.later;
    cache->sweep_at = smaller(2 * (stale.later + cache->entries.count), REPLAY_CACHE_MAX);
}

typedef struct {
    replay_cache *cache;
    mcx_time before;
} sweep;

static bool keep_fresh(void *item, void *context)
{
    const sweep *const rule = context;
    if (((const replay_entry *)item)->sent >= rule->before)
        return true;
    raise_horizon(rule->cache, item);
    free(item);
    return false;
}

mcx_status replay_remember(replay_cache *cache, ring_storage *storage, const replay_entry *entry,
                           mcx_time now, uint32_t window, mcx_error *error)
{
    table *const entries = &cache->entries;
    if (replay_seen(cache, storage, entry))
        return MCX_OK;
    if (entries->count >= SWEEP_FROM && entries->count == entries->capacity)
        table_filter(entries, keep_fresh, &(sweep){cache, now - window});
    if (storage) {
        sweep_storage(cache, storage, now - window);
        TRY(records_check(storage->ring, error));
    }
    if (cache->stored + entries->count >= REPLAY_CACHE_MAX)
        return FAIL(error, MCX_E_LIMIT, "the replay cache is full: %d messages are still fresh",
                    REPLAY_CACHE_MAX);
    return add(entries, entry, error);
}

mcx_status replay_write(const replay_cache *cache, const ring_storage *storage, mcx_error *error)
{
    for (size_t i = 0; i < cache->stale.count; i++)
        TRY(records_delete(storage, name_of(table_at(&cache->stale, i)).text, error));
    for (size_t i = 0; i < cache->entries.count; i++)
        TRY(records_put_empty(storage, name_of(table_at(&cache->entries, i)).text, error));
    return MCX_OK;
}

static void save_entries(const table *entries, writer *out)
{
    for (size_t i = 0; i < entries->count; i++) {
        const replay_entry *const entry = table_at(entries, i);
        write_span(out, SPAN_OF(entry->digest));
        write_uint(out, 8, (uint64_t)entry->sent);
    }
}

void replay_save(const replay_cache *cache, ring_storage *storage, writer *out)
{
    table stored = {0};
    if (storage)
        records_read(storage, RECORD_REPLAY, select_entry,
                     &(selection){storage, INT64_MAX, &stored});
    write_uint(out, 8, (uint64_t)cache->horizon);
    write_uint(out, 4, stored.count + cache->entries.count);
    save_entries(&stored, out);
    save_entries(&cache->entries, out);
    table_free(&stored, free);
}

void replay_restore(replay_cache *cache, state_reader *from)
{
    cache->horizon = (mcx_time)state_read_uint(from, 8);
    STATE_EACH (from) {
        replay_entry entry;
        state_read_into(from, entry.digest, sizeof entry.digest);
        entry.sent = (mcx_time)state_read_uint(from, 8);
        state_note(from, add(&cache->entries, &entry, NULL));
    }
}

void replay_free(replay_cache *cache)
{
    table_free(&cache->entries, free);
    table_free(&cache->stale, free);
}
