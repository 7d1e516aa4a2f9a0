/* Receiving. No state moves, and none is made, until the tag has passed (RFC 3711 3.3). */
#include "media/media.h"

#include <inttypes.h>
#include <mcxsec/encoding.h>
#include <stdlib.h>

/* Nothing in a packet gives the MKI's size or shows a ROC. So each layout is tried for a key that
 * we hold and whose policy agrees, and the tag decides. */
typedef struct {
    size_t mki_size;
    size_t roc_size;
} layout;

static const layout layouts[] = {
    {LONG_MKI_SIZE, ROC_SIZE}, {KEY_ID_SIZE, ROC_SIZE}, {KEY_ID_SIZE, 0}, {LONG_MKI_SIZE, 0}};

/* Without a carried ROC, a new stream may have wrapped before its first packet reached us. */
#define FIRST_ROC_GUESSES 2

#define SPARE_STREAMS_MAX 4096

typedef struct {
    mcx_keyring *ring;
    mcx_media_options options;
    mcx_time now;
    srtp_packet packet;
    bool has_index;
    key *k;
    stream *s; /* may point to `fresh` */
    bool is_spare;
    bool has_confirmed;
    stream fresh;
} incoming;

static mcx_status talker_csb_id(key *k, const char *talker, uint32_t *csb_id, mcx_error *error)
{
    uint8_t hash[HASH_SIZE];
    if (!talker)
        return FAIL(error, MCX_E_NO_KEY,
                    "the MKI names GMK %08x but not the sender: say who is talking", k->id);
    HASH(hash, span_of_text(talker));
    if (memcmp(hash, k->talker_hash, sizeof hash) != 0) {
        TRY(key_csb_id(k, talker, &k->talker_csb_id, error));
        memcpy(k->talker_hash, hash, sizeof hash);
    }
    *csb_id = k->talker_csb_id;
    return MCX_OK;
}

/* Streams that we only send do not count, since a third party may have chosen their SSRCs. */
bool media_has_heard_too_many(key *k)
{
    if (k->streams.count < MCX_STREAMS_MAX)
        return false;
    for (; k->streams_counted < k->streams.count; k->streams_counted++) {
        const stream *const each = table_at(&k->streams, k->streams_counted);
        k->streams_heard += each->received.end > 0 || each->sent.end == 0;
    }
    return k->streams_heard >= MCX_STREAMS_MAX;
}

static mcx_status check_stream(const incoming *in, mcx_error *error)
{
    const srtp_packet *const packet = &in->packet;
    const stream *const s = in->s;
    if (stream_is_lost(s))
        return media_refuse_lost(in->k, s, error);
    /* Multicast may hand us our own packets. Under any other key that is a reflection. */
    const bool echo =
        type_of(in->k->id) == MCX_GMK && window_check(&s->sent, packet->index) != MCX_OK;
    if (s->sent.end > 0 && !echo &&
        (!media_is_two_way(in->k) || two_way_index_is_ours(in->k, s, packet->index)))
        return FAIL(error, MCX_E_COLLISION,
                    "SSRC collision, or our own packet reflected: we send as %08x under %s %08x",
                    packet->ssrc, key_kind(in->k)->title, in->k->id);
    const mcx_status status = window_check(&s->received, packet->index);
    if (status != MCX_OK)
        return FAIL(error, status, "%s: index %" PRIu64 " of SSRC %08x %s",
                    status == MCX_E_REPLAY ? "replay" : "too old", packet->index, packet->ssrc,
                    status == MCX_E_REPLAY ? "was already received"
                                           : "is behind the replay window");
    return MCX_OK;
}

static mcx_status try_stream(incoming *in, const stream_name *name, mcx_error *error)
{
    srtp_packet *const packet = &in->packet;
    in->s = stream_find(&in->k->streams, name);
    in->is_spare = !in->s && (in->s = stream_find(&in->k->spare_streams, name));
    if (!in->s) {
        srtp_cipher_free(&in->fresh.cipher);
        in->fresh.name = *name;
        in->s = &in->fresh;
    }
    const uint64_t guesses = !in->has_index && in->s->received.end == 0 ? FIRST_ROC_GUESSES : 1;
    mcx_status status = MCX_E_AUTHENTICATION;
    for (uint64_t roc = 0; roc < guesses && status == MCX_E_AUTHENTICATION; roc++) {
        if (!in->has_index)
            packet->index = (window_estimate(&in->s->received, packet->sequence) + (roc << 16)) &
                            SRTP_INDEX_MAX;
        TRY(check_stream(in, error));
        TRY(media_key_stream(in->k, in->s, error));
        status = srtp_apply(gcm_open, &in->s->cipher, packet, error);
    }
    return status;
}

/* A caller's other device, which joined by SAKKE-to-self, hears both ends of the call. */
static mcx_status try_senders(incoming *in, stream_name name, mcx_error *error)
{
    const uint32_t joined = KEY_RECEIVED | KEY_INITIATOR;
    const mcx_status first = try_stream(in, &name, error);
    if (first == MCX_OK || type_of(in->k->id) != MCX_PCK || (in->k->flags & joined) != joined)
        return first;
    name.cs_id = media_cs_id(in->k, &in->options, true);
    const mcx_status second = try_stream(in, &name, error);
    return second == MCX_E_AUTHENTICATION ? first : second;
}

static mcx_status read_index(incoming *in, const uint8_t *mki, layout shape, mcx_error *error)
{
    srtp_packet *const packet = &in->packet;
    in->has_index = packet->rtcp || shape.roc_size > 0;
    if (!packet->rtcp) {
        packet->index = load_be(mki + shape.mki_size, shape.roc_size) << 16 | packet->sequence;
        return MCX_OK;
    }
    const uint64_t word = load_be(mki - SRTCP_INDEX_SIZE, SRTCP_INDEX_SIZE);
    packet->index = word & SRTCP_INDEX_MAX;
    packet->unencrypted = !(word & SRTCP_E_FLAG);
    return tolerance_check(in->ring->limits, packet->unencrypted ? MCX_DEV_UNENCRYPTED_SRTCP : 0,
                           error);
}

static mcx_status try_layout(incoming *in, const uint8_t *mki, layout shape, mcx_error *error)
{
    key *const k = in->k;
    const uint32_t key_id = k->id;
    TRY(key_check_usable(k, TO_OPEN, in->now, error));
    TRY(media_check_key(k, &in->options, error));
    if (media_carries_roc(k, &in->options, in->packet.sequence) != (shape.roc_size > 0))
        return FAIL(error, MCX_E_MALFORMED, "the packet %s a ROC, against the policy of %s %08x",
                    shape.roc_size ? "carries" : "lacks", key_kind(k)->title, key_id);
    TRY(read_index(in, mki, shape, error));
    if (in->ring->storage)
        TRY(key_load_streams(k, error));
    stream_name name = {key_id, in->packet.ssrc, media_cs_id(k, &in->options, false),
                        in->options.rtcp};
    if (shape.mki_size == LONG_MKI_SIZE)
        name.csb_id = (uint32_t)load_be(mki + KEY_ID_SIZE, KEY_ID_SIZE);
    else if (type_of(key_id) == MCX_GMK)
        TRY(talker_csb_id(k, in->options.talker, &name.csb_id, error));

    const mcx_status status = try_senders(in, name, error);
    if (status == MCX_E_AUTHENTICATION)
        return FAIL(error, status,
                    "authentication failed under %s %08x: the packet was altered, or is for "
                    "another service or direction",
                    key_kind(k)->title, key_id);
    return status;
}

static mcx_status no_key_for(const uint8_t *data, size_t size, size_t room, mcx_error *error)
{
    char tail[MCX_HEX_SIZE(LONG_MKI_SIZE + ROC_SIZE)];
    if (room < KEY_ID_SIZE)
        return FAIL(error, MCX_E_MALFORMED, "the packet is too short to hold a tag and an MKI");
    const size_t shown = room < LONG_MKI_SIZE + ROC_SIZE ? room : LONG_MKI_SIZE + ROC_SIZE;
    mcx_hex_encode(data + size - shown, shown, tail);
    return FAIL(error, MCX_E_NO_KEY, "no key is held for the MKI: the packet ends in %s", tail);
}

/* On success the packet is decrypted, but nothing is recorded yet. */
static mcx_status open_packet(incoming *in, uint8_t *data, size_t size, mcx_error *error)
{
    const bool rtcp = in->options.rtcp;
    if (size > MCX_PACKET_MAX)
        return FAIL(error, MCX_E_LIMIT, "a protected packet has at most %d octets", MCX_PACKET_MAX);
    TRY(srtp_packet_parse(data, size, rtcp, &in->packet, error));
    const size_t before_mki = GCM_TAG_SIZE + (rtcp ? SRTCP_INDEX_SIZE : 0U);
    const size_t least = in->packet.header_size + before_mki;
    const size_t room = size > least ? size - least : 0;
    mcx_status first_failure = MCX_OK;
    for (size_t i = 0; i < COUNT_OF(layouts); i++) {
        const size_t tail = layouts[i].mki_size + layouts[i].roc_size;
        if (tail > room || (rtcp && layouts[i].roc_size))
            continue;
        const uint32_t key_id = (uint32_t)load_be(data + size - tail, KEY_ID_SIZE);
        in->k = keyring_find(in->ring, key_id);
        if (!in->k || (layouts[i].mki_size == LONG_MKI_SIZE && type_of(key_id) != MCX_GMK))
            continue;
        in->packet.size = size - tail - before_mki;
        const mcx_status status =
            try_layout(in, data + size - tail, layouts[i], first_failure ? NULL : error);
        if (status == MCX_OK)
            return MCX_OK;
        first_failure = first_failure ? first_failure : status;
    }
    TRY(records_check(in->ring, error));
    return first_failure ? first_failure : no_key_for(data, size, room, error);
}

/* Where an opened packet is to go next, if it is being forwarded. */
typedef struct {
    uint32_t key_id;
    size_t capacity;
    outgoing out;
} next_hop;

/* Any member can send under any SSRC and any GUK-ID. So there is no telling who has filled the
 * table, and a new stream must still be heard. It takes the place of an earlier spare one. */
static mcx_status keep_stream(incoming *in, mcx_error *error)
{
    key *const k = in->k;
    table *const spare = &k->spare_streams;
    in->is_spare = media_has_heard_too_many(k);
    TRY(stream_keep(in->is_spare ? spare : &k->streams, &in->fresh, &in->s, error));
    if (spare->count <= SPARE_STREAMS_MAX)
        return MCX_OK;
    const table_entry oldest = spare->entries[k->next_spare];
    k->next_spare = (k->next_spare + 1) % SPARE_STREAMS_MAX;
    table_delete(spare, oldest.key, oldest.item);
    srtp_cipher_free(&((stream *)oldest.item)->cipher);
    free(oldest.item);
    return MCX_OK;
}

/* The counter of a stream that we send can never be dropped, so a spare stream must not start one.
 */
static mcx_status plan_hop(incoming *in, next_hop *hop, mcx_error *error)
{
    if (hop->key_id == in->k->id)
        return FAIL(error, MCX_E_COLLISION,
                    "the next hop needs another key than %08x, which the packet came under",
                    in->k->id);
    if (in->is_spare || (in->s == &in->fresh && media_has_heard_too_many(in->k)))
        return FAIL(error, MCX_E_LIMIT,
                    "at most %d streams are forwarded from one key, and %s %08x has had more",
                    MCX_STREAMS_MAX, key_kind(in->k)->title, in->k->id);
    return media_plan(in->ring, hop->key_id, &in->options, in->packet.data, in->packet.size,
                      hop->capacity, in->now, &hop->out, error);
}

static mcx_status accept_packet(incoming *in, next_hop *hop, mcx_error *error)
{
    if (hop)
        TRY(plan_hop(in, hop, error));
    if (in->s == &in->fresh)
        TRY(keep_stream(in, error));
    window_mark(&in->s->received, in->packet.index);
    if (!in->is_spare)
        key_stream_changed(in->k, in->s);
    return MCX_OK;
}

static mcx_status receive(incoming *in, uint8_t *data, size_t *size, next_hop *hop,
                          mcx_error *error)
{
    TRY(open_packet(in, data, *size, error));
    const mcx_status status = accept_packet(in, hop, error);
    if (status != MCX_OK) {
        TRY(srtp_apply(gcm_seal, &in->s->cipher, &in->packet, error)); /* back to what came in */
        return status;
    }
    *size = in->packet.size;
    if (hop)
        TRY(media_seal(&hop->out, size, error));
    in->has_confirmed = in->k->flags & KEY_UNCONFIRMED;
    if (in->has_confirmed)
        csk_confirm(in->ring, in->k);
    return MCX_OK;
}

static mcx_status release(incoming *in, mcx_status status)
{
    if (in->fresh.cipher.cipher)
        srtp_cipher_free(&in->fresh.cipher);
    return status;
}

mcx_status media_open(mcx_keyring *ring, const mcx_media_options *options, uint8_t *packet,
                      size_t *size, mcx_time now, opened_packet *opened, mcx_packet_info *info,
                      mcx_error *error)
{
    incoming in = {.ring = ring, .now = now};
    TRY(media_read_options(options, &in.options, error));
    TRY(release(&in, receive(&in, packet, size, NULL, error)));
    if (info)
        sized_write(
            info, &(mcx_packet_info){0, in.k->id, in.s->name.csb_id, in.packet.index, in.is_spare},
            sizeof *info);
    *opened = (opened_packet){in.k, in.s, in.is_spare, in.has_confirmed};
    return MCX_OK;
}

mcx_status mcx_media_unprotect(mcx_keyring *ring, const mcx_media_options *options, uint8_t *packet,
                               size_t *size, mcx_time now, mcx_packet_info *info, mcx_error *error)
{
    opened_packet opened;
    return media_open(ring, options, packet, size, now, &opened, info, error);
}

mcx_status mcx_media_forward(mcx_keyring *ring, uint32_t key_id, const mcx_media_options *options,
                             uint8_t *packet, size_t *size, size_t capacity, mcx_time now,
                             mcx_error *error)
{
    incoming in = {.ring = ring, .now = now};
    next_hop hop = {.key_id = key_id, .capacity = capacity};
    TRY(media_read_options(options, &in.options, error));
    in.options.rtcp = true;
    return release(&in, receive(&in, packet, size, &hop, error));
}
