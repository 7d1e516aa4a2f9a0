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

/* The ROC and the SRTCP index survive a rekey (RFC 3711 3.3.1, 3.4). */
static index_window inherited_window(const mcx_keyring *ring, const key *k, stream_name name)
{
    index_window furthest = {0};
    for (size_t i = 0; i < ring->keys.count; i++) {
        const key *const other = table_at(&ring->keys, i);
        if (!succeeds(k, other))
            continue;
        name.csb_id = other->own_csb_id;
        const stream *const s = stream_find(&other->streams, &name);
        if (s && s->sent.end > furthest.end)
            furthest = s->sent;
    }
    /* A counter that was spent under the old key starts again under the new one. */
    return furthest.end > (name.rtcp ? SRTCP_INDEX_MAX : SRTP_INDEX_MAX) ? (index_window){0}
                                                                         : furthest;
}

static mcx_status find_index(const mcx_keyring *ring, const key *k, stream *s, srtp_packet *packet,
                             mcx_error *error)
{
    const bool is_new = s->sent.end == 0;
    const index_window position = is_new ? inherited_window(ring, k, s->name) : s->sent;
    packet->index = packet->rtcp ? position.end : window_estimate(&position, packet->sequence);
    if (is_new && media_is_two_way(k)) {
        TRY(two_way_first_index(k, s, position.end, &packet->index, error));
        s->first = packet->index;
    } else if (is_new && s->received.end > 0) {
        return media_refuse_ssrc(k, packet->ssrc, error);
    }
    return MCX_OK;
}

static mcx_status choose_index(const mcx_keyring *ring, const key *k, stream *s,
                               srtp_packet *packet, mcx_error *error)
{
    TRY(find_index(ring, k, s, packet, error));
    const uint64_t last = media_is_two_way(k) ? two_way_last_index(s->first)
                          : packet->rtcp      ? SRTCP_INDEX_MAX
                                              : SRTP_INDEX_MAX;
    if (packet->index > last)
        return FAIL(error, MCX_E_SPENT, "SSRC %08x has used its last index under %s %08x: rekey",
                    packet->ssrc, key_kind(k)->title, k->id);
    const mcx_status status = window_check(&s->sent, packet->index);
    if (status != MCX_OK)
        return FAIL(
            error, status,
            "sequence number %u of SSRC %08x %s protected under %s %08x, and a nonce must never "
            "repeat: go on from %u, or choose another SSRC",
            packet->sequence, packet->ssrc,
            status == MCX_E_REPLAY ? "was already" : "may have been", key_kind(k)->title, k->id,
            (unsigned)(s->sent.end & UINT16_MAX));
    return MCX_OK;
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
        k->flags |= KEY_ACTIVATED;
        return MCX_OK;
    }
    TRY(random_public(&mark, sizeof mark, error));
    k->flags |= KEY_ACTIVATED;
    s->owner = mark;
    s->reserved = (index < s->sent.end ? s->sent.end : index + 1) + ring->checkpoint_span;
    if (ring->checkpoint(ring->checkpoint_context, ring))
        return MCX_OK;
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

static mcx_status check_packet(const outgoing *out, size_t capacity, mcx_error *error)
{
    const srtp_packet *const packet = &out->packet;
    if (!packet->rtcp && packet->data[1] >= RTCP_FIRST_TYPE && packet->data[1] <= RTCP_LAST_TYPE)
        return FAIL(error, MCX_E_MALFORMED, "the packet is RTCP (type %u), not RTP",
                    packet->data[1]);
    if (packet->size > MCX_PACKET_MAX - trailer_size(out))
        return FAIL(error, MCX_E_LIMIT, "a protected packet has at most %d octets", MCX_PACKET_MAX);
    if (capacity < packet->size + trailer_size(out))
        return FAIL(error, MCX_E_BUFFER,
                    "the protected packet needs %zu octets, and the buffer has %zu",
                    packet->size + trailer_size(out), capacity);
    return MCX_OK;
}

mcx_status media_plan(mcx_keyring *ring, uint32_t key_id, const mcx_media_options *options,
                      uint8_t *data, size_t size, size_t capacity, mcx_time now, outgoing *out,
                      mcx_error *error)
{
    key *k;
    TRY(keyring_usable(ring, key_id, TO_PROTECT, now, &k, error));
    TRY(media_check_key(k, options, error));
    TRY(srtp_packet_parse(data, size, options->rtcp, &out->packet, error));
    out->k = k;
    out->mki_size = type_of(key_id) == MCX_GMK && !options->short_mki ? LONG_MKI_SIZE : KEY_ID_SIZE;
    out->has_roc = media_carries_roc(k, options, out->packet.sequence);
    TRY(check_packet(out, capacity, error));

    const stream_name name = {k->own_csb_id, out->packet.ssrc, media_cs_id(k, options, true),
                              options->rtcp};
    out->s = stream_find(&k->streams, &name);
    if (out->s) {
        TRY(choose_index(ring, k, out->s, &out->packet, error));
    } else {
        stream fresh = {.name = name};
        TRY(choose_index(ring, k, &fresh, &out->packet, error));
        TRY(stream_keep(&k->streams, &fresh, &out->s, error));
    }
    TRY(media_key_stream(k, out->s, error));
    return checkpoint(ring, k, out->s, out->packet.index, error);
}

/* After the tag: the SRTCP index, the MKI, the ROC (RFC 7714 8.2, 9.2; RFC 4771 2). */
mcx_status media_seal(const outgoing *out, size_t *size, mcx_error *error)
{
    const srtp_packet *const packet = &out->packet;
    window_mark(&out->s->sent, packet->index);
    TRY(srtp_apply(gcm_seal, &out->s->cipher, packet, error));
    uint8_t *next = packet->data + packet->size + GCM_TAG_SIZE;
    if (packet->rtcp) {
        store_be(next, SRTCP_INDEX_SIZE, srtcp_index_word(packet));
        next += SRTCP_INDEX_SIZE;
    }
    store_be(next, KEY_ID_SIZE, out->k->id);
    if (out->mki_size == LONG_MKI_SIZE)
        store_be(next + KEY_ID_SIZE, KEY_ID_SIZE, out->k->own_csb_id);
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
