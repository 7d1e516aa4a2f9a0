/* A bounded queue of packets that cannot be passed on yet. */
#ifndef MCXSEC_LIB_SIP_DAEMON_PACKET_QUEUE_H
#define MCXSEC_LIB_SIP_DAEMON_PACKET_QUEUE_H

#include "lib/base/udp.h"
#include <sys/queue.h>

/* Where a packet goes: to `address` if that has a family, and else to each connected socket. */
typedef struct {
    const int *descriptors;
    size_t count;
    udp_address address;
} destination;

void destination_send(const destination *to, const uint8_t *data, size_t size);

#define STREAM_NAME_SIZE sizeof "ffffffff ffffffff rtcp"

typedef struct held_packet {
    const char *name; /* for a name_index: points to `stream` */
    STAILQ_ENTRY(held_packet) link;
    destination to;
    int64_t arrived;
    uint32_t key_id;               /* of a packet in clear */
    char stream[STREAM_NAME_SIZE]; /* likewise */
    size_t size;
    uint8_t data[];
} held_packet;

/* Must not move. */
typedef struct {
    STAILQ_HEAD(, held_packet) packets;
    size_t count;
    size_t octets;
} packet_queue;

void queue_init(packet_queue *queue);

/* Copies the packet. NULL if the queue is full. */
held_packet *queue_add(packet_queue *queue, const uint8_t *data, size_t size,
                       const destination *to);

/* Wipes and frees the first packet. */
void queue_drop_first(packet_queue *queue);

/* Sends the first packet to the back of the queue. */
void queue_rotate(packet_queue *queue);

#endif
