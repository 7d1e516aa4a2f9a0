#include "signalling/gateway.h"

#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define SILENCE_MAX (3600 * SECOND)
#define DEVICE_LEGS_MAX 16
#define PARTNERS "partners" /* no user has this name, which is no URI */

/* The legs of one user's devices, or those of all partners. */
typedef struct {
    const char *name;
    TAILQ_HEAD(, leg) legs; /* the longest silent first */
    size_t count;
    char text[];
} leg_share;

/* One peer's way through. It is made only by a packet that has passed its check. */
typedef struct leg {
    const char *name; /* the peer's address */
    gateway *owner;
    destination back;
    key_choice key; /* for the way back */
    int onward;
    bool to_partner;
    loop_watch readable;
    int64_t last_used;
    leg_share *share;
    TAILQ_ENTRY(leg) in_share;
    TAILQ_ENTRY(leg) link;
    char text[];
} leg;

static bool join_share(leg *l, const char *name)
{
    name_index *const shares = &l->owner->shares;
    leg_share *share = index_find(shares, name);
    if (!share) {
        share = calloc(1, sizeof *share + strlen(name) + 1);
        if (!share)
            return false;
        share->name = memcpy(share->text, name, strlen(name) + 1);
        TAILQ_INIT(&share->legs);
        if (!index_add(shares, share)) {
            free(share);
            return false;
        }
    }
    TAILQ_INSERT_TAIL(&share->legs, l, in_share);
    share->count++;
    l->share = share;
    return true;
}

static void leave_share(leg *l)
{
    TAILQ_REMOVE(&l->share->legs, l, in_share);
    if (--l->share->count > 0)
        return;
    index_remove(&l->owner->shares, l->share);
    free(l->share);
}

static void close_leg(leg *l)
{
    gateway *const g = l->owner;
    packets_abandon(&g->path, &l->onward);
    index_remove(&g->by_address, l);
    TAILQ_REMOVE(&g->legs, l, link);
    g->leg_count--;
    leave_share(l);
    loop_watch_stop(&l->readable);
    if (l->onward >= 0)
        close(l->onward);
    free(l);
}

static void mark_used(leg *l)
{
    l->last_used = clock_microseconds();
    TAILQ_REMOVE(&l->owner->legs, l, link);
    TAILQ_INSERT_TAIL(&l->owner->legs, l, link);
    TAILQ_REMOVE(&l->share->legs, l, in_share);
    TAILQ_INSERT_TAIL(&l->share->legs, l, in_share);
}

static mcx_status open_from_partner(gateway *g, size_t *size)
{
    mcx_key_info key;
    TRY(packets_open(&g->path, size, &key));
    if (key.type != MCX_SPK)
        return FAIL(&g->path.error, MCX_E_WRONG_USE, "the partner's packet is under no SPK");
    return MCX_OK;
}

static void on_answer(void *context)
{
    leg *const l = context;
    gateway *const g = l->owner;
    size_t size;
    if (!udp_receive(l->onward, g->path.buffer, MCX_PACKET_MAX, &size, NULL))
        return;
    const mcx_status status = l->to_partner ? open_from_partner(g, &size) : MCX_OK;
    packets_refuse(&g->path, status);
    if (status == MCX_OK) {
        mark_used(l);
        packets_protect_with(&g->path, size, &l->key, &l->back);
    }
}

static const char *append(char **next, const char *text)
{
    const char *const copy = text ? *next : NULL;
    if (text)
        *next = stpcpy(*next, text) + 1;
    return copy;
}

static size_t room_for(const char *text)
{
    return text ? strlen(text) + 1 : 0;
}

/* A client is answered under whichever CSK its device has by then. */
static leg *make_leg(gateway *g, const char *name, const udp_address *from, const mcx_key_info *key)
{
    leg *const l = calloc(1, sizeof *l + room_for(name) + room_for(key->peer) +
                                 room_for(key->peer_kms_uri) + room_for(key->sip_identity));
    if (!l)
        return NULL;
    char *next = l->text;
    l->name = append(&next, name);
    l->owner = g;
    l->back = (destination){&g->listener, 1, *from};
    l->key.query = (mcx_key_query){.size = sizeof l->key.query, .type = MCX_CSK};
    l->key.query.peer = append(&next, key->peer);
    l->key.query.peer_kms_uri = append(&next, key->peer_kms_uri);
    l->key.query.sip_identity = append(&next, key->sip_identity);
    l->key.by_id = !key->sip_identity;
    l->onward = -1;
    l->to_partner = key->type == MCX_CSK && *g->options.partner.host;
    if (!index_add(&g->by_address, l) ||
        !join_share(l, key->type == MCX_CSK && key->peer ? key->peer : PARTNERS)) {
        index_remove(&g->by_address, l);
        free(l);
        return NULL;
    }
    TAILQ_INSERT_TAIL(&g->legs, l, link);
    g->leg_count++;
    return l;
}

static bool same_text(const char *a, const char *b)
{
    return a && b ? strcmp(a, b) == 0 : a == b;
}

static bool belongs_to(const leg *l, const mcx_key_info *key)
{
    const mcx_key_query *const owner = &l->key.query;
    return same_text(owner->peer, key->peer) && same_text(owner->peer_kms_uri, key->peer_kms_uri) &&
           same_text(owner->sip_identity, key->sip_identity);
}

/* The longest silent leg of the device, if the device has more than its share. */
static leg *find_surplus_of_device(const leg *newest, const mcx_key_info *key)
{
    leg *oldest = NULL;
    size_t count = 0;
    for (leg *l = TAILQ_FIRST(&newest->share->legs); l; l = TAILQ_NEXT(l, in_share))
        if (belongs_to(l, key) && count++ == 0)
            oldest = l;
    return count > DEVICE_LEGS_MAX ? oldest : NULL;
}

/* The longest silent leg of whoever has the most. So a user with several never gains one at the
 * cost of somebody who has no more than that user. */
static leg *find_surplus_of_table(const leg *newest)
{
    const leg_share *largest = newest->share->count > 1 ? newest->share : NULL;
    for (const leg *l = TAILQ_FIRST(&newest->owner->legs); l; l = TAILQ_NEXT(l, link))
        if (!largest || l->share->count > largest->count)
            largest = l->share;
    return largest ? TAILQ_FIRST(&largest->legs) : NULL;
}

/* At once, since the turn may be waiting for the store. */
static void make_room_for(const leg *newest, const mcx_key_info *key)
{
    const gateway *const g = newest->owner;
    leg *surplus = key->type == MCX_CSK ? find_surplus_of_device(newest, key) : NULL;
    if (!surplus && g->leg_count > g->path.base->options.host->options.connections_max)
        surplus = find_surplus_of_table(newest);
    if (surplus && surplus != newest)
        close_leg(surplus);
}

static mcx_status connect_leg(leg *l)
{
    gateway *const g = l->owner;
    mcx_error *const error = &g->path.error;
    if (!l->to_partner && !*g->options.floor_server.host)
        return FAIL(error, MCX_E_NOT_FOUND, "a partner's packet needs --floor-server");
    TRY(udp_connect(l->to_partner ? &g->partner : &g->floor_server, &l->onward, error));
    return loop_watch_start(&g->path.base->loop, &l->readable, l->onward, on_answer, l, error);
}

/* An address that passes to someone else gets a new socket, so no answer reaches the wrong client.
 */
static mcx_status find_leg(gateway *g, const udp_address *from, const mcx_key_info *key,
                           leg **found)
{
    const host_port place = address_of(&from->any);
    char name[ADDRESS_TEXT_SIZE];
    address_format(&place, name);
    *found = index_find(&g->by_address, name);
    if (*found && belongs_to(*found, key))
        return MCX_OK;
    if (*found)
        close_leg(*found);
    *found = make_leg(g, name, from, key);
    if (!*found)
        return FAIL_MEMORY(&g->path.error);
    const mcx_status status = connect_leg(*found);
    if (status == MCX_OK)
        make_room_for(*found, key);
    else
        close_leg(*found);
    return status;
}

static mcx_status forward(gateway *g, size_t size, const udp_address *from)
{
    mcx_key_info key;
    leg *l;
    TRY(packets_open(&g->path, &size, &key));
    if (key.type != MCX_CSK && key.type != MCX_SPK)
        return FAIL(&g->path.error, MCX_E_WRONG_USE, "key %08x is no CSK or SPK", key.id);
    /* Each stream that goes on to a partner leaves a counter. A CSK is one client's, so this shuts
     * out nobody else. */
    if (key.type == MCX_CSK && g->path.is_past_stream_limit)
        return FAIL(&g->path.error, MCX_E_LIMIT, "CSK %08x already has %d streams", key.id,
                    MCX_STREAMS_MAX);
    TRY(find_leg(g, from, &key, &l));
    const destination onward = {&l->onward, 1};
    mark_used(l);
    l->key.key_id = key.id;
    if (l->to_partner)
        packets_protect_with(&g->path, size, &g->options.spk, &onward);
    else
        destination_send(&onward, g->path.buffer, size);
    return MCX_OK;
}

static void on_packet(void *context)
{
    gateway *const g = context;
    udp_address from;
    size_t size;
    for (size_t i = 0;
         i < BURST_MAX && udp_receive(g->listener, g->path.buffer, MCX_PACKET_MAX, &size, &from);
         i++)
        packets_refuse(&g->path, forward(g, size, &from));
}

static void on_feed(void *context)
{
    feed *const f = context;
    packet_path *const path = &f->owner->path;
    size_t size;
    for (size_t i = 0;
         i < BURST_MAX && udp_receive(f->in, path->buffer, MCX_PACKET_MAX, &size, NULL); i++)
        packets_protect_with(path, size, &f->musik, &(destination){&f->out, 1});
}

static mcx_status open_feed(gateway *g, feed_options *options)
{
    node *const base = g->path.base;
    feed *const f = &g->feeds[g->feed_count++];
    udp_address to;
    *f = (feed){g, -1, -1};
    f->musik.query =
        (mcx_key_query){.size = sizeof f->musik.query, .type = MCX_MUSIK, .group = options->group};
    TRY(udp_resolve(&options->to, &to, &base->error));
    TRY(udp_connect(&to, &f->out, &base->error));
    TRY(udp_listen(&options->from, &f->in, &base->error));
    return loop_watch_start(&base->loop, &f->readable, f->in, on_feed, f, &base->error);
}

mcx_status gateway_open(gateway *g, node *base, const gateway_options *options)
{
    const mcx_session_options all_keys = {.size = sizeof all_keys, .all_keys = true};
    g->options = *options;
    g->listener = -1;
    TAILQ_INIT(&g->legs);
    packets_init(&g->path, base, &options->media);
    if (*options->address.host || options->feed_count > 0)
        TRY(packets_start_sessions(&g->path, &all_keys, 1));
    for (size_t i = 0; i < options->feed_count; i++)
        TRY(open_feed(g, &g->options.feeds[i]));
    if (*options->floor_server.host)
        TRY(udp_resolve(&options->floor_server, &g->floor_server, &base->error));
    if (*options->partner.host)
        TRY(udp_resolve(&options->partner, &g->partner, &base->error));
    if (!*options->address.host)
        return MCX_OK;
    TRY(udp_listen(&g->options.address, &g->listener, &base->error));
    return loop_watch_start(&base->loop, &g->readable, g->listener, on_packet, g, &base->error);
}

void gateway_turn(gateway *g)
{
    const int64_t too_old = clock_microseconds() - SILENCE_MAX;
    packets_turn(&g->path);
    for (leg *next, *l = TAILQ_FIRST(&g->legs); l && l->last_used < too_old; l = next) {
        next = TAILQ_NEXT(l, link);
        close_leg(l);
    }
}

void gateway_close(gateway *g)
{
    if (!g->path.base)
        return;
    packets_close(&g->path);
    for (leg *next, *l = TAILQ_FIRST(&g->legs); l; l = next) {
        next = TAILQ_NEXT(l, link);
        close_leg(l);
    }
    for (feed *f = g->feeds; f < g->feeds + g->feed_count; f++) {
        loop_watch_stop(&f->readable);
        close(f->in);
        close(f->out);
    }
    loop_watch_stop(&g->readable);
    close(g->listener);
}
