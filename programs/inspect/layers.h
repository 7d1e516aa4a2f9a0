/* From a captured frame down to its UDP or TCP payload, and back. */
#ifndef MCXSEC_INSPECT_LAYERS_H
#define MCXSEC_INSPECT_LAYERS_H

#include "inspect/octets.h"

#define DATAGRAM_MAX 65535
#define FRAME_MAX 262144
#define ENDPOINT_TEXT_SIZE 56

/* It has no padding, so it can be part of a table's key. */
typedef struct {
    uint8_t address[16];
    uint16_t version;
    uint16_t port;
} endpoint;

typedef struct {
    octets frame;
    size_t ip_offset;
    endpoint source;
    endpoint destination;
    uint8_t protocol;
    bool cut_short; /* by the capture's snapshot length */
    octets content; /* all behind the IP headers */
    struct {
        bool is_one; /* stays set once the datagram is whole again */
        bool is_last;
        uint32_t id;
        size_t offset;
    } fragment;
    /* Set by read_udp_or_tcp(). */
    octets payload;
    uint32_t sequence;
    uint32_t acknowledged;
    uint8_t tcp_flags;
} datagram;

/* The link type is one of libpcap's DLT_ values. */
bool link_is_known(int link_type);

/* Each is false for another protocol, and for a header that is cut short. */
bool read_network(int link_type, octets frame, datagram *packet);
bool read_udp_or_tcp(datagram *packet);

/* Makes the frame again, unfragmented, around another payload that is no longer. Gives its size. */
size_t rebuild_frame(const datagram *packet, octets payload, uint8_t frame[FRAME_MAX]);

void endpoint_text(const endpoint *end, char text[ENDPOINT_TEXT_SIZE]);

#endif
