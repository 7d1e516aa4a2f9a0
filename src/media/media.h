/* What protecting and opening packets have in common: from a key to the cipher of a stream. */
#ifndef MCXSEC_MEDIA_MEDIA_H
#define MCXSEC_MEDIA_MEDIA_H

#include "keyring/keyring.h"

#define KEY_ID_SIZE 4
#define LONG_MKI_SIZE 8

/* Whether the key may protect this kind of packet, under a policy that we can honour. */
MCX_CHECKED mcx_status media_check_key(const key *k, const mcx_media_options *options,
                                       mcx_error *error);

/* The CS-ID of the streams that we send, or of those that the other end sends. */
uint32_t media_cs_id(const key *k, const mcx_media_options *options, bool ours);

/* Whether an RTP packet with this sequence number carries its ROC (RFC 4771 2). */
static inline bool media_carries_roc(const key *k, const mcx_media_options *options,
                                     uint16_t sequence)
{
    const uint16_t rate = k->policies[options->service].roc_rate;
    return !options->rtcp && rate != 0 && (rate == 1 || sequence % rate == 0);
}

/* Derives the stream's cipher (TS 33.180 7.4, 9.4.6), unless it has one. */
MCX_CHECKED mcx_status media_key_stream(const key *k, stream *s, mcx_error *error);

MCX_CHECKED mcx_status media_read_options(const mcx_media_options *options,
                                          mcx_media_options *given, mcx_error *error);

/* directions.c */

/* Whether both ends send under one master key, as they do under a CSK or an SPK. */
static inline bool media_is_two_way(const key *k)
{
    return type_of(k->id) == MCX_CSK || type_of(k->id) == MCX_SPK;
}

/* The index of our first packet on a stream under such a key. `inherited` is the next index under
 * the key before it, or 0. */
MCX_CHECKED mcx_status two_way_first_index(const key *k, const stream *s, uint64_t inherited,
                                           uint64_t *index, mcx_error *error);
uint64_t two_way_last_index(uint64_t first);

/* Whether a received index is one that we may have sent, or may yet send. */
bool two_way_index_is_ours(const key *k, const stream *s, uint64_t index);

MCX_CHECKED mcx_status media_refuse_ssrc(const key *k, uint32_t ssrc, mcx_error *error);

/* protect.c */

/* A packet that has passed every check for sending. */
typedef struct {
    srtp_packet packet;
    const key *k;
    stream *s;
    size_t mki_size;
    bool has_roc;
} outgoing;

/* Makes the checks, and sets the stream up. Only libcrypto can then fail media_seal(). */
MCX_CHECKED mcx_status media_plan(mcx_keyring *ring, uint32_t key_id,
                                  const mcx_media_options *options, uint8_t *data, size_t size,
                                  size_t capacity, mcx_time now, outgoing *out, mcx_error *error);
MCX_CHECKED mcx_status media_seal(const outgoing *out, size_t *size, mcx_error *error);

#endif
