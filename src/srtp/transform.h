/* AEAD_AES_128_GCM over one packet (RFC 7714). It knows nothing of MKIs or of state. */
#ifndef MCXSEC_SRTP_TRANSFORM_H
#define MCXSEC_SRTP_TRANSFORM_H

#include "crypto/aes.h"

#define SRTP_SALT_SIZE 12
#define SRTCP_INDEX_SIZE 4
#define SRTCP_E_FLAG 0x80000000U

typedef struct {
    uint8_t key[AES_KEY_SIZE];
    uint8_t salt[SRTP_SALT_SIZE];
} srtp_keys;

/* Starts zeroed. */
typedef struct {
    gcm_cipher *cipher;
    uint8_t salt[SRTP_SALT_SIZE];
} srtp_cipher;

/* A plain packet, or the part of a protected one before its tag. */
typedef struct {
    uint8_t *data;
    size_t size;
    size_t header_size;
    uint32_t ssrc;
    uint16_t sequence; /* RTP only */
    bool rtcp;
    bool unencrypted; /* SRTCP with the E flag clear */
    uint64_t index;
} srtp_packet;

/* The session keys of RFC 3711 4.3, with the salt padded on the right. */
MCX_CHECKED mcx_status srtp_derive(const srtp_keys *master, bool rtcp, srtp_keys *session,
                                   mcx_error *error);
MCX_CHECKED mcx_status srtp_cipher_init(srtp_cipher *cipher, const srtp_keys *session,
                                        mcx_error *error);
void srtp_cipher_free(srtp_cipher *cipher);

/* Fills in all but the index. */
MCX_CHECKED mcx_status srtp_packet_parse(uint8_t *data, size_t size, bool rtcp, srtp_packet *packet,
                                         mcx_error *error);

/* The E flag and index, as they follow an SRTCP packet's tag. */
uint32_t srtcp_index_word(const srtp_packet *packet);

/* Seals or opens in place. The tag lies right after the packet. */
MCX_CHECKED mcx_status srtp_apply(gcm_operation *operation, const srtp_cipher *cipher,
                                  const srtp_packet *packet, mcx_error *error);

#endif
