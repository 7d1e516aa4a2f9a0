/* Homes on either store, filled in this process with what years of use would have left in them. */
#ifndef MCXSEC_BENCH_FLEET_STORES_H
#define MCXSEC_BENCH_FLEET_STORES_H

#include "lib/home/party.h"
#include "support/homes.h"

#define MEMBERS 100 /* of each group */
#define DAY 86400
#define PEER_URI "sip:peer@example.org" /* who takes the calls, and uploads the CSKs */
#define PEER_DEVICE "sip:radio@ims.example.org"

typedef enum {
    ON_SQLITE,
    ON_POSTGRES,
    STORE_KINDS
} store_kind;

typedef struct {
    char text[64];
} uri;

/* The first group is GROUP of support/crowd.h. A user is in up to five groups. */
uri group_uri(size_t group);
uri member_uri(size_t group, size_t index);

/* Gives a home that has no store yet. Its texts last for the whole run. */
home new_home(store_kind kind, const char *name);

/* Opens the home, with its error at `error`. */
void open_home(party *p, const home *place, mcx_error *error);

/* Makes that many groups, each with a key for every one of the last `days` days. */
void fill_with_groups(const home *place, size_t groups, size_t days);

/* Rekeys every group at one moment, and makes `interval` the servers' default for rotation. Gives
 * the time at which the new keys activated. */
mcx_time align_rotation(const home *place, size_t groups, int64_t interval);

/* The number of groups whose newest key activates after that time. */
size_t count_groups_keyed_after(const home *place, mcx_time time);

/* Makes that many PCKs or CSKs for the peer, and forgets each. They are keys that the home sent,
 * since receiving so many would take minutes of pairings. No later CSK has outdone any of the CSKs,
 * so this is the worst case, in which a new upload must be compared with all of them. */
void fill_with_forgotten_keys(const home *place, mcx_key_type type, size_t count);

/* The same from a home that has been filled so, which saves the time of drawing the keys. */
void copy_forgotten_keys(const home *from, const home *to);

#endif
