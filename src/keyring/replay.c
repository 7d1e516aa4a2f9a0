#include "keyring/replay.h"

#include "base/calendar.h"
#include "crypto/hash.h"

#include <inttypes.h>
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

bool replay_seen(const replay_cache *cache, const replay_entry *entry)
{
    return table_find(&cache->entries, SPAN_OF(entry->digest)) != NULL;
}

typedef struct {
    replay_cache *cache;
    mcx_time now;
    uint32_t window;
} sweep;

static bool keep_fresh(void *item, void *context)
{
    const sweep *const rule = context;
    const mcx_time sent = ((const replay_entry *)item)->sent;
    if (sent + rule->window >= rule->now)
        return true;
    if (sent > rule->cache->horizon)
        rule->cache->horizon = sent;
    free(item);
    return false;
}

static mcx_status add(replay_cache *cache, const replay_entry *entry, mcx_error *error)
{
    TRY(table_reserve(&cache->entries, 1, error));
    replay_entry *const copy = malloc(sizeof *copy);
    if (!copy)
        return FAIL_MEMORY(error);
    *copy = *entry;
    table_add(&cache->entries, SPAN_OF(copy->digest), copy);
    return MCX_OK;
}

mcx_status replay_remember(replay_cache *cache, const replay_entry *entry, mcx_time now,
                           uint32_t window, mcx_error *error)
{
    table *const entries = &cache->entries;
    if (replay_seen(cache, entry))
        return MCX_OK;
    if (entries->count >= SWEEP_FROM && entries->count == entries->capacity)
        table_filter(entries, keep_fresh, &(sweep){cache, now, window});
    if (entries->count >= REPLAY_CACHE_MAX)
        return FAIL(error, MCX_E_LIMIT, "the replay cache is full: %d messages are still fresh",
                    REPLAY_CACHE_MAX);
    return add(cache, entry, error);
}

void replay_save(const replay_cache *cache, writer *out)
{
    write_uint(out, 8, (uint64_t)cache->horizon);
    write_uint(out, 4, cache->entries.count);
    for (size_t i = 0; i < cache->entries.count; i++) {
        const replay_entry *const entry = table_at(&cache->entries, i);
        write_span(out, SPAN_OF(entry->digest));
        write_uint(out, 8, (uint64_t)entry->sent);
    }
}

void replay_restore(replay_cache *cache, state_reader *from)
{
    cache->horizon = (mcx_time)state_read_uint(from, 8);
    STATE_EACH (from) {
        replay_entry entry;
        state_read_into(from, entry.digest, sizeof entry.digest);
        entry.sent = (mcx_time)state_read_uint(from, 8);
        state_note(from, add(cache, &entry, NULL));
    }
}

void replay_free(replay_cache *cache)
{
    table_free(&cache->entries, free);
}
