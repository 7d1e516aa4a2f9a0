/* Protecting and opening live packets, under a ring that other processes share.
 *
 * A packet leaves only once the store has set its index aside. Those that need more set aside wait
 * for the end of the turn, so that one commit serves them all. */
#ifndef MCXSEC_LIB_SIP_DAEMON_PACKETS_H
#define MCXSEC_LIB_SIP_DAEMON_PACKETS_H

#include "lib/base/udp.h"
#include "lib/home/key_choice.h"
#include "lib/sip_daemon/node.h"

#define BURST_MAX 64 /* datagrams from one socket before the others get a turn */

/* Where a packet goes: to `address` if that has a family, and else to each connected socket. */
typedef struct {
    const int *descriptors; /* they must stay open until the next packets_turn() */
    size_t count;
    udp_address address;
} destination;

typedef struct held_packet {
    STAILQ_ENTRY(held_packet) link;
    destination to;
    uint32_t key_id;
    int64_t arrived;
    size_t size;
    size_t protected_size;
    uint8_t data[];
} held_packet;

/* A bounded queue. */
typedef struct {
    STAILQ_HEAD(, held_packet) packets;
    size_t octets;
} packet_queue;

enum {
    PACKETS_PROTECTED,
    PACKETS_OPENED,
    PACKETS_REFUSED,
    PACKET_METRICS
};

/* Must not move. */
typedef struct {
    node *base;
    mcx_media_options options;
    packet_queue waiting;
    bool may_reserve;
    bool has_opened; /* the replay windows have moved since they were saved */
    int64_t next_saving;
    metric metrics[PACKET_METRICS];
    uint8_t buffer[MCX_PACKET_MAX + 1]; /* for the packet in hand */
} packet_path;

/* Unless `options` says RTCP, each packet's type decides (RFC 5761 4). After a restart, a stream
 * cannot use up to `reserve` of its next indices. */
void packets_init(packet_path *path, node *base, const mcx_media_options *options,
                  uint32_t reserve);

/* These two work on the buffer. The first counts and logs its own failure. */
void packets_protect(packet_path *path, size_t size, key_choice *key, const destination *to);
MCX_CHECKED mcx_status packets_open(packet_path *path, size_t *size, mcx_key_info *key);

/* Counts and logs the node's error, unless the status is MCX_OK. */
void packets_refuse(packet_path *path, mcx_status status);

void packets_turn(packet_path *path);

/* Saves what is unsaved. Takes one that is zeroed. */
void packets_close(packet_path *path);

void destination_send(const destination *to, const uint8_t *data, size_t size);

void queue_init(packet_queue *queue);

/* Copies the packet, with room for a trailer. NULL if the queue is full. */
held_packet *queue_add(packet_queue *queue, const uint8_t *data, size_t size,
                       const destination *to);

/* Wipes and frees the first. */
void queue_drop(packet_queue *queue);

#endif
