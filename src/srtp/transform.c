#include "srtp/transform.h"

#include "base/secret.h"

#define RTP_HEADER_SIZE 12
#define RTCP_HEADER_SIZE 8
#define RTP_VERSION 2
#define EXTENSION_BIT 0x10U
#define LABEL_OFFSET 7 /* for SRTCP too, as in libsrtp */

enum {
    LABEL_SRTP_KEY = 0,
    LABEL_SRTP_SALT = 2,
    LABEL_SRTCP_KEY = 3,
    LABEL_SRTCP_SALT = 5
};

/* Each output is one block of AES-CM key stream, which is the counter block encrypted. */
mcx_status srtp_derive(const srtp_keys *master, bool rtcp, srtp_keys *session, mcx_error *error)
{
    uint8_t blocks[2 * AES_BLOCK] = {0};
    memcpy(blocks, master->salt, SRTP_SALT_SIZE);
    memcpy(blocks + AES_BLOCK, master->salt, SRTP_SALT_SIZE);
    blocks[LABEL_OFFSET] ^= rtcp ? LABEL_SRTCP_KEY : LABEL_SRTP_KEY;
    blocks[AES_BLOCK + LABEL_OFFSET] ^= rtcp ? LABEL_SRTCP_SALT : LABEL_SRTP_SALT;
    const mcx_status status = aes_ecb_encrypt(master->key, blocks, sizeof blocks, error);
    memcpy(session->key, blocks, AES_KEY_SIZE);
    memcpy(session->salt, blocks + AES_BLOCK, SRTP_SALT_SIZE);
    WIPE(blocks);
    return status;
}

mcx_status srtp_cipher_init(srtp_cipher *cipher, const srtp_keys *session, mcx_error *error)
{
    TRY(gcm_new(SPAN_OF(session->key), GCM_IV_SIZE, &cipher->cipher, error));
    memcpy(cipher->salt, session->salt, SRTP_SALT_SIZE);
    return MCX_OK;
}

void srtp_cipher_free(srtp_cipher *cipher)
{
    gcm_free(cipher->cipher);
    cipher->cipher = NULL;
    WIPE(cipher->salt);
}

/* RFC 3550 5.1, 5.3.1. The result may exceed the size, which is at least the fixed header's. */
static size_t rtp_header_size(const uint8_t *data, size_t size)
{
    const size_t fixed = RTP_HEADER_SIZE + 4 * (size_t)(data[0] & 0x0fU);
    if (!(data[0] & EXTENSION_BIT))
        return fixed;
    return fixed + 4 + (size >= fixed + 4 ? 4 * (size_t)load_be(data + fixed + 2, 2) : 0);
}

mcx_status srtp_packet_parse(uint8_t *data, size_t size, bool rtcp, srtp_packet *packet,
                             mcx_error *error)
{
    const char *const name = rtcp ? "RTCP" : "RTP";
    const size_t least = rtcp ? RTCP_HEADER_SIZE : RTP_HEADER_SIZE;
    const size_t header_size = rtcp || size < least ? least : rtp_header_size(data, size);
    if (size < header_size)
        return FAIL(error, MCX_E_MALFORMED,
                    "the packet is too short: its %s header needs %zu octets", name, header_size);
    if (data[0] >> 6 != RTP_VERSION)
        return FAIL(error, MCX_E_MALFORMED, "the packet has %s version %d, not 2", name,
                    data[0] >> 6);
    *packet = (srtp_packet){
        .data = data,
        .size = size,
        .header_size = header_size,
        .ssrc = (uint32_t)load_be(data + least - 4, 4),
        .sequence = (uint16_t)load_be(data + 2, 2),
        .rtcp = rtcp,
    };
    return MCX_OK;
}

uint32_t srtcp_index_word(const srtp_packet *packet)
{
    return (packet->unencrypted ? 0 : SRTCP_E_FLAG) | (uint32_t)packet->index;
}

/* RFC 7714 8.1 and 9.1 give the same IV: two zeros, the SSRC and a 48-bit index, under the salt. */
mcx_status srtp_apply(gcm_operation *operation, const srtp_cipher *cipher,
                      const srtp_packet *packet, mcx_error *error)
{
    uint8_t iv[GCM_IV_SIZE];
    store_be(iv, 4, load_be(cipher->salt, 4) ^ packet->ssrc >> 16);
    store_be(iv + 4, 8,
             load_be(cipher->salt + 4, 8) ^ (uint64_t)packet->ssrc << 48 ^ packet->index);
    const size_t clear = packet->unencrypted ? packet->size : packet->header_size;
    gcm_message message = {
        .iv = iv,
        .associated = {{packet->data, clear}},
        .text = packet->data + clear,
        .size = packet->size - clear,
        .tag = packet->data + packet->size,
    };
    /* The index word follows what is in clear. Joining the two saves a call to libcrypto. */
    uint8_t joined[RTCP_HEADER_SIZE + SRTCP_INDEX_SIZE];
    if (packet->rtcp) {
        memcpy(joined, packet->data + clear - RTCP_HEADER_SIZE, RTCP_HEADER_SIZE);
        store_be(joined + RTCP_HEADER_SIZE, SRTCP_INDEX_SIZE, srtcp_index_word(packet));
        message.associated[0].size -= RTCP_HEADER_SIZE;
        message.associated[1] = SPAN_OF(joined);
    }
    const mcx_status status = operation(cipher->cipher, &message, error);
    WIPE(iv);
    return status;
}
