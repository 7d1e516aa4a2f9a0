/* Sending. All the checks here serve one rule: no key, SSRC and index is ever used twice. */
#include "media/media.h"

#include "base/secret.h"

#define RTCP_FIRST_TYPE 200
#define RTCP_LAST_TYPE 204

void mcx_media_set_checkpoint(mcx_keyring *ring, uint32_t reserve,
                              bool (*save)(void *context, const mcx_keyring *ring), void *context)
{
    ring->checkpoint_span = reserve;
    ring->checkpoint = save;
    ring->checkpoint_context = context;
}

/* Whether `k` can take over from `other` in mid-stream. A PCK never does: it starts a new call. */
static bool succeeds(const key *k, const key *other)
{
    if (other == k || type_of(other->id) != type_of(k->id) || type_of(k->id) == MCX_PCK)
        return false;
    if (k->parameters.groups.count > 0)
        return key_shares_group(k, other);
    return key_shares_peer(k, other) && text_equal(k->sip_identity, other->sip_identity);
}

static void look_back(key_search search, const key *k, stream_name name, index_window *furthest)
{
    for (key *other; (other = keyring_search_next(&search));) {
        if (!succeeds(k, other) || key_load_streams(other, NULL) != MCX_OK)
            continue;
        name.csb_id = other->own_csb_id;
        const stream *const s = stream_find(&other->streams, &name);
        if (s && !stream_is_lost(s) && s->sent.end > furthest->end)
            *furthest = s->sent;
    }
}

/* The ROC and the SRTCP index survive a rekey (RFC 3711 3.3.1, 3.4). */
static mcx_status inherit_window(const mcx_keyring *ring, const key *k, stream_name name,
                                 index_window *furthest, mcx_error *error)
{
    const text_set *const groups = &k->parameters.groups;
    const mcx_key_query alike = {.type = type_of(k->id), .peer = k->peer};
    *furthest = (index_window){0};
    for (size_t i = 0; i < groups->count; i++)
        look_back(keyring_search_group(ring, groups->items[i]), k, name, furthest);
    if (groups->count == 0 && alike.type != MCX_PCK)
        look_back(keyring_search(ring, &alike), k, name, furthest);
    /* A counter that was spent under the old key starts again under the new one. */
    if (furthest->end > (name.rtcp ? SRTCP_INDEX_MAX : SRTP_INDEX_MAX))
        *furthest = (index_window){0};
    return records_check(ring, error);
}

/* Where a stream that has sent nothing under this key stands. */
static mcx_status start_stream(const mcx_keyring *ring, const key *k, stream *s,
                               index_window *position, mcx_error *error)
{
    TRY(inherit_window(ring, k, s->name, position, error));
    if (!media_is_two_way(k))
        return s->received.end > 0 ? media_refuse_ssrc(k, s->name.ssrc, error) : MCX_OK;
    TRY(two_way_first_index(k, s, position->end, &position->end, error));
    s->first = (uint32_t)position->end;
    return MCX_OK;
}

static uint64_t last_index(const key *k, const stream *s)
{
    return media_is_two_way(k) ? two_way_last_index(s->first)
           : s->name.rtcp      ? SRTCP_INDEX_MAX
                               : SRTP_INDEX_MAX;
}

static index_kind kind_of_index(const key *k, const mcx_media_options *options)
{
    return options->rtcp                          ? INDEX_OF_SRTCP
           : media_always_carries_roc(k, options) ? INDEX_BY_ROC
                                                  : INDEX_IMPLIED;
}

/* A session keeps its own count of RTP packets across a rekey. */
mcx_status media_free_indices(const mcx_keyring *ring, const key *k, stream *s,
                              const mcx_media_options *options, uint64_t *first, uint64_t *last,
                              mcx_error *error)
{
    index_window position = {s->reserved > s->sent.end ? s->reserved : s->sent.end};
    if (stream_is_lost(s))
        return media_refuse_lost(k, s, error);
    TRY(restoration_first_index(&ring->restored, k, kind_of_index(k, options), position.end, first,
                                error));
    if (position.end == 0 && options->rtcp)
        TRY(start_stream(ring, k, s, &position, error));
    else if (position.end == 0 && s->received.end > 0)
        return media_refuse_ssrc(k, s->name.ssrc, error);
    *first = position.end > *first ? position.end : *first;
    *last = last_index(k, s);
    return MCX_OK;
}

mcx_status media_refuse_spent(const key *k, uint32_t ssrc, mcx_error *error)
{
    return FAIL(error, MCX_E_SPENT, "SSRC %08x has used its last index under %s %08x: rekey", ssrc,
                key_kind(k)->title, k->id);
}

mcx_status media_check_unsent(const outgoing *out, mcx_error *error)
{
    const srtp_packet *const packet = &out->packet;
    const mcx_status status = window_check(&out->s->sent, packet->index);
    if (status != MCX_OK)
        return FAIL(
            error, status,
            "sequence number %u of SSRC %08x %s protected under %s %08x, and a nonce must never "
            "repeat: go on from %u, or choose another SSRC",
            packet->sequence, packet->ssrc,
            status == MCX_E_REPLAY ? "was already" : "may have been", key_kind(out->k)->title,
            out->k->id, (unsigned)(out->s->sent.end & UINT16_MAX));
    return MCX_OK;
}

static mcx_status choose_index(const mcx_keyring *ring, const mcx_media_options *options,
                               outgoing *out, mcx_error *error)
{
    srtp_packet *const packet = &out->packet;
    index_window position = out->s->sent;
    uint64_t lowest = 0;
    if (stream_is_lost(out->s))
        return media_refuse_lost(out->k, out->s, error);
    if (ring->restored.first_roc > 0)
        TRY(restoration_first_index(&ring->restored, out->k, kind_of_index(out->k, options),
                                    position.end, &lowest, error));
    if (position.end == 0)
        TRY(start_stream(ring, out->k, out->s, &position, error));
    packet->index = packet->rtcp ? position.end : window_estimate(&position, packet->sequence);
    if (packet->index < lowest)
        packet->index = lowest + (packet->rtcp ? 0 : packet->sequence);
    if (packet->index > last_index(out->k, out->s))
        return media_refuse_spent(out->k, packet->ssrc, error);
    return media_check_unsent(out, error);
}

/* A key that has been used stays active, and the same save records that. */
static mcx_status checkpoint(const mcx_keyring *ring, key *k, stream *s, uint64_t index,
                             mcx_error *error)
{
    const uint64_t reserved = s->reserved;
    const uint64_t owner = s->owner;
    const uint32_t flags = k->flags;
    uint64_t mark;
    if (!ring->checkpoint || index < reserved) {
        key_set_flags(k, KEY_ACTIVATED);
        return MCX_OK;
    }
    TRY(random_public(&mark, sizeof mark, error));
    k->flags |= KEY_ACTIVATED | KEY_HAS_STREAMS;
    s->owner = mark;
    s->reserved = (index < s->sent.end ? s->sent.end : index + 1) + ring->checkpoint_span;
    if (ring->checkpoint(ring->checkpoint_context, ring)) {
        if (k->flags != flags)
            key_changed(k);
        return MCX_OK;
    }
    k->flags = flags;
    s->owner = owner;
    s->reserved = reserved;
    return FAIL(error, MCX_E_STORAGE, "the packet counters could not be saved");
}

static size_t trailer_size(const outgoing *out)
{
    return GCM_TAG_SIZE + (out->packet.rtcp ? SRTCP_INDEX_SIZE : 0U) + out->mki_size +
           (out->has_roc ? ROC_SIZE : 0U);
}

mcx_status media_fit_trailer(outgoing *out, const mcx_media_options *options, size_t capacity,
                             mcx_error *error)
{
    const srtp_packet *const packet = &out->packet;
    out->mki_size = media_mki_size(out->k, options);
    out->has_roc = media_carries_roc(out->k, options, packet->sequence);
    if (packet->size > MCX_PACKET_MAX - trailer_size(out))
        return FAIL(error, MCX_E_LIMIT, "a protected packet has at most %d octets", MCX_PACKET_MAX);
    if (capacity < packet->size + trailer_size(out))
        return FAIL(error, MCX_E_BUFFER,
                    "the protected packet needs %zu octets, and the buffer has %zu",
                    packet->size + trailer_size(out), capacity);
    return MCX_OK;
}

mcx_status media_check_sending(const key *k, const mcx_media_options *options, mcx_error *error)
{
    if (k->flags & KEY_EXPORTED)
        return FAIL(error, MCX_E_WRONG_USE,
                    "%s %08x was exported to another SRTP stack, which alone may send under it",
                    key_kind(k)->title, k->id);
    return media_check_key(k, options, error);
}

mcx_status media_examine(key *k, const mcx_media_options *options, uint8_t *data, size_t size,
                         size_t capacity, mcx_time now, outgoing *out, mcx_error *error)
{
    out->k = k;
    TRY(key_check_usable(k, TO_PROTECT, now, error));
    TRY(media_check_sending(out->k, options, error));
    TRY(srtp_packet_parse(data, size, options->rtcp, &out->packet, error));
    if (!options->rtcp && data[1] >= RTCP_FIRST_TYPE && data[1] <= RTCP_LAST_TYPE)
        return FAIL(error, MCX_E_MALFORMED, "the packet is RTCP (type %u), not RTP", data[1]);
    return media_fit_trailer(out, options, capacity, error);
}

/* The stream is kept only once its first packet has passed. */
static mcx_status plan_first(const mcx_keyring *ring, const mcx_media_options *options,
                             stream_name name, outgoing *out, mcx_error *error)
{
    stream fresh = {.name = name};
    outgoing trial = *out;
    trial.s = &fresh;
    TRY(choose_index(ring, options, &trial, error));
    out->packet.index = trial.packet.index;
    return stream_keep(&out->k->streams, &fresh, &out->s, error);
}

mcx_status media_plan(mcx_keyring *ring, uint32_t key_id, const mcx_media_options *options,
                      uint8_t *data, size_t size, size_t capacity, mcx_time now, outgoing *out,
                      mcx_error *error)
{
    key *k;
    TRY(keyring_held(ring, key_id, &k, error));
    TRY(media_examine(k, options, data, size, capacity, now, out, error));
    if (ring->storage)
        TRY(key_load_streams(out->k, error));
    const stream_name name = media_sent_stream(out->k, out->packet.ssrc, options);
    out->s = stream_find(&out->k->streams, &name);
    TRY(out->s ? choose_index(ring, options, out, error)
               : plan_first(ring, options, name, out, error));
    TRY(media_key_stream(out->k, out->s, error));
    return checkpoint(ring, out->k, out->s, out->packet.index, error);
}

/* After the tag: the SRTCP index, the MKI, the ROC (RFC 7714 8.2, 9.2; RFC 4771 2). */
mcx_status media_seal(const outgoing *out, size_t *size, mcx_error *error)
{
    const srtp_packet *const packet = &out->packet;
    window_mark(&out->s->sent, packet->index);
    key_stream_changed(out->k, out->s);
    TRY(srtp_apply(gcm_seal, &out->s->cipher, packet, error));
    uint8_t *next = packet->data + packet->size + GCM_TAG_SIZE;
    if (packet->rtcp) {
        store_be(next, SRTCP_INDEX_SIZE, srtcp_index_word(packet));
        next += SRTCP_INDEX_SIZE;
    }
    media_write_mki(out->k, out->k->own_csb_id, out->mki_size, next);
    if (out->has_roc)
        store_be(next + out->mki_size, ROC_SIZE, packet->index >> 16);
    *size = packet->size + trailer_size(out);
    return MCX_OK;
}

mcx_status mcx_media_protect(mcx_keyring *ring, uint32_t key_id, const mcx_media_options *options,
                             uint8_t *packet, size_t *size, size_t capacity, mcx_time now,
                             mcx_error *error)
{
    mcx_media_options given;
    outgoing out;
    TRY(media_read_options(options, &given, error));
    TRY(media_plan(ring, key_id, &given, packet, *size, capacity, now, &out, error));
    return media_seal(&out, size, error);
}
