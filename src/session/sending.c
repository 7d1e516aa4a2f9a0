/* Choosing a packet's index from those that the ring has reserved for the session. */
#include "session/session.h"

#include <stdlib.h>

#define SEQUENCES UINT64_C(0x10000)
#define SEQUENCE_OFFSET 2 /* in an RTP header */

/* One RTP stream across rekeys, which the index survives (RFC 3711 3.3.1). */
typedef struct source {
    struct {
        uint32_t ssrc;
        uint32_t pck_id; /* each PCK starts a new call; 0 under a GMK */
    } name;
    uint64_t end;          /* one past its highest index */
    uint16_t shift;        /* added to the caller's sequence numbers */
    uint64_t shifted_from; /* the index at which `shift` last changed; those below had another */
} source;

static mcx_status find_source(mcx_session *session, const outgoing *out, source **found,
                              mcx_error *error)
{
    const source fresh = {{out->packet.ssrc, type_of(out->k->id) == MCX_PCK ? out->k->id : 0}};
    *found = table_find(&session->sources, (span){(const uint8_t *)&fresh.name, sizeof fresh.name});
    if (*found)
        return MCX_OK;
    TRY(table_reserve(&session->sources, 1, error));
    *found = malloc(sizeof fresh);
    if (!*found)
        return FAIL_MEMORY(error);
    **found = fresh;
    table_add(&session->sources, (span){(const uint8_t *)&(*found)->name, sizeof fresh.name},
              *found);
    return MCX_OK;
}

/* The index that follows from the sequence number, unless that may have been used: then the stream
 * moves on. A first packet that is past the reservation is also moved, so that it need not wait. */
static uint64_t rtp_index(const source *from, const outgoing *out, bool carries_roc)
{
    const stream *const s = out->s;
    const stream_report *const report = s->report;
    const uint16_t sequence = (uint16_t)(out->packet.sequence + from->shift);
    const uint64_t index = window_estimate(&(index_window){from->end}, sequence);
    const bool is_behind = index < report->floor || index < from->shifted_from ||
                           window_check(&s->sent, index) == MCX_E_TOO_OLD;
    if (report->limit == 0 || (!is_behind && (from->end > 0 || index < report->limit)))
        return index;
    const uint64_t first_free = s->sent.end > from->end ? s->sent.end : from->end;
    if (!carries_roc)
        return first_free;
    const uint64_t same_cycle = first_free - first_free % SEQUENCES + sequence;
    return same_cycle < first_free ? same_cycle + SEQUENCES : same_cycle;
}

static void ask_for_indices(stream_report *report, const mcx_media_options *options, uint64_t index,
                            bool is_stuck)
{
    if (report->has_asked)
        return;
    report->has_asked = true;
    if (report->options.size == 0) /* from then on the ring may be reading them */
        report->options = (mcx_media_options){.size = sizeof *options,
                                              .service = options->service,
                                              .rtcp = options->rtcp,
                                              .has_cs_id = options->has_cs_id,
                                              .cs_id = options->cs_id};
    report->is_stuck = is_stuck;
    report->wanted_end = index + 1;
    report_send(report, true);
}

static mcx_status check_reservation(const outgoing *out, const mcx_media_options *options,
                                    mcx_error *error)
{
    stream_report *const report = out->s->report;
    const uint64_t index = out->packet.index;
    const bool is_stuck = index >= report->limit;
    if (is_stuck && report->refusal)
        return FAIL(error, report->refusal->refusal.status, "%s", report->refusal->refusal.text);
    const uint64_t margin = reservation_size(out->k, options) / 2;
    report->ask_from = report->limit > margin ? report->limit - margin : 0;
    if (index >= report->ask_from)
        ask_for_indices(report, options, index, is_stuck);
    if (is_stuck)
        return FAIL(error, MCX_E_UNRESERVED,
                    "SSRC %08x has no packet index reserved under %s %08x: the ring has yet to be "
                    "stored",
                    out->packet.ssrc, key_kind(out->k)->title, out->k->id);
    return media_check_unsent(out, error);
}

/* Most packets are new, and far from the reservation's end. */
static inline mcx_status check_reserved(const outgoing *out, const mcx_media_options *options,
                                        mcx_error *error)
{
    const uint64_t index = out->packet.index;
    return index >= out->s->sent.end && index < out->s->report->ask_from
               ? MCX_OK
               : check_reservation(out, options, error);
}

static mcx_status prepare_stream(const mcx_session *session, key *k, const stream_name *name,
                                 stream **s, mcx_error *error)
{
    *s = stream_find(&k->streams, name);
    if (!*s)
        TRY(stream_keep(&k->streams, &(stream){.name = *name}, s, error));
    TRY(session_report_on(session, k, *s, error));
    return media_key_stream(k, *s, error);
}

static mcx_status find_stream(mcx_session *session, outgoing *out, const mcx_media_options *options,
                              mcx_error *error)
{
    key *const k = out->k;
    const stream_name name = media_sent_stream(k, out->packet.ssrc, options);
    out->s = k == session->current ? session->last_sent : NULL;
    if (!out->s || memcmp(&out->s->name, &name, sizeof name) != 0)
        TRY(prepare_stream(session, k, &name, &out->s, error));
    if (k == session->current)
        session->last_sent = out->s;
    if (out->s->sent.end == 0 && out->s->received.end > 0 && !media_is_two_way(k))
        return media_refuse_ssrc(k, name.ssrc, error);
    return MCX_OK;
}

/* The sequence number may change, and with it whether the packet carries its ROC. */
static mcx_status number_rtp(mcx_session *session, outgoing *out, const mcx_media_options *options,
                             size_t capacity, mcx_error *error)
{
    srtp_packet *const packet = &out->packet;
    if (!out->s->report->source)
        TRY(find_source(session, out, &out->s->report->source, error));
    source *const from = out->s->report->source;
    packet->index = rtp_index(from, out, media_always_carries_roc(out->k, options));
    TRY(check_reserved(out, options, error));
    const uint16_t shift = (uint16_t)(packet->index - packet->sequence);
    if (shift != 0) {
        packet->sequence = (uint16_t)packet->index;
        TRY(media_fit_trailer(out, options, capacity, error));
        store_be(packet->data + SEQUENCE_OFFSET, sizeof packet->sequence, packet->sequence);
    }
    if (shift != from->shift)
        from->shifted_from = packet->index;
    from->shift = shift;
    from->end = packet->index < from->end ? from->end : packet->index + 1;
    return MCX_OK;
}

static mcx_status find_current(mcx_session *session, mcx_time now, mcx_error *error)
{
    const channel *const c = session->channel;
    uint32_t key_id = c->key_id;
    key *k;
    if (c->binding == CALL_OF_ALL_KEYS)
        return FAIL(error, MCX_E_ARGUMENT, "a session for all keys must be told which key to use");
    if (c->binding == CALL_BY_QUERY)
        TRY(mcx_key_current(&session->keys, &c->query, now, &key_id, error));
    TRY(keyring_held(&session->keys, key_id, &k, error));
    session->current = k;
    session->current_at = now;
    session->last_sent = NULL;
    return MCX_OK;
}

static mcx_status find_key(mcx_session *session, uint32_t key_id, mcx_time now, key **k,
                           mcx_error *error)
{
    if (key_id != 0)
        return keyring_held(&session->keys, key_id, k, error);
    if (!session->current || session->current_at != now)
        TRY(find_current(session, now, error));
    *k = session->current;
    return MCX_OK;
}

mcx_status mcx_session_protect(mcx_session *session, uint32_t key_id,
                               const mcx_media_options *options, uint8_t *packet, size_t *size,
                               size_t capacity, mcx_time now, mcx_error *error)
{
    mcx_media_options given;
    outgoing out;
    key *k;
    TRY(media_read_options(options, &given, error));
    TRY(session_catch_up(session, error));
    TRY(find_key(session, key_id, now, &k, error));
    TRY(media_examine(k, &given, packet, *size, capacity, now, &out, error));
    TRY(find_stream(session, &out, &given, error));
    if (given.rtcp)
        out.packet.index = out.s->sent.end;
    TRY(given.rtcp ? check_reserved(&out, &given, error)
                   : number_rtp(session, &out, &given, capacity, error));
    if (!(out.k->flags & KEY_ACTIVATED)) {
        out.k->flags |= KEY_ACTIVATED;
        out.s->report->has_sent = true;
        report_send(out.s->report, true);
    }
    return media_seal(&out, size, error);
}
