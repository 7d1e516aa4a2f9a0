#include "lib/sip_daemon/packet_queue.h"

#include "lib/base/clock.h"

#include <stdlib.h>
#include <string.h>

#define QUEUE_OCTETS_MAX ((size_t)8 << 20)

void destination_send(const destination *to, const uint8_t *data, size_t size)
{
    for (size_t i = 0; i < to->count; i++)
        (void)udp_send(to->descriptors[i], data, size,
                       to->address.any.sa_family ? &to->address : NULL);
}

void queue_init(packet_queue *queue)
{
    STAILQ_INIT(&queue->packets);
    queue->count = queue->octets = 0;
}

held_packet *queue_add(packet_queue *queue, const uint8_t *data, size_t size, const destination *to)
{
    held_packet *const packet =
        queue->octets < QUEUE_OCTETS_MAX ? malloc(sizeof *packet + size) : NULL;
    if (!packet)
        return NULL;
    *packet = (held_packet){
        .name = packet->stream, .to = *to, .arrived = clock_microseconds(), .size = size};
    memcpy(packet->data, data, size);
    STAILQ_INSERT_TAIL(&queue->packets, packet, link);
    queue->count++;
    queue->octets += sizeof *packet + size;
    return packet;
}

void queue_drop_first(packet_queue *queue)
{
    held_packet *const first = STAILQ_FIRST(&queue->packets);
    STAILQ_REMOVE_HEAD(&queue->packets, link);
    queue->count--;
    queue->octets -= sizeof *first + first->size;
    mcx_wipe(first->data, first->size);
    free(first);
}

void queue_rotate(packet_queue *queue)
{
    held_packet *const first = STAILQ_FIRST(&queue->packets);
    STAILQ_REMOVE_HEAD(&queue->packets, link);
    STAILQ_INSERT_TAIL(&queue->packets, first, link);
}
