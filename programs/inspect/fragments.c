#include "inspect/fragments.h"

#define WAITING_MAX 256
#define PATIENCE 30 /* seconds, after which the ID may belong to another datagram */
#define UNIT 8
#define CONTENT_MAX (DATAGRAM_MAX - 20)

typedef struct {
    endpoint source;
    endpoint destination;
    uint32_t id;
    uint32_t protocol;
} datagram_name;

typedef struct {
    datagram_name name;
    mcx_time started;
    size_t size;  /* 0 until the last fragment has come */
    size_t front; /* units that are there, from the start on */
    bool has_unit[CONTENT_MAX / UNIT + 2];
    uint8_t content[CONTENT_MAX];
} assembly;

static void drop(void *context, void *item)
{
    fragment_store *const store = context;
    store->abandoned += item != store->whole;
}

void fragments_start(fragment_store *store)
{
    *store = (fragment_store){{WAITING_MAX, sizeof(datagram_name), sizeof(assembly), drop, store}};
}

void fragments_end(fragment_store *store)
{
    recent_clear(&store->waiting);
    store->whole = NULL;
}

mcx_status fragments_add(fragment_store *store, datagram *packet, mcx_time now, bool *complete,
                         mcx_error *error)
{
    const datagram_name name = {packet->source, packet->destination, packet->fragment.id,
                                packet->protocol};
    const size_t start = packet->fragment.offset;
    const size_t end = start + packet->content.size;
    *complete = false;
    if (store->whole)
        recent_remove(&store->waiting, store->whole);
    store->whole = NULL;
    if (end > CONTENT_MAX || end == start || packet->cut_short)
        return MCX_OK;
    assembly *parts = recent_find(&store->waiting, &name);
    if (parts && now - parts->started > PATIENCE) {
        recent_remove(&store->waiting, parts);
        parts = NULL;
    }
    if (!parts) {
        parts = recent_get(&store->waiting, &name);
        if (!parts)
            return FAIL_MEMORY(error);
        parts->started = now;
    }
    memcpy(parts->content + start, packet->content.data, packet->content.size);
    if (packet->fragment.is_last)
        parts->size = end;
    for (size_t unit = start / UNIT;
         unit < (end + (packet->fragment.is_last ? UNIT - 1 : 0)) / UNIT; unit++)
        parts->has_unit[unit] = true;
    while (parts->has_unit[parts->front])
        parts->front++;
    *complete = parts->size > 0 && parts->front * UNIT >= parts->size;
    if (*complete) {
        store->whole = parts;
        packet->content = (octets){parts->content, parts->size};
    }
    return MCX_OK;
}
