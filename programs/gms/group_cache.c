#include "gms/group_cache.h"

#include "lib/home/schedule.h"

#include <stdlib.h>
#include <string.h>

#define REPLACED_MAX 4

/* Puts an entry on a list or takes it off, as `wanted` says. `flag` tells whether it is on it. */
#define SET_LISTED(list, entry, link, flag, wanted) \
    do {                                            \
        if ((wanted) && !(entry)->flag)             \
            LIST_INSERT_HEAD(list, entry, link);    \
        else if (!(wanted) && (entry)->flag)        \
            LIST_REMOVE(entry, link);               \
        (entry)->flag = (wanted);                   \
    } while (0)

static void set_stale(group_cache *cache, cached_group *entry, bool is_stale)
{
    SET_LISTED(&cache->stale, entry, among_stale, is_stale, is_stale);
}

static void set_in_overlap(group_cache *cache, cached_group *entry, bool is_in_overlap)
{
    SET_LISTED(&cache->in_overlap, entry, among_overlaps, is_in_overlap, is_in_overlap);
}

static void set_news(group_cache *cache, cached_group *entry, bool has_news)
{
    SET_LISTED(&cache->with_news, entry, among_news, has_news, has_news);
}

static void set_perhaps_idle(group_cache *cache, cached_group *entry, bool may_be_idle)
{
    SET_LISTED(&cache->perhaps_idle, entry, among_idle, may_be_idle, may_be_idle);
}

static void set_unreadable(group_cache *cache, cached_group *entry, bool is_unreadable)
{
    cache->unreadable_count += (size_t)is_unreadable - (size_t)entry->is_unreadable;
    entry->is_unreadable = is_unreadable;
}

void group_cache_release(group_cache *cache, cached_group *entry)
{
    set_perhaps_idle(cache, entry, true);
}

/* An entry that is not loaded is made stale, and so is read before the refresh ends. */
static mcx_status enter(group_cache *cache, const char *uri, cached_group **found, mcx_error *error)
{
    cached_group *entry = group_cache_find(cache, uri);
    if (!entry) {
        entry = calloc(1, sizeof *entry + strlen(uri) + 1);
        if (entry)
            entry->uri = memcpy(entry->text, uri, strlen(uri));
        if (!entry || !index_add(&cache->by_uri, entry)) {
            free(entry);
            return FAIL_MEMORY(error);
        }
        LIST_INSERT_HEAD(&cache->all, entry, among_all);
    }
    if (!entry->is_loaded) {
        set_stale(cache, entry, true);
        group_cache_release(cache, entry);
    }
    *found = entry;
    return MCX_OK;
}

static void make_stale(group_cache *cache, cached_group *entry)
{
    if (entry && entry->is_loaded)
        set_stale(cache, entry, true);
}

void group_cache_note_group(group_cache *cache, const char *uri)
{
    make_stale(cache, group_cache_find(cache, uri));
    cache->overlaps_are_stale = true;
}

static mcx_status note_owner(const char *uri, void *cache)
{
    make_stale(cache, group_cache_find(cache, uri));
    return MCX_OK;
}

void group_cache_note_key(group_cache *cache, const party *p, uint32_t key_id)
{
    mcx_error ignored;
    if (!LIST_EMPTY(&cache->all) &&
        groups_of_key(p->db, key_id, note_owner, cache, &ignored) != MCX_OK)
        group_cache_note_all(cache);
}

void group_cache_note_relayed(group_cache *cache)
{
    cached_group *each;
    LIST_FOREACH(each, &cache->all, among_all)
    {
        if (!each->group || group_info(each->group).relayed)
            make_stale(cache, each);
    }
}

void group_cache_note_all(group_cache *cache)
{
    cached_group *each;
    LIST_FOREACH(each, &cache->all, among_all)
    {
        make_stale(cache, each);
    }
    cache->overlaps_are_stale = true;
}

static void drop_temporaries(group_cache *cache, cached_group *entry)
{
    for (regrouping *next, *each = LIST_FIRST(&entry->temporaries); each; each = next) {
        next = LIST_NEXT(each, of_constituent);
        group_cache_release(cache, each->temporary);
        LIST_REMOVE(each, of_temporary);
        free(each);
    }
    LIST_INIT(&entry->temporaries);
}

typedef struct {
    group_cache *cache;
    const party *p;
    cached_group *entry;
} loading;

static mcx_status link_temporary(const char *uri, void *context)
{
    const loading *const job = context;
    cached_group *temporary;
    TRY(enter(job->cache, uri, &temporary, job->p->error));
    regrouping *const link = malloc(sizeof *link);
    if (!link)
        return FAIL_MEMORY(job->p->error);
    *link = (regrouping){temporary, job->entry};
    LIST_INSERT_HEAD(&job->entry->temporaries, link, of_constituent);
    LIST_INSERT_HEAD(&temporary->constituents, link, of_temporary);
    return MCX_OK;
}

/* A group only ever adds to its keys. Where pruning has dropped the last that it had, this is false
 * too, which merely costs a second look at the store. */
static bool continues(const mcx_group *after, const mcx_group *before)
{
    const size_t last = before ? group_info(before).key_count - 1 : 0;
    uint32_t was;
    uint32_t is;
    return before && after && mcx_group_key_at(before, last, &was) &&
           mcx_group_key_at(after, last, &is) && is == was;
}

static void replace_group(group_cache *cache, cached_group *entry, mcx_group *group)
{
    entry->generation += !continues(group, entry->group);
    mcx_group_free(entry->group);
    free(entry->offer);
    entry->group = group;
    entry->offer = NULL;
    entry->keys_end = 0;
    cache->has_changed = true;
    if (group && !entry->number)
        entry->number = ++cache->last_number;
}

/* A group may also be gone because the store was emptied, or was put back to an earlier state. */
static mcx_status read_group(const party *p, cached_group *entry, mcx_group **group)
{
    bool was_deleted = false;
    TRY(group_find(p, entry->uri, group));
    const bool is_missing = !*group && (entry->group || entry->has_vanished);
    if (is_missing)
        TRY(group_was_deleted(p, entry->uri, &was_deleted));
    entry->has_vanished = is_missing && !was_deleted;
    return entry->has_vanished ? FAIL(p->error, E_DAMAGED,
                                      "the store no longer has the group, which nobody deleted")
                               : MCX_OK;
}

static mcx_time sooner(mcx_time a, mcx_time b)
{
    return a && (!b || a < b) ? a : b;
}

/* A waiting key takes over from the one in use, unless it activates only after that has expired. */
static mcx_time end_of_keys(const party *p, const mcx_group *group, mcx_key_type type)
{
    mcx_key_info key = MCX_INIT(mcx_key_info);
    uint32_t key_id;
    if (!mcx_group_current_key(group, p->ring, type, p->now, &key_id) ||
        mcx_key_describe(p->ring, key_id, p->now, &key, NULL) != MCX_OK ||
        key.status == MCX_KEY_REVOKED)
        return 0;
    mcx_time activates = key.activates;
    mcx_time end = key.expires;
    for (size_t i = 0; mcx_group_key_at(group, i, &key_id); i++) {
        if (mcx_group_standing_at(group, i, p->now) != MCX_GROUP_KEY_PRESENT ||
            mcx_key_describe(p->ring, key_id, p->now, &key, NULL) != MCX_OK || key.type != type ||
            key.status != MCX_KEY_PENDING || key.activates < activates ||
            (end && key.activates > end))
            continue;
        activates = key.activates;
        end = key.expires;
    }
    return end;
}

mcx_time group_cache_next_key_expiry(const group_cache *cache)
{
    const cached_group *each;
    mcx_time soonest = 0;
    LIST_FOREACH(each, &cache->all, among_all)
    {
        soonest = sooner(soonest, each->keys_end);
    }
    return soonest;
}

static mcx_status reload(group_cache *cache, const party *p, cached_group *entry)
{
    mcx_group *group;
    drop_temporaries(cache, entry);
    TRY(temporary_groups_of(p->db, entry->uri, link_temporary, &(loading){cache, p, entry},
                            p->error));
    const mcx_status status = read_group(p, entry, &group);
    if (status != E_DAMAGED)
        TRY(status);
    if (status == E_DAMAGED && !entry->is_unreadable)
        LOG(cache->log, "group_unreadable", {"group", entry->uri}, {"reason", p->error->text});
    set_unreadable(cache, entry, status == E_DAMAGED);
    replace_group(cache, entry, group);
    if (group)
        entry->keys_end = sooner(end_of_keys(p, group, MCX_GMK), end_of_keys(p, group, MCX_MKFC));
    if (group)
        cache->store_is_blank = false;
    else
        TRY(groups_never_held(p, &cache->store_is_blank));
    entry->is_loaded = true;
    entry->has_run_out = false;
    set_stale(cache, entry, false);
    set_news(cache, entry, true);
    return MCX_OK;
}

static mcx_status note_overlap(const char *uri, void *context)
{
    const loading *const job = context;
    cached_group *entry;
    TRY(enter(job->cache, uri, &entry, job->p->error));
    set_in_overlap(job->cache, entry, true);
    return MCX_OK;
}

mcx_status group_cache_refresh(group_cache *cache, const party *p)
{
    if (cache->overlaps_are_stale) {
        for (cached_group *each; (each = LIST_FIRST(&cache->in_overlap));) {
            set_in_overlap(cache, each, false);
            group_cache_release(cache, each);
        }
        TRY(schedule_each_in_overlap(p, note_overlap, &(loading){cache, p}));
        cache->overlaps_are_stale = false;
    }
    while (!LIST_EMPTY(&cache->stale))
        TRY(reload(cache, p, LIST_FIRST(&cache->stale)));
    return MCX_OK;
}

/* A damaged group may have been mended by hand, which the feed does not show. */
mcx_status group_cache_load(group_cache *cache, const party *p, const char *uri)
{
    cached_group *entry;
    TRY(enter(cache, uri, &entry, p->error));
    if (cached_group_is_in_doubt(cache, entry))
        set_stale(cache, entry, true);
    return group_cache_refresh(cache, p);
}

void group_cache_add_news(group_cache *cache, cached_group *entry)
{
    set_news(cache, entry, true);
}

cached_group *group_cache_take_news(group_cache *cache)
{
    cached_group *const first = LIST_FIRST(&cache->with_news);
    if (first)
        set_news(cache, first, false);
    return first;
}

static void unload(group_cache *cache, cached_group *entry)
{
    drop_temporaries(cache, entry);
    replace_group(cache, entry, NULL);
    set_unreadable(cache, entry, false);
    set_stale(cache, entry, false);
    set_news(cache, entry, false);
    entry->is_loaded = false;
}

/* Clients may ask for any name, so an entry that never had a group goes altogether. */
void group_cache_drop_idle(group_cache *cache)
{
    for (cached_group *each; (each = LIST_FIRST(&cache->perhaps_idle));) {
        set_perhaps_idle(cache, each, false);
        if (!LIST_EMPTY(&each->subscribers) || !LIST_EMPTY(&each->constituents) ||
            each->is_in_overlap)
            continue;
        unload(cache, each);
        if (each->number > 0)
            continue;
        index_remove(&cache->by_uri, each);
        LIST_REMOVE(each, among_all);
        free(each);
    }
}

void group_cache_free(group_cache *cache)
{
    cached_group *each;
    LIST_FOREACH(each, &cache->all, among_all)
    {
        unload(cache, each);
    }
    for (cached_group *next = LIST_FIRST(&cache->all); (each = next); free(each)) {
        next = LIST_NEXT(each, among_all);
        index_remove(&cache->by_uri, each);
    }
    *cache = (group_cache){0};
}

/* False for a key that is not to be offered. Of the keys that are past, only the last few that were
 * merely replaced are loaded. */
static bool describe_key(const cached_group *source, const party *p, size_t position,
                         size_t *replaced_count, offered_key *offered)
{
    const mcx_group_key_standing standing = mcx_group_standing_at(source->group, position, p->now);
    mcx_key_info key = MCX_INIT(mcx_key_info);
    uint32_t current;
    *offered = (offered_key){source, position, .revoked = standing == MCX_GROUP_KEY_REVOKED};
    if (standing == MCX_GROUP_KEY_PRUNED ||
        !mcx_group_key_at(source->group, position, &offered->key_id))
        return false;
    if (offered->revoked)
        return true;
    const bool is_past = standing == MCX_GROUP_KEY_REPLACED;
    if ((is_past && (*replaced_count)++ >= REPLACED_MAX) ||
        mcx_key_describe(p->ring, offered->key_id, p->now, &key, NULL) != MCX_OK ||
        key.status == MCX_KEY_EXPIRED)
        return false;
    const bool is_active = key.status == MCX_KEY_ACTIVE;
    offered->activates = key.activates;
    offered->revoked = key.status == MCX_KEY_REVOKED;
    offered->in_use = is_active && !is_past &&
                      mcx_group_current_key(source->group, p->ring, key.type, p->now, &current) &&
                      current == key.id;
    offered->replaced = is_active && !offered->in_use;
    return is_past || !offered->replaced || (*replaced_count)++ < REPLACED_MAX;
}

const key_offer *cached_group_offer(cached_group *entry, const party *p)
{
    const size_t key_count = group_info(entry->group).key_count;
    size_t replaced_count = 0;
    if (entry->offer && entry->offered_at == p->now)
        return entry->offer;
    free(entry->offer);
    entry->offer = NULL;
    key_offer *const offer = malloc(sizeof *offer + key_count * sizeof *offer->keys);
    if (!offer)
        return NULL;
    offer->count = 0;
    for (size_t i = key_count; i-- > 0;)
        offer->count += describe_key(entry, p, i, &replaced_count, &offer->keys[offer->count]);
    key_offer *const smaller = realloc(offer, sizeof *offer + offer->count * sizeof *offer->keys);
    entry->offer = smaller ? smaller : offer;
    /* An offer from a ring that could not be read lacks keys, and must not be used again. */
    entry->offered_at = mcx_keyring_check(p->ring, NULL) == MCX_OK ? p->now : 0;
    return entry->offer;
}
