/* The groups as the store last had them, and which keys each one's document lists. */
#ifndef MCXSEC_GMS_CATALOG_H
#define MCXSEC_GMS_CATALOG_H

#include "common/index.h"
#include "party/groups.h"
#include <sys/queue.h>

#define OFFER_MAX 64

typedef struct listing listing;

typedef struct {
    const listing *source; /* the group itself, or a temporary group that it is or was part of */
    size_t position;       /* among the source's keys */
    uint32_t key_id;
    mcx_key_type type;
    mcx_time activates;
    bool revoked;
    bool replaced; /* only for those who were subscribed when it was made, and have not had it */
} offered_key;

typedef struct {
    offered_key keys[OFFER_MAX]; /* each source's together, oldest first */
    size_t count;
} key_offer;

/* It lasts as long as the catalog, so others may point to it. */
struct listing {
    const char *uri;
    mcx_group *group; /* NULL once it is deleted */
    int64_t rotation;
    size_t number; /* unique while the server runs */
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

/* The key in use, those that wait their turn, and the latest revocations. NULL if memory runs out.
 */
const key_offer *listing_offer(listing *entry, const party *p);

#endif
