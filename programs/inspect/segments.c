#include "inspect/segments.h"

#include "inspect/framing.h"
#include "lib/base/files.h"
#include "lib/base/wiping.h"

#include <netinet/tcp.h>
#include <stdlib.h>

#define STREAMS_MAX 32768
#define EARLY_MAX 64 /* segments that wait for one before them */
#define MESSAGE_MAX (MCX_DOCUMENT_MAX + HEAD_MAX)
#define BUFFERED_MAX ((size_t)32 << 20)

typedef struct early_segment early_segment;
struct early_segment {
    early_segment *next;
    uint32_t sequence;
    size_t size;
    uint8_t data[];
};

typedef struct {
    endpoint source;
    endpoint destination;
} stream_name;

/* One direction of a connection. */
typedef struct {
    stream_name name;
    bool started;
    bool has_messages;
    uint32_t expected;    /* sequence number */
    mcx_buffer text;      /* the start of a message */
    size_t wanted;        /* how long it must get before it is worth another look */
    early_segment *early; /* in order */
    size_t early_count;
} stream;

static bool is_before(uint32_t a, uint32_t b)
{
    return (a - b) >> 31;
}

static void forget_text(segment_store *store, stream *s)
{
    store->buffered -= s->text.size;
    bytes_release(&s->text);
    s->wanted = 0;
}

static early_segment *take_early(segment_store *store, stream *s)
{
    early_segment *const segment = s->early;
    s->early = segment->next;
    s->early_count--;
    store->buffered -= segment->size;
    return segment;
}

static void drop(void *context, void *item)
{
    stream *const s = item;
    forget_text(context, s);
    while (s->early)
        wiping_free(take_early(context, s));
}

void segments_start(segment_store *store, message_taker *take, void *context, mcx_error *error)
{
    *store = (segment_store){
        {STREAMS_MAX, sizeof(stream_name), sizeof(stream), drop, store}, take, context, error};
}

void segments_end(segment_store *store)
{
    recent_clear(&store->streams);
}

static mcx_status give_up_message(segment_store *store, stream *s)
{
    const octets text = {s->text.data, s->text.size};
    const mcx_status status =
        message_kind_of(text) >= SIP_MESSAGE
            ? store->take(store->context, &s->name.source, &s->name.destination, text, false)
            : MCX_OK;
    forget_text(store, s);
    return status;
}

/* What starts no message is skipped line by line. That passes over keep-alives and other protocols,
 * and finds the next message after a gap. */
static mcx_status cut_messages(segment_store *store, stream *s)
{
    octets rest = {s->text.data, s->text.size};
    s->wanted = 0;
    while (rest.size > 0) {
        const message_kind kind = message_kind_of(rest);
        const framing frame = kind >= SIP_MESSAGE ? framing_of(rest) : (framing){0};
        if (kind == NOT_A_MESSAGE || (frame.head_size == 0 && rest.size >= HEAD_MAX)) {
            next_line(&rest);
            continue;
        }
        s->has_messages |= kind >= SIP_MESSAGE;
        s->wanted = frame.size > rest.size ? frame.size : 0;
        if (frame.head_size == 0 || s->wanted)
            break;
        uint8_t *const message = s->text.data + (s->text.size - rest.size);
        const size_t size = frame.chunked ? join_chunks(message, frame) : frame.size;
        TRY(store->take(store->context, &s->name.source, &s->name.destination,
                        (octets){message, size}, true));
        rest = after(rest, frame.size);
    }
    if (rest.size == 0) {
        forget_text(store, s);
        return MCX_OK;
    }
    store->buffered -= s->text.size - rest.size;
    memmove(s->text.data, rest.data, rest.size);
    s->text.size = rest.size;
    return s->wanted > MESSAGE_MAX ? give_up_message(store, s) : MCX_OK;
}

static mcx_status append(segment_store *store, stream *s, uint32_t sequence, octets data)
{
    data = after(data, s->expected - sequence);
    s->expected += (uint32_t)data.size;
    if (data.size == 0)
        return MCX_OK;
    if (!bytes_append(&s->text, data.data, data.size))
        return FAIL_MEMORY(store->error);
    store->buffered += data.size;
    if (s->text.size >= s->wanted)
        TRY(cut_messages(store, s));
    return store->buffered > BUFFERED_MAX ? give_up_message(store, s) : MCX_OK;
}

static mcx_status catch_up(segment_store *store, stream *s)
{
    while (s->early && !is_before(s->expected, s->early->sequence)) {
        early_segment *const segment = take_early(store, s);
        const mcx_status status =
            append(store, s, segment->sequence, (octets){segment->data, segment->size});
        wiping_free(segment);
        TRY(status);
    }
    return MCX_OK;
}

static mcx_status jump_gap(segment_store *store, stream *s)
{
    TRY(give_up_message(store, s));
    store->gaps += s->has_messages;
    s->expected = s->early->sequence;
    return catch_up(store, s);
}

static mcx_status finish(segment_store *store, stream *s)
{
    while (s->early)
        TRY(jump_gap(store, s));
    return give_up_message(store, s);
}

static mcx_status hold_back(segment_store *store, stream *s, uint32_t sequence, octets data)
{
    early_segment *const segment = malloc(sizeof *segment + data.size);
    early_segment **link = &s->early;
    if (!segment)
        return FAIL_MEMORY(store->error);
    while (*link && is_before((*link)->sequence, sequence))
        link = &(*link)->next;
    *segment = (early_segment){*link, sequence, data.size};
    memcpy(segment->data, data.data, data.size);
    *link = segment;
    s->early_count++;
    store->buffered += data.size;
    while (s->early && (s->early_count > EARLY_MAX || store->buffered > BUFFERED_MAX))
        TRY(jump_gap(store, s));
    return MCX_OK;
}

/* What the other end acknowledges, only the capture has missed; so it will not be sent again. */
static mcx_status heed_acknowledgement(segment_store *store, const datagram *packet)
{
    stream *const reverse =
        recent_find(&store->streams, &(stream_name){packet->destination, packet->source});
    while (reverse && reverse->early &&
           packet->acknowledged - reverse->early->sequence <= EARLY_MAX * DATAGRAM_MAX)
        TRY(jump_gap(store, reverse));
    return MCX_OK;
}

static bool is_client_hello(octets payload)
{
    return number_at(payload, 0, 2) == 0x1603 && number_at(payload, 5, 1) == 1;
}

mcx_status segments_add(segment_store *store, const datagram *packet)
{
    const bool opens = packet->tcp_flags & TH_SYN;
    const uint32_t sequence = packet->sequence + opens;
    if (packet->tcp_flags & TH_ACK)
        TRY(heed_acknowledgement(store, packet));
    if (!opens && packet->payload.size == 0)
        return MCX_OK;
    stream *const s =
        recent_get(&store->streams, &(stream_name){packet->source, packet->destination});
    if (!s)
        return FAIL_MEMORY(store->error);
    if (opens || !s->started) {
        TRY(finish(store, s));
        s->started = true;
        s->expected = sequence;
    }
    store->tls_connections += is_client_hello(packet->payload);
    if (is_before(s->expected, sequence))
        return hold_back(store, s, sequence, packet->payload);
    TRY(append(store, s, sequence, packet->payload));
    return catch_up(store, s);
}

mcx_status segments_flush(segment_store *store)
{
    for (stream *s = NULL; (s = recent_next(&store->streams, s));)
        TRY(finish(store, s));
    return MCX_OK;
}
