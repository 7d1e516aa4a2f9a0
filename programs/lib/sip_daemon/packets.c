#include "lib/sip_daemon/packets.h"

#include <stdlib.h>
#include <string.h>

#define QUEUE_OCTETS_MAX ((size_t)8 << 20)
#define SAVING_INTERVAL (10 * SECOND)
#define RTCP_FIRST_TYPE 200
#define RTCP_LAST_TYPE 207

static const metric metrics[PACKET_METRICS] = {
    [PACKETS_PROTECTED] = {"packets_total{result=\"protected\"}", "SRTP and SRTCP packets."},
    [PACKETS_OPENED] = {"packets_total{result=\"opened\"}"},
    [PACKETS_REFUSED] = {"packets_total{result=\"refused\"}"},
};

void queue_init(packet_queue *queue)
{
    STAILQ_INIT(&queue->packets);
    queue->octets = 0;
}

static size_t footprint(size_t size)
{
    return sizeof(held_packet) + size + MCX_TRAILER_MAX;
}

held_packet *queue_add(packet_queue *queue, const uint8_t *data, size_t size, const destination *to)
{
    held_packet *const packet = queue->octets < QUEUE_OCTETS_MAX ? malloc(footprint(size)) : NULL;
    if (!packet)
        return NULL;
    *packet = (held_packet){.to = *to, .arrived = clock_microseconds(), .size = size};
    memcpy(packet->data, data, size);
    STAILQ_INSERT_TAIL(&queue->packets, packet, link);
    queue->octets += footprint(size);
    return packet;
}

void queue_drop(packet_queue *queue)
{
    held_packet *const first = STAILQ_FIRST(&queue->packets);
    STAILQ_REMOVE_HEAD(&queue->packets, link);
    queue->octets -= footprint(first->size);
    mcx_wipe(first->data, first->size);
    free(first);
}

void destination_send(const destination *to, const uint8_t *data, size_t size)
{
    for (size_t i = 0; i < to->count; i++)
        (void)udp_send(to->descriptors[i], data, size,
                       to->address.any.sa_family ? &to->address : NULL);
}

/* The commit that follows does the saving, and nothing is sent before it. */
static bool on_checkpoint(void *context, const mcx_keyring *ring)
{
    (void)ring;
    return ((const packet_path *)context)->may_reserve;
}

void packets_init(packet_path *path, node *base, const mcx_media_options *options, uint32_t reserve)
{
    path->base = base;
    path->options = *options;
    queue_init(&path->waiting);
    memcpy(path->metrics, metrics, sizeof metrics);
    service_add_metrics(base->options.host, path->metrics, PACKET_METRICS);
    mcx_media_set_checkpoint(base->home.ring, reserve, on_checkpoint, path);
}

void packets_refuse(packet_path *path, mcx_status status)
{
    path->metrics[PACKETS_REFUSED].value +=
        node_report(path->base, "packet_refused", status) != MCX_OK;
}

static mcx_media_options options_for(const packet_path *path, const uint8_t *data, size_t size)
{
    mcx_media_options options = path->options;
    options.rtcp |= size > 1 && data[1] >= RTCP_FIRST_TYPE && data[1] <= RTCP_LAST_TYPE;
    return options;
}

static mcx_status protect(const packet_path *path, uint32_t key_id, uint8_t *data, size_t *size,
                          size_t capacity)
{
    const party *const p = &path->base->home;
    const mcx_media_options options = options_for(path, data, *size);
    return mcx_media_protect(p->ring, key_id, &options, data, size, capacity, p->now, p->error);
}

/* A ring that is out of step may believe in a reservation that never reached the store. */
static mcx_status protect_or_hold(packet_path *path, size_t size, key_choice *key,
                                  const destination *to)
{
    const party *const p = &path->base->home;
    uint32_t key_id;
    TRY(key_chosen(p, key, &key_id));
    if (p->in_step && STAILQ_EMPTY(&path->waiting.packets)) {
        const mcx_status status = protect(path, key_id, path->buffer, &size, sizeof path->buffer);
        if (status == MCX_OK) {
            path->metrics[PACKETS_PROTECTED].value++;
            destination_send(to, path->buffer, size);
        }
        if (status != MCX_E_STORAGE)
            return status;
    }
    held_packet *const held = queue_add(&path->waiting, path->buffer, size, to);
    if (!held)
        return FAIL(p->error, MCX_E_LIMIT, "too many packets are waiting for the store");
    held->key_id = key_id;
    return MCX_OK;
}

void packets_protect(packet_path *path, size_t size, key_choice *key, const destination *to)
{
    packets_refuse(path, protect_or_hold(path, size, key, to));
}

mcx_status packets_open(packet_path *path, size_t *size, mcx_key_info *key)
{
    const party *const p = &path->base->home;
    const mcx_media_options options = options_for(path, path->buffer, *size);
    mcx_packet_info info = MCX_INIT(mcx_packet_info);
    TRY(mcx_media_unprotect(p->ring, &options, path->buffer, size, p->now, &info, p->error));
    path->has_opened = true;
    path->metrics[PACKETS_OPENED].value++;
    *key = (mcx_key_info)MCX_INIT(mcx_key_info);
    return mcx_key_describe(p->ring, info.key_id, p->now, key, p->error);
}

static mcx_status protect_waiting(party *p, void *context)
{
    packet_path *const path = context;
    held_packet *each;
    (void)p;
    path->may_reserve = true;
    STAILQ_FOREACH(each, &path->waiting.packets, link)
    {
        size_t size = each->size;
        const mcx_status status =
            protect(path, each->key_id, each->data, &size, size + MCX_TRAILER_MAX);
        packets_refuse(path, status);
        each->protected_size = status == MCX_OK ? size : 0;
    }
    path->may_reserve = false;
    return MCX_OK;
}

static void save(packet_path *path)
{
    const mcx_status status =
        node_report(path->base, "store_failed",
                    party_run_as(&path->base->home, WRITING, BOOKKEEPING, protect_waiting, path));
    path->has_opened &= status != MCX_OK;
    for (const held_packet *first; (first = STAILQ_FIRST(&path->waiting.packets));
         queue_drop(&path->waiting)) {
        if (status == MCX_OK && first->protected_size > 0) {
            path->metrics[PACKETS_PROTECTED].value++;
            destination_send(&first->to, first->data, first->protected_size);
        }
    }
}

void packets_turn(packet_path *path)
{
    if (!STAILQ_EMPTY(&path->waiting.packets) ||
        (path->has_opened && is_due(&path->next_saving, SAVING_INTERVAL)))
        save(path);
}

void packets_close(packet_path *path)
{
    path->next_saving = 0;
    if (path->base)
        packets_turn(path);
    mcx_wipe(path->buffer, sizeof path->buffer);
}
