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

static inline bool media_always_carries_roc(const key *k, const mcx_media_options *options)
{
    return !options->rtcp && k->policies[options->service].roc_rate == 1;
}

static inline stream_name media_sent_stream(const key *k, uint32_t ssrc,
                                            const mcx_media_options *options)
{
    return (stream_name){k->own_csb_id, ssrc, media_cs_id(k, options, true), options->rtcp};
}

static inline size_t media_mki_size(const key *k, const mcx_media_options *options)
{
    return type_of(k->id) == MCX_GMK && !options->short_mki ? LONG_MKI_SIZE : KEY_ID_SIZE;
}

static inline void media_write_mki(const key *k, uint32_t csb_id, size_t size, uint8_t *mki)
{
    store_be(mki, KEY_ID_SIZE, k->id);
    if (size == LONG_MKI_SIZE)
        store_be(mki + KEY_ID_SIZE, KEY_ID_SIZE, csb_id);
}

MCX_CHECKED mcx_status media_master_keys(const key *k, const stream_name *name, srtp_keys *master,
                                         mcx_error *error);

/* Derives the stream's cipher (TS 33.180 7.4, 9.4.6), unless it has one. */
MCX_CHECKED mcx_status media_key_stream(const key *k, stream *s, mcx_error *error);

MCX_CHECKED mcx_status media_refuse_lost(const key *k, const stream *s, mcx_error *error);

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
    key *k;
    stream *s;
    size_t mki_size;
    bool has_roc;
} outgoing;

/* media_check_key(), and that the key's nonces are still ours. */
MCX_CHECKED mcx_status media_check_sending(const key *k, const mcx_media_options *options,
                                           mcx_error *error);

/* The checks of the key and the packet. It leaves the stream and the index to the caller. */
MCX_CHECKED mcx_status media_examine(key *k, const mcx_media_options *options, uint8_t *data,
                                     size_t size, size_t capacity, mcx_time now, outgoing *out,
                                     mcx_error *error);

/* Again, after the packet's sequence number has changed. */
MCX_CHECKED mcx_status media_fit_trailer(outgoing *out, const mcx_media_options *options,
                                         size_t capacity, mcx_error *error);

/* The range of a stream's indices that nobody has used or reserved. */
MCX_CHECKED mcx_status media_free_indices(const mcx_keyring *ring, const key *k, stream *s,
                                          const mcx_media_options *options, uint64_t *first,
                                          uint64_t *last, mcx_error *error);
MCX_CHECKED mcx_status media_check_unsent(const outgoing *out, mcx_error *error);
MCX_CHECKED mcx_status media_refuse_spent(const key *k, uint32_t ssrc, mcx_error *error);

/* Makes all the checks, and sets the stream up. Only libcrypto can then fail media_seal(). */
MCX_CHECKED mcx_status media_plan(mcx_keyring *ring, uint32_t key_id,
                                  const mcx_media_options *options, uint8_t *data, size_t size,
                                  size_t capacity, mcx_time now, outgoing *out, mcx_error *error);
MCX_CHECKED mcx_status media_seal(const outgoing *out, size_t *size, mcx_error *error);

/* unprotect.c */

typedef struct {
    const key *k;
    stream *s;
    bool is_spare;      /* the stream is past MCX_STREAMS_MAX */
    bool has_confirmed; /* the key is a CSK whose confirmation was awaited */
} opened_packet;

/* As mcx_media_unprotect(). */
MCX_CHECKED mcx_status media_open(mcx_keyring *ring, const mcx_media_options *options,
                                  uint8_t *packet, size_t *size, mcx_time now,
                                  opened_packet *opened, mcx_packet_info *info, mcx_error *error);
bool media_has_heard_too_many(key *k);

#endif
