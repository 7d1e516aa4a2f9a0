/* SRTP and SRTCP with AEAD_AES_128_GCM (TS 33.180 7.4, 7.5, 9.4; RFC 7714).
 *
 * Packets change in place. Only the first good packet of a stream allocates. A packet that fails
 * is left as it came, and leaves no state. Counters and replay windows live in the ring.
 *
 * These calls work on the ring itself, and open a packet under any key that it holds. A call that
 * runs beside other work, or beside other calls, is better served by a session (session.h). */
#ifndef MCXSEC_MEDIA_H
#define MCXSEC_MEDIA_H

#include <mcxsec/key.h>

MCX_BEGIN_DECLARATIONS

#define MCX_PACKET_MAX 65535 /* octets, once protected */
#define MCX_TRAILER_MAX 28   /* the most that protection adds */

/* Received streams under one key whose replay windows are kept. Later streams are heard too, but
 * only the last 4,096 of them have a window, which is not saved. They should not be sent on under
 * their own SSRCs, because each stream that is sent leaves a counter for as long as its key lasts.
 */
#define MCX_STREAMS_MAX 100000

typedef enum {
    MCX_SERVICE_PTT = 0,
    MCX_SERVICE_VIDEO
} mcx_service;

typedef struct {
    size_t size;
    mcx_service service;
    bool rtcp;
    bool short_mki; /* send a GMK's ID alone, without the GUK-ID */
    bool has_cs_id; /* use `cs_id` for an SPK, MKFC or MSCCK, which table E.1.3-1 leaves out */
    uint8_t cs_id;
    const char *talker; /* who sends the group packets that arrive with a short MKI */
} mcx_media_options;

typedef struct {
    size_t size;
    uint32_t key_id;
    uint32_t csb_id; /* under a GMK, the sender's GUK-ID */
    uint64_t index;
    bool is_past_stream_limit; /* see MCX_STREAMS_MAX */
} mcx_packet_info;

/* `options` may be NULL, which means MCPTT RTP. An index that was protected before is refused.
 * Under a CSK or SPK each end has its own half of the SRTCP indices, so both may use one SSRC. */
MCX_API MCX_CHECKED mcx_status mcx_media_protect(mcx_keyring *ring, uint32_t key_id,
                                                 const mcx_media_options *options, uint8_t *packet,
                                                 size_t *size, size_t capacity, mcx_time now,
                                                 mcx_error *error);

/* Finds the key by the MKI. `options` and `info` may be NULL. */
MCX_API MCX_CHECKED mcx_status mcx_media_unprotect(mcx_keyring *ring,
                                                   const mcx_media_options *options,
                                                   uint8_t *packet, size_t *size, mcx_time now,
                                                   mcx_packet_info *info, mcx_error *error);

/* Opens an SRTCP packet and protects it under `key_id` for the next hop (TS 33.180 9.4.1). Both
 * steps happen, or neither. A stream past MCX_STREAMS_MAX is refused with MCX_E_LIMIT. */
MCX_API MCX_CHECKED mcx_status mcx_media_forward(mcx_keyring *ring, uint32_t key_id,
                                                 const mcx_media_options *options, uint8_t *packet,
                                                 size_t *size, size_t capacity, mcx_time now,
                                                 mcx_error *error);

/* Keeps nonces unique across a crash. Before a stream goes past the indices set aside for it, the
 * ring sets `reserve` more aside and calls `save`, which must store mcx_keyring_save() durably and
 * return true. A restored ring refuses all that was set aside. Without this, save the ring before
 * protected packets leave the process. A NULL `save` turns it off.
 *
 * `save` cannot store a ring that is kept as records. Send through a session there, or else call
 * mcx_keyring_store() between `save` and the packet's leaving. */
MCX_API void mcx_media_set_checkpoint(mcx_keyring *ring, uint32_t reserve,
                                      bool (*save)(void *context, const mcx_keyring *ring),
                                      void *context);

typedef enum {
    MCX_SENDING = 1,
    MCX_RECEIVING
} mcx_direction;

/* What another SRTP stack needs, with the cipher AEAD_AES_128_GCM. Wipe it after use. */
typedef struct {
    size_t size;
    uint8_t key[16];
    uint8_t salt[12];
    uint8_t mki[8];
    uint32_t roc_rate; /* an RTP packet whose sequence number is a multiple of this carries its
                          rollover counter after the MKI (RFC 4771); 0 for none */
    size_t mki_size;
} mcx_srtp_master;

/* Gives out the master key for our own packets, or for those of the other end. Under a GMK that is
 * `options->talker`. The other stack must itself stop when the key is revoked.
 *
 * Exporting for sending hands the nonces over for good: the ring and its sessions then refuse to
 * send under that key, and a key under which they have sent or reserved packets is not exported.
 * Store the ring before the other stack sends. The key can be exported again, so the other stack
 * must itself repeat no index after a restart. Under a CSK or SPK both directions have one master
 * key, so it must also send under an SSRC that the other end does not use. */
MCX_API MCX_CHECKED mcx_status mcx_media_export(mcx_keyring *ring, uint32_t key_id,
                                                const mcx_media_options *options,
                                                mcx_direction direction, mcx_time now,
                                                mcx_srtp_master *master, mcx_error *error);

MCX_END_DECLARATIONS

#endif
