/* The groups that the server has in memory: those that somebody subscribes to, their temporary
 * groups, and those that are in an overlap. All others stay in the store. */
#ifndef MCXSEC_GMS_GROUP_CACHE_H
#define MCXSEC_GMS_GROUP_CACHE_H

#include "lib/base/index.h"
#include "lib/base/log.h"
#include "lib/home/groups.h"
#include <sys/queue.h>

typedef struct cached_group cached_group;

typedef struct {
    const cached_group
        *source;     /* the group itself, or a temporary group that it is or was part of */
    size_t position; /* among the source's keys */
    uint32_t key_id;
    bool revoked;
    bool in_use;
    bool replaced; /* only for those who were subscribed when it was made, and have not had it */
    mcx_time activates; /* of an old revocation, only once it has been put into a NOTIFY */
} offered_key;

typedef struct {
    size_t count;
    offered_key keys[]; /* newest first */
} key_offer;

/* Joins a temporary group to one of its constituents. */
typedef struct regrouping {
    cached_group *temporary;
    cached_group *constituent;
    LIST_ENTRY(regrouping) of_temporary, of_constituent;
} regrouping;

/* One that has ever had a group lasts as long as the cache, so others may point to it. */
struct cached_group {
    const char *uri;
    mcx_group *group;   /* NULL if there is none, or if it cannot be read */
    bool is_unreadable; /* it is damaged, or has vanished without being deleted */
    bool has_vanished;
    uint64_t generation; /* rises when another group takes the name */
    size_t number;       /* unique while the server runs; 0 until it has had a group */
    LIST_HEAD(, subscribed_group) subscribers;
    LIST_HEAD(, regrouping) temporaries, constituents;
    key_offer *offer; /* NULL until it is asked for */
    mcx_time offered_at;
    mcx_time keys_end; /* when it will have no key left that has not expired, or 0 */

    bool is_loaded;
    bool is_stale;
    bool is_in_overlap;
    bool has_run_out; /* its overlap has passed, though the store does not say so yet */
    bool has_news;
    bool may_be_idle;
    LIST_ENTRY(cached_group) among_all, among_stale, among_overlaps, among_news, among_idle;
    char text[];
};

LIST_HEAD(cached_group_list, cached_group);

/* Starts zeroed but for `log`, and must not move. */
typedef struct {
    event_log *log;
    name_index by_uri;
    struct cached_group_list all, stale, in_overlap, with_news, perhaps_idle;
    size_t last_number;
    size_t unreadable_count;
    bool has_changed; /* since the flag was last cleared */
    bool overlaps_are_stale;
    bool store_is_blank; /* at the last look, it had never held a group */
} group_cache;

/* These take note of the feed, and leave the reading to group_cache_refresh(). */
void group_cache_note_group(group_cache *cache, const char *uri);
void group_cache_note_key(group_cache *cache, const party *p, uint32_t key_id);
void group_cache_note_relayed(group_cache *cache);
void group_cache_note_all(group_cache *cache);

/* Inside a transaction: reads the groups that have changed, and lists them as having news. */
MCX_CHECKED mcx_status group_cache_refresh(group_cache *cache, const party *p);

/* Inside a transaction: makes sure that the cache has an entry of that name, up to date. */
MCX_CHECKED mcx_status group_cache_load(group_cache *cache, const party *p, const char *uri);

static inline cached_group *group_cache_find(const group_cache *cache, const char *uri)
{
    return index_find(&cache->by_uri, uri);
}

/* For a group whose keys' status has changed with the time alone. */
void group_cache_add_news(group_cache *cache, cached_group *entry);

/* NULL once there are no more. */
cached_group *group_cache_take_news(group_cache *cache);

/* Call the first when a group has lost a subscriber. The second lets go of those that have none. */
void group_cache_release(group_cache *cache, cached_group *entry);
void group_cache_drop_idle(group_cache *cache);
void group_cache_free(group_cache *cache);

/* The soonest `keys_end` of the groups in memory, or 0. */
mcx_time group_cache_next_key_expiry(const group_cache *cache);

static inline bool cached_group_has(const cached_group *entry, const char *user)
{
    return entry->group && mcx_group_has_member(entry->group, user);
}

/* Whether we cannot tell who is in it. Telling a member that it has left would wipe its keys. */
static inline bool cached_group_is_in_doubt(const group_cache *cache, const cached_group *entry)
{
    return entry->is_unreadable || (!entry->group && cache->store_is_blank);
}

/* The group's keys in use, those that wait their turn, the last that were replaced, and all its
 * revocations. NULL if memory runs out. */
const key_offer *cached_group_offer(cached_group *entry, const party *p);

#endif
