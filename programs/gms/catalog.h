/* The groups as the store last had them, and which keys each one's document lists. */
#ifndef MCXSEC_GMS_CATALOG_H
#define MCXSEC_GMS_CATALOG_H

#include "lib/base/index.h"
#include "lib/home/groups.h"
#include <sys/queue.h>

typedef struct listing listing;

typedef struct {
    const listing *source; /* the group itself, or a temporary group that it is or was part of */
    size_t position;       /* among the source's keys */
    uint32_t key_id;
    mcx_key_type type;
    mcx_time activates;
    bool revoked;
    bool in_use;
    bool replaced; /* only for those who were subscribed when it was made, and have not had it */
} offered_key;

typedef struct {
    size_t count;
    offered_key keys[]; /* newest first */
} key_offer;

/* How far this server has got with the overlap that follows a removal. */
typedef struct {
    bool is_on;
    bool is_awaited;  /* a subscriber of ours has yet to confirm the key in use */
    size_t confirmed; /* subscriptions that have */
    size_t key_count; /* of the group when `ready_at` was set */
    int64_t ready_at; /* since when no server has been waiting for a subscriber; or 0 */
    size_t revoked;   /* by the transaction that is under way, for the log once it has committed */
    const char *reason;
    bool was_rescued;     /* likewise */
    mcx_time sound_until; /* it is not stranded before then, unless it or the clock is altered */
} overlap_state;

/* It lasts as long as the catalog, so others may point to it. */
struct listing {
    const char *uri;
    mcx_group *group; /* NULL once it is deleted */
    key_schedule schedule;
    overlap_state overlap;
    uint64_t generation; /* rises when another group takes the name */
    size_t number;       /* unique while the server runs */
    mcx_buffer stored;
    listing **temporaries;
    size_t temporary_count;
    key_offer *offer; /* NULL until it is asked for */
    mcx_time offered_at;
    bool seen;
    SLIST_ENTRY(listing) link;
    char text[];
};

/* Starts zeroed. */
typedef struct {
    name_index by_uri;
    SLIST_HEAD(, listing) all;
    size_t count;
} catalog;

/* Inside a transaction. Sets `*changed` if any group has, and otherwise leaves it alone. */
MCX_CHECKED mcx_status catalog_refresh(catalog *groups, party *p, bool *changed);
void catalog_free(catalog *groups);

/* NULL unless there is such a group and the user is in it. */
listing *catalog_find_for(const catalog *groups, const char *uri, const char *user);

/* The group's keys in use, those that wait their turn, the last that were replaced, and all its
 * revocations. NULL if memory runs out. */
const key_offer *listing_offer(listing *entry, const party *p);

#endif
