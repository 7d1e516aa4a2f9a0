#include "inspect/capture.h"

#include "inspect/fragments.h"
#include "inspect/framing.h"
#include "inspect/segments.h"
#include "inspect/signalling.h"
#include "inspect/summary.h"
#include "lib/base/lazy.h"

#include <errno.h>
#include <inttypes.h>
#include <netinet/in.h>
#include <pcap/pcap.h>
#include <stdlib.h>

#define LAST_SECOND INT64_C(253402300799) /* 9999-12-31T23:59:59Z */

/* clang-format off */
#define PCAP_FUNCTIONS(F) \
    F(pcap_, fopen_offline_with_tstamp_precision) F(pcap_, datalink) F(pcap_, next_ex) \
    F(pcap_, datalink_val_to_description_or_dlt) F(pcap_, get_tstamp_precision) F(pcap_, geterr) \
    F(pcap_, open_dead_with_tstamp_precision) F(pcap_, dump_fopen) F(pcap_, dump) F(pcap_, close)
/* clang-format on */

static struct {
    PCAP_FUNCTIONS(LAZY_POINTER)
} pcap;

/* Debian has its own name for the library. */
static mcx_status load_libpcap(mcx_error *error)
{
    return LAZY_LOAD("libpcap.so.0.8", PCAP_FUNCTIONS, pcap, error) == MCX_OK
               ? MCX_OK
               : LAZY_LOAD("libpcap.so.1", PCAP_FUNCTIONS, pcap, error);
}

typedef struct {
    examination *x;
    pcap_t *in;
    int link_type;
    uint32_t tick; /* nanoseconds in a unit of libpcap's fractions */
    pcap_t *format;
    pcap_dumper_t *dumper;
    fragment_store fragments;
    segment_store segments;
    stream_store streams;
    capture_gaps gaps;
    uint8_t payload[DATAGRAM_MAX];
    uint8_t frame[FRAME_MAX];
} capture;

static bool has_magic(octets start, uint32_t magic)
{
    return number_at(start, 0, CAPTURE_MAGIC_SIZE) == magic ||
           number_at(start, 0, CAPTURE_MAGIC_SIZE) == __builtin_bswap32(magic);
}

static bool is_in_microseconds(octets start)
{
    return has_magic(start, 0xa1b2c3d4);
}

bool is_capture(octets start)
{
    return is_in_microseconds(start) || has_magic(start, 0xa1b23c4d) ||
           has_magic(start, 0x0a0d0d0a);
}

static mcx_status take_message(void *context, const endpoint *source, const endpoint *destination,
                               octets message, bool whole)
{
    examination *const x = context;
    x->frame.source = *source;
    x->frame.destination = *destination;
    return whole ? examine_exchange(x, message) : examine_remnant(x, message);
}

/* Wireshark decodes no media that SDP declares as protected, and gives up on SDP at a message that
 * it takes for malformed. Both edits keep the size, and so Content-Length and TCP's numbers. */
static bool declare_clear(uint8_t *text, size_t size)
{
    static const char opened[] = "a=x-opened";
    static const char profile[] = " RTP/SAVP";
    bool changed = false;
    for (octets rest = {text, size}; rest.size > 0;) {
        uint8_t *const start = text + (size - rest.size);
        const octets line = next_line(&rest);
        const size_t port = position_of(line, " ") + 1;
        const size_t end = position_of(line, profile);
        if (begins(line, "a=key-mgmt:")) {
            memcpy(start, opened, sizeof opened - 1);
            changed = true;
        } else if (begins(line, "m=") && port < end && end < line.size) {
            memmove(start + port + 1, start + port, end - port + strlen(" RTP/"));
            start[port] = '0';
            changed = true;
        }
    }
    return changed;
}

/* Leaves `*changed` empty unless the decrypted capture is to have another payload. */
static mcx_status take_datagram(capture *c, const datagram *packet, octets *changed)
{
    const octets payload = packet->payload;
    const bool is_tcp = packet->protocol == IPPROTO_TCP;
    size_t size = payload.size;
    if (!is_tcp && may_be_media(payload)) {
        c->gaps.cut_short += packet->cut_short;
        memcpy(c->payload, payload.data, size);
        if (!packet->cut_short)
            TRY(streams_add(&c->streams, c->payload, &size));
        *changed = (octets){c->payload, size < payload.size ? size : 0};
        return MCX_OK;
    }
    if (is_tcp)
        TRY(segments_add(&c->segments, packet));
    else if (message_kind_of(payload) == SIP_MESSAGE)
        TRY(packet->cut_short ? examine_remnant(c->x, payload) : examine_exchanges(c->x, payload));
    else
        return MCX_OK;
    if (c->dumper && !packet->cut_short) {
        memcpy(c->payload, payload.data, size);
        *changed = (octets){c->payload, declare_clear(c->payload, size) ? size : 0};
    }
    return MCX_OK;
}

static mcx_status take_frame(capture *c, const struct pcap_pkthdr *header, const uint8_t *data)
{
    examination *const x = c->x;
    const int64_t seconds =
        header->ts.tv_sec < 0 ? (uint32_t)header->ts.tv_sec : header->ts.tv_sec; /* past 2038 */
    datagram packet;
    octets changed = {0};
    x->now = seconds < LAST_SECOND ? seconds : LAST_SECOND;
    x->frame.number++;
    x->frame.nanoseconds = (uint32_t)((uint64_t)header->ts.tv_usec * c->tick % 1000000000);
    bool readable = read_network(c->link_type, (octets){data, header->caplen}, &packet);
    if (readable && packet.fragment.is_one)
        TRY(fragments_add(&c->fragments, &packet, x->now, &readable, x->error));
    c->gaps.ipsec += readable && packet.protocol == IPPROTO_ESP;
    if (readable && read_udp_or_tcp(&packet)) {
        x->frame.source = packet.source;
        x->frame.destination = packet.destination;
        TRY(take_datagram(c, &packet, &changed));
    }
    if (!c->dumper)
        return MCX_OK;
    struct pcap_pkthdr written = *header;
    if (changed.size > 0)
        written.caplen = written.len = (uint32_t)rebuild_frame(&packet, changed, c->frame);
    pcap.dump((u_char *)c->dumper, &written, changed.size > 0 ? c->frame : data);
    return MCX_OK;
}

static mcx_status take_frames(capture *c, const capture_files *files)
{
    examination *const x = c->x;
    struct pcap_pkthdr *header;
    const u_char *data;
    int result;
    while ((result = pcap.next_ex(c->in, &header, &data)) == 1) {
        TRY(take_frame(c, header, data));
        if (files->live)
            (void)fflush(NULL);
        if (ferror(x->out.out) || (files->decrypted && ferror(files->decrypted)))
            return FAIL(x->error, E_ENVIRONMENT, "cannot write the output: %s", strerror(errno));
    }
    TRY(segments_flush(&c->segments));
    if (result != PCAP_ERROR)
        return MCX_OK;
    const bool cut = feof(files->in);
    return tell_problem(
        x, MCX_GRADE_FAULT, cut ? "truncated" : "malformed",
        PHRASE("the capture cannot be read past frame %" PRIu64 ": %s", x->frame.number,
               pcap.geterr(c->in)),
        cut ? "Stop the capture before copying its file. All that came before is shown."
            : "If it has interfaces of several types, capture on one, or on \"any\".");
}

static mcx_status run(capture *c, const capture_files *files)
{
    examination *const x = c->x;
    const char *const link = pcap.datalink_val_to_description_or_dlt(c->link_type);
    if (!link_is_known(c->link_type))
        return FAIL(x->error, MCX_E_UNSUPPORTED,
                    "the capture's link type is %s: Ethernet, Linux cooked, loopback and raw IP "
                    "are supported",
                    link);
    if (files->decrypted) {
        c->format = pcap.open_dead_with_tstamp_precision(c->link_type, FRAME_MAX,
                                                         (u_int)pcap.get_tstamp_precision(c->in));
        c->dumper = c->format ? pcap.dump_fopen(c->format, files->decrypted) : NULL;
        if (!c->dumper)
            return FAIL(x->error, E_ENVIRONMENT, "cannot write the decrypted capture: %s",
                        c->format ? pcap.geterr(c->format) : "out of memory");
    }
    TRY(take_frames(c, files));
    if (x->only_frame > x->frame.number)
        return FAIL(x->error, MCX_E_NOT_FOUND, "the capture has only %" PRIu64 " frames",
                    x->frame.number);
    fragments_end(&c->fragments);
    c->gaps.unassembled = c->fragments.abandoned;
    c->gaps.tcp_gaps = c->segments.gaps;
    c->gaps.tls = c->segments.tls_connections;
    return x->only_frame ? MCX_OK : summarise_capture(x, &c->streams, &c->gaps);
}

mcx_status examine_capture(examination *x, const capture_files *files)
{
    char reason[PCAP_ERRBUF_SIZE] = "";
    const bool coarse = is_in_microseconds(files->magic);
    const mcx_status loaded = load_libpcap(x->error);
    pcap_t *const in =
        loaded != MCX_OK
            ? NULL
            : pcap.fopen_offline_with_tstamp_precision(
                  files->in, coarse ? PCAP_TSTAMP_PRECISION_MICRO : PCAP_TSTAMP_PRECISION_NANO,
                  reason);
    if (!in) {
        (void)fclose(files->in);
        return loaded != MCX_OK
                   ? loaded
                   : FAIL(x->error, MCX_E_MALFORMED, "the capture cannot be read: %s", reason);
    }
    capture *const c = calloc(1, sizeof *c);
    mcx_status status = c ? MCX_OK : FAIL_MEMORY(x->error);
    if (c) {
        c->x = x;
        c->in = in;
        c->link_type = pcap.datalink(in);
        c->tick = coarse ? 1000 : 1;
        fragments_start(&c->fragments);
        segments_start(&c->segments, take_message, x, x->error);
        streams_start(&c->streams, x);
        status = run(c, files);
        fragments_end(&c->fragments);
        segments_end(&c->segments);
        streams_end(&c->streams);
        if (c->format)
            pcap.close(c->format); /* the dumper is no more than the caller's stream */
    }
    free(c);
    pcap.close(in);
    return status;
}
