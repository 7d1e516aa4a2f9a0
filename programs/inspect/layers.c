#include "inspect/layers.h"

#include <arpa/inet.h>
#include <pcap/dlt.h>
#include <stdio.h>

#define ETHERTYPE_IPV4 0x0800
#define ETHERTYPE_IPV6 0x86dd
#define VLAN_TAGS_MAX 8
#define IPV4_HEADER_SIZE 20
#define IPV6_HEADER_SIZE 40
#define UDP_HEADER_SIZE 8
#define TCP_HEADER_SIZE 20

typedef struct {
    int type;
    uint8_t header_size;
    bool has_ethertype;
    uint8_t ethertype_at;
} link_layer;

static const link_layer *find_link(int type)
{
    static const link_layer links[] = {{DLT_EN10MB, 14, true, 12},
                                       {DLT_LINUX_SLL, 16, true, 14},
                                       {DLT_LINUX_SLL2, 20, true, 0},
                                       {DLT_NULL, 4},
                                       {DLT_LOOP, 4},
                                       {DLT_RAW},
                                       {DLT_IPV4},
                                       {DLT_IPV6}};
    for (size_t i = 0; i < COUNT_OF(links); i++)
        if (links[i].type == type)
            return &links[i];
    return NULL;
}

bool link_is_known(int link_type)
{
    return find_link(link_type) != NULL;
}

static void read_addresses(octets ip, size_t offset, size_t size, datagram *packet)
{
    packet->source.version = packet->destination.version = ip.data[0] >> 4;
    memcpy(packet->source.address, ip.data + offset, size);
    memcpy(packet->destination.address, ip.data + offset + size, size);
}

/* Segmentation offload leaves the length at 0. Ethernet pads what is short. */
static void take_content(octets rest, size_t stated, bool is_stated, datagram *packet)
{
    packet->cut_short = is_stated && stated > rest.size;
    packet->content = first(rest, is_stated ? stated : DATAGRAM_MAX - IPV4_HEADER_SIZE);
}

/* RFC 791 3.1. */
static bool read_ipv4(octets ip, datagram *packet)
{
    const size_t header_size = (size_t)4 * (ip.data[0] & 0xfU);
    const size_t total = number_at(ip, 2, 2);
    const uint32_t fragment = number_at(ip, 6, 2);
    if (header_size < IPV4_HEADER_SIZE || header_size > ip.size ||
        (total > 0 && total < header_size))
        return false;
    read_addresses(ip, 12, 4, packet);
    packet->protocol = ip.data[9];
    packet->fragment.is_one = fragment & 0x3fffU;
    packet->fragment.is_last = !(fragment & 0x2000U);
    packet->fragment.offset = (size_t)8 * (fragment & 0x1fffU);
    packet->fragment.id = number_at(ip, 4, 2);
    take_content(after(ip, header_size), total - header_size, total > 0, packet);
    return true;
}

/* RFC 8200 4. It stops behind a fragment header. */
static void skip_extensions(datagram *packet)
{
    while (packet->source.version == 6 && packet->content.size >= 8) {
        const octets header = packet->content;
        const uint8_t type = packet->protocol;
        if (type != IPPROTO_HOPOPTS && type != IPPROTO_ROUTING && type != IPPROTO_DSTOPTS &&
            type != IPPROTO_FRAGMENT)
            return;
        packet->protocol = header.data[0];
        packet->content =
            after(header, type == IPPROTO_FRAGMENT ? 8 : (size_t)8 * (header.data[1] + 1U));
        if (type == IPPROTO_FRAGMENT) {
            packet->fragment.is_one = true;
            packet->fragment.is_last = !(header.data[3] & 1);
            packet->fragment.offset = number_at(header, 2, 2) & ~7U;
            packet->fragment.id = number_at(header, 4, 4);
            return;
        }
    }
}

static bool read_ipv6(octets ip, datagram *packet)
{
    if (ip.size < IPV6_HEADER_SIZE)
        return false;
    read_addresses(ip, 8, 16, packet);
    packet->protocol = ip.data[6];
    take_content(after(ip, IPV6_HEADER_SIZE), number_at(ip, 4, 2), number_at(ip, 4, 2) > 0, packet);
    skip_extensions(packet);
    return true;
}

static bool is_vlan(uint32_t ethertype)
{
    return ethertype == 0x8100 || ethertype == 0x88a8 || ethertype == 0x9100;
}

bool read_network(int link_type, octets frame, datagram *packet)
{
    const link_layer *const link = find_link(link_type);
    if (!link)
        return false;
    *packet = (datagram){.frame = frame, .ip_offset = link->header_size};
    uint32_t ethertype =
        link->has_ethertype ? number_at(frame, link->ethertype_at, 2) : ETHERTYPE_IPV4;
    for (size_t tags = 0; is_vlan(ethertype) && tags < VLAN_TAGS_MAX; tags++) {
        ethertype = number_at(frame, packet->ip_offset + 2, 2);
        packet->ip_offset += 4;
    }
    const octets ip = after(frame, packet->ip_offset);
    if ((ethertype != ETHERTYPE_IPV4 && ethertype != ETHERTYPE_IPV6) || ip.size == 0)
        return false;
    return ip.data[0] >> 4 == 4 ? read_ipv4(ip, packet)
                                : ip.data[0] >> 4 == 6 && read_ipv6(ip, packet);
}

bool read_udp_or_tcp(datagram *packet)
{
    skip_extensions(packet);
    const octets content = packet->content;
    const bool is_udp = packet->protocol == IPPROTO_UDP;
    const size_t header_size =
        is_udp ? UDP_HEADER_SIZE : (size_t)4 * (number_at(content, 12, 1) >> 4);
    if (header_size > content.size ||
        (!is_udp && (packet->protocol != IPPROTO_TCP || header_size < TCP_HEADER_SIZE)))
        return false;
    packet->source.port = (uint16_t)number_at(content, 0, 2);
    packet->destination.port = (uint16_t)number_at(content, 2, 2);
    packet->payload = after(content, header_size);
    packet->sequence = number_at(content, 4, 4);
    packet->acknowledged = number_at(content, 8, 4);
    packet->tcp_flags = (uint8_t)number_at(content, 13, 1);
    return true;
}

static void put_16(uint8_t *at, size_t value)
{
    at[0] = (uint8_t)(value >> 8);
    at[1] = (uint8_t)value;
}

/* RFC 1071. */
static uint32_t add_words(uint32_t sum, octets data)
{
    for (size_t i = 0; i < data.size; i += 2)
        sum += number_at(data, i, 2);
    while (sum >> 16)
        sum = (sum & 0xffffU) + (sum >> 16);
    return sum;
}

/* Options and extension headers are left out. */
static size_t write_ip_header(const datagram *packet, size_t content_size, uint8_t *ip)
{
    const bool is_ipv4 = packet->source.version == 4;
    const size_t size = is_ipv4 ? IPV4_HEADER_SIZE : IPV6_HEADER_SIZE;
    memcpy(ip, packet->frame.data + packet->ip_offset, size);
    if (is_ipv4) {
        ip[0] = 0x45;
        put_16(ip + 2, size + content_size);
        put_16(ip + 6, ip[6] & 0x40U ? 0x4000 : 0);
        put_16(ip + 10, 0);
        put_16(ip + 10, ~add_words(0, (octets){ip, size}));
    } else {
        put_16(ip + 4, content_size);
        ip[6] = packet->protocol;
    }
    return size;
}

size_t rebuild_frame(const datagram *packet, octets payload, uint8_t frame[FRAME_MAX])
{
    const bool is_udp = packet->protocol == IPPROTO_UDP;
    const size_t header_size = packet->content.size - packet->payload.size;
    const size_t content_size = header_size + payload.size;
    memcpy(frame, packet->frame.data, packet->ip_offset);
    uint8_t *const content = frame + packet->ip_offset +
                             write_ip_header(packet, content_size, frame + packet->ip_offset);
    uint8_t *const checksum = content + (is_udp ? 6 : 16);
    memcpy(content, packet->content.data, header_size);
    memcpy(content + header_size, payload.data, payload.size);
    if (is_udp)
        put_16(content + 4, content_size);
    put_16(checksum, 0);
    uint32_t sum = packet->protocol + (uint32_t)content_size;
    sum = add_words(sum, (octets){packet->source.address, sizeof packet->source.address});
    sum = add_words(sum, (octets){packet->destination.address, sizeof packet->destination.address});
    sum = add_words(sum, (octets){content, content_size});
    put_16(checksum, is_udp && sum == 0xffff ? sum : ~sum); /* in UDP, 0 means no checksum */
    return (size_t)(content - frame) + content_size;
}

void endpoint_text(const endpoint *end, char text[ENDPOINT_TEXT_SIZE])
{
    char address[INET6_ADDRSTRLEN] = "";
    inet_ntop(end->version == 4 ? AF_INET : AF_INET6, end->address, address, sizeof address);
    (void)snprintf(text, ENDPOINT_TEXT_SIZE, end->version == 4 ? "%s:%u" : "[%s]:%u", address,
                   end->port);
}
