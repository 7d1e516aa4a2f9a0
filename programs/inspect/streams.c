#include "inspect/streams.h"

#include "inspect/floor.h"
#include "inspect/records.h"

#include <ctype.h>
#include <inttypes.h>
#include <stdlib.h>

#define TRACKS_MAX 16384
#define RTP_HEADER_SIZE 12
#define RTCP_HEADER_SIZE 8
#define PAUSE 1000   /* milliseconds of silence that end a talk burst */
#define EVENTS_MAX 5 /* of one kind in one stream, unless verbose */
#define CLEAR_RUN 5  /* packets in sequence that show RTP without an MKI */

typedef struct {
    endpoint destination;
    uint32_t ssrc;
    uint32_t rtcp;
} track_name;

typedef struct {
    track_name name;
    mcx_packet_track *track;
    uint16_t sequence; /* the highest, of those that opened */
    bool has_sequence;
    uint64_t failed; /* since then */
    uint16_t unsure_sequence;
    uint64_t unsure; /* packets in sequence that did not look protected */
} track_state;

typedef struct {
    track_name track;
    uint32_t key_id;
} stream_name;

typedef struct {
    stream_name name;
    uint64_t order;
    endpoint source;
    char *talker;
    int64_t heard_at; /* in milliseconds */
    uint64_t first_frame;
    packet_counts counts;
    uint64_t losses;
    uint64_t findings;
    char cause[CAUSE_SIZE]; /* of the last packet; empty if that was good */
} stream;

static void drop_track(void *context, void *item)
{
    (void)context;
    mcx_packet_track_free(((track_state *)item)->track);
}

static void drop_stream(void *context, void *item)
{
    ((stream_store *)context)->unlisted++;
    free(((stream *)item)->talker);
}

void streams_start(stream_store *store, examination *x)
{
    *store = (stream_store){x,
                            {TRACKS_MAX, sizeof(track_name), sizeof(track_state), drop_track},
                            {TRACKS_MAX, sizeof(stream_name), sizeof(stream), drop_stream, store}};
}

void streams_end(stream_store *store)
{
    recent_clear(&store->tracks);
    recent_clear(&store->streams);
}

/* RFC 5761 4. */
static bool is_rtcp(octets packet)
{
    return packet.data[1] >= 192 && packet.data[1] <= 223;
}

bool may_be_media(octets payload)
{
    return payload.size >= RTCP_HEADER_SIZE && payload.data[0] >> 6 == 2 &&
           (is_rtcp(payload) || payload.size >= RTP_HEADER_SIZE);
}

static const char *type_name(uint32_t key_id)
{
    return mcx_key_type_name((mcx_key_type)(key_id >> 28));
}

static phrase key_title(uint32_t key_id)
{
    phrase title = phrase_of("%s %08x", type_name(key_id), key_id);
    for (char *c = title.text; *c != ' '; c++)
        *c = (char)toupper((unsigned char)*c);
    if (key_id >> 28 == MCX_MUSIK)
        title = phrase_of("MuSiK %08x", key_id);
    return title;
}

static json_t *stream_fields(const stream *s)
{
    return json_pack("{ss ss ss ss ss?}", "protocol", s->name.track.rtcp ? "srtcp" : "srtp", "ssrc",
                     PHRASE("%08x", s->name.track.ssrc), "type", type_name(s->name.key_id),
                     "key_id", PHRASE("%08x", s->name.key_id), "talker", s->talker);
}

static mcx_status follow_talker(examination *x, stream *s, const char *talker)
{
    const int64_t now = x->now * 1000 + x->frame.nanoseconds / 1000000;
    const bool starts = s->counts.decrypted == 0 || now - s->heard_at > PAUSE;
    s->heard_at = now;
    if (!starts)
        return MCX_OK;
    return tell_with_route(x, "talk", MCX_GRADE_GOOD,
                           PHRASE("%s under %s, SSRC %08x", talker ? talker : "someone",
                                  key_title(s->name.key_id).text, s->name.track.ssrc),
                           stream_fields(s));
}

/* A packet that failed is not lost too, and one that comes late is lost no longer. */
static mcx_status follow_sequence(stream_store *store, track_state *t, stream *s, uint16_t sequence)
{
    const uint16_t step = (uint16_t)(sequence - t->sequence);
    const bool late = t->has_sequence && (step == 0 || step > INT16_MAX);
    const uint64_t lost = t->has_sequence && !late && step > t->failed ? step - t->failed - 1 : 0;
    if (late) {
        store->total.lost -= s->counts.lost > 0;
        s->counts.lost -= s->counts.lost > 0;
        return MCX_OK;
    }
    t->sequence = sequence;
    t->has_sequence = true;
    t->failed = 0;
    s->counts.lost += lost;
    store->total.lost += lost;
    if (lost == 0 || (++s->losses > EVENTS_MAX && !store->x->verbose && !store->x->only_frame))
        return MCX_OK;
    return tell(store->x, "loss", MCX_GRADE_NOTE,
                PHRASE("%" PRIu64 " packet%s of SSRC %08x missing before sequence number %u%s",
                       lost, plural(lost), s->name.track.ssrc, sequence,
                       s->losses == EVENTS_MAX && !store->x->verbose
                           ? "; further losses are only counted"
                           : ""),
                record_join(stream_fields(s), json_pack("{sI}", "lost", (json_int_t)lost)));
}

/* A run of packets with one cause takes one line. */
static mcx_status follow_finding(stream_store *store, stream *s, const mcx_inspection_item *finding,
                                 uint64_t packets)
{
    examination *const x = store->x;
    const bool is_replay = strcmp(finding->name, "replay") == 0;
    const bool goes_on = strcmp(s->cause, finding->name) == 0;
    const uint64_t failed = finding->grade == MCX_GRADE_FAULT && !is_replay ? packets : 0;
    s->counts.replayed += is_replay;
    store->total.replayed += is_replay;
    s->counts.failed += failed;
    store->total.failed += failed;
    if (!goes_on)
        (void)snprintf(s->cause, sizeof s->cause, "%s", finding->name);
    if (!x->verbose && !x->only_frame && (goes_on || ++s->findings > EVENTS_MAX)) {
        count_finding(x, finding, packets);
        return MCX_OK;
    }
    const phrase text =
        is_replay
            ? phrase_of("%s", finding->text + (strncmp(finding->text, "replay: ", 8) == 0 ? 8 : 0))
            : phrase_of("%s of SSRC %08x: %s", s->name.track.rtcp ? "SRTCP" : "SRTP",
                        s->name.track.ssrc, finding->text);
    mcx_inspection_item placed = *finding;
    placed.text = text.text;
    TRY(tell_finding(x, &placed, stream_fields(s)));
    count_finding(x, &placed, packets - 1);
    return MCX_OK;
}

static mcx_status follow_unprotected(examination *x, track_state *t, uint16_t sequence)
{
    t->unsure = t->unsure > 0 && (uint16_t)(sequence - t->unsure_sequence) - 1U < CLEAR_RUN
                    ? t->unsure + 1
                    : 1;
    t->unsure_sequence = sequence;
    if (t->unsure != CLEAR_RUN || t->name.rtcp)
        return MCX_OK;
    return tell_with_route(
        x, "rtp", MCX_GRADE_NOTE,
        PHRASE("SSRC %08x has no MKI: it is in clear, or not protected as TS 33.180 says",
               t->name.ssrc),
        json_pack("{ss}", "ssrc", PHRASE("%08x", t->name.ssrc)));
}

static mcx_status follow(stream_store *store, track_state *t, octets packet,
                         const mcx_packet_inspection *found)
{
    examination *const x = store->x;
    stream *const s = recent_get(&store->streams, &(stream_name){t->name, found->key_id});
    if (!s || (found->talker && !s->talker && !(s->talker = strdup(found->talker))))
        return FAIL_MEMORY(x->error);
    /* It may have taken two packets to see the MKI of a key that is not held. */
    const uint64_t packets = 1U + (s->counts.packets == 0 && !found->opened && t->unsure == 1);
    t->unsure = 0;
    if (s->counts.packets == 0) {
        s->order = store->started++;
        s->source = x->frame.source;
        s->first_frame = x->frame.number;
    }
    if (found->opened && !t->name.rtcp) {
        TRY(follow_talker(x, s, found->talker));
        TRY(follow_sequence(store, t, s, (uint16_t)number_at(packet, 2, 2)));
    }
    s->counts.packets += packets;
    store->total.packets += packets;
    s->counts.decrypted += found->opened;
    store->total.decrypted += found->opened;
    if (found->finding) {
        t->failed += !found->opened && strcmp(found->finding->name, "replay") != 0;
        TRY(follow_finding(store, s, found->finding, packets));
    } else {
        s->cause[0] = '\0';
    }
    return found->opened && t->name.rtcp
               ? examine_rtcp(x, packet, PHRASE("under %s", key_title(found->key_id).text))
               : MCX_OK;
}

mcx_status streams_add(stream_store *store, uint8_t *packet, size_t *size)
{
    examination *const x = store->x;
    const octets given = {packet, *size};
    const bool rtcp = is_rtcp(given);
    mcx_packet_inspection found = MCX_INIT(mcx_packet_inspection);
    if (rtcp && rtcp_is_clear(given))
        return examine_rtcp(x, given, "in clear");
    track_state *const t =
        recent_get(&store->tracks,
                   &(track_name){x->frame.destination, number_at(given, rtcp ? 4 : 8, 4), rtcp});
    if (!t)
        return FAIL_MEMORY(x->error);
    if (!t->track)
        TRY(mcx_packet_track_new(rtcp, &t->track, x->error));
    TRY(mcx_inspect_packet(x->inspector, t->track, packet, size, x->now, &found, x->error));
    return found.is_protected ? follow(store, t, (octets){packet, *size}, &found)
                              : follow_unprotected(x, t, (uint16_t)number_at(given, 2, 2));
}

json_t *counts_record(const packet_counts *counts)
{
    return json_pack("{sI sI sI sI sI}", "packets", (json_int_t)counts->packets, "decrypted",
                     (json_int_t)counts->decrypted, "lost", (json_int_t)counts->lost, "replayed",
                     (json_int_t)counts->replayed, "failed", (json_int_t)counts->failed);
}

enum {
    SSRC_COLUMN = 9,
    KEY_COLUMN = 19,
    COUNTS_COLUMN = 34,
    COUNT_WIDTH = 10
};

static void put_count(page *p, size_t index, style look, uint64_t count)
{
    page_put(p, COUNTS_COLUMN + index * COUNT_WIDTH, count > 0 ? look : FAINT,
             PHRASE("%9" PRIu64, count));
}

static mcx_status list_stream(examination *x, const stream *s)
{
    char source[ENDPOINT_TEXT_SIZE];
    char destination[ENDPOINT_TEXT_SIZE];
    page *const p = &x->out;
    endpoint_text(&s->source, source);
    endpoint_text(&s->name.track.destination, destination);
    if (x->json)
        return print_record(
            x, record_join(record_join(json_pack("{ss sI ss ss}", "kind", "stream", "frame",
                                                 (json_int_t)s->first_frame, "source", source,
                                                 "destination", destination),
                                       stream_fields(s)),
                           counts_record(&s->counts)));
    page_put(p, 2, ACCENT, s->name.track.rtcp ? "SRTCP" : "SRTP");
    page_put(p, SSRC_COLUMN, PLAIN, PHRASE("%08x", s->name.track.ssrc));
    page_put(p, KEY_COLUMN, PLAIN, key_title(s->name.key_id).text);
    put_count(p, 0, PLAIN, s->counts.packets);
    put_count(p, 1, GOOD, s->counts.decrypted);
    put_count(p, 2, DOUBTFUL, s->counts.lost);
    put_count(p, 3, BAD, s->counts.replayed);
    put_count(p, 4, BAD, s->counts.failed);
    page_end_line(p);
    page_put(p, SSRC_COLUMN, PLAIN, s->talker);
    page_flow(p, SSRC_COLUMN, FAINT, PHRASE("%s > %s", source, destination));
    page_end_line(p);
    return MCX_OK;
}

static int compare_order(const void *a, const void *b)
{
    return (*(const stream *const *)a)->order < (*(const stream *const *)b)->order ? -1 : 1;
}

mcx_status streams_list(stream_store *store)
{
    static const char *const headings[] = {"Packets", "Decrypted", "Lost", "Replayed", "Failed"};
    examination *const x = store->x;
    size_t count = 0;
    if (store->streams.count == 0)
        return MCX_OK;
    const stream **const list = calloc(store->streams.count, sizeof(const stream *));
    if (!list)
        return FAIL_MEMORY(x->error);
    for (stream *s = NULL; (s = recent_next(&store->streams, s));)
        list[count++] = s;
    qsort(list, count, sizeof(const stream *), compare_order);
    if (!x->json) {
        page_gap(&x->out);
        page_put(&x->out, 0, STRONG, "Streams");
        page_put(&x->out, SSRC_COLUMN, STRONG, "SSRC");
        page_put(&x->out, KEY_COLUMN, STRONG, "Key");
        for (size_t i = 0; i < COUNT_OF(headings); i++)
            page_put(&x->out, COUNTS_COLUMN + i * COUNT_WIDTH, STRONG, PHRASE("%9s", headings[i]));
        page_end_line(&x->out);
    }
    mcx_status status = MCX_OK;
    for (size_t i = 0; i < count && status == MCX_OK; i++)
        status = list_stream(x, list[i]);
    free(list);
    return status;
}
