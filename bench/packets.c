/* SRTP and SRTCP with a 160-octet payload, against bare AES-128-GCM through a reused EVP context.
 * One operation protects a packet and opens it again. */
#include "bench.h"
#include "crypto/aes.h"

#include <srtp2/srtp.h>

#define HEADER_SIZE 12
#define PACKET_SIZE (HEADER_SIZE + 160)
#define PACKETS 20000
#define ROUNDS 31
#define MANY_SENDERS 10000

typedef struct {
    mcx_keyring *talker;
    mcx_keyring *listener;
    uint32_t key_id;
    uint32_t first_ssrc;
    uint32_t senders;
    uint32_t next_sender;
    uint16_t sequence;
    mcx_media_options options;
} call;

static size_t run_srtp(void *context)
{
    call *const c = context;
    const bool rtcp = c->options.rtcp;
    uint8_t packet[PACKET_SIZE + MCX_TRAILER_MAX] = {0x80, rtcp ? 204 : 0x60};
    for (size_t i = 0; i < PACKETS; i++) {
        size_t size = rtcp ? PACKET_SIZE - 4 : PACKET_SIZE;
        store_be(packet + 2, 2, c->sequence);
        store_be(packet + (rtcp ? 4 : 8), 4, c->first_ssrc + c->next_sender);
        NEED_OK(mcx_media_protect(c->talker, c->key_id, &c->options, packet, &size, sizeof packet,
                                  BENCH_NOW, NULL));
        NEED_OK(
            mcx_media_unprotect(c->listener, &c->options, packet, &size, BENCH_NOW, NULL, NULL));
        if (++c->next_sender == c->senders) {
            c->next_sender = 0;
            c->sequence++;
        }
    }
    return PACKETS;
}

static size_t run_libsrtp(void *context)
{
    static uint16_t sequence;
    const srtp_t *const ends = context;
    uint8_t packet[PACKET_SIZE + SRTP_MAX_TRAILER_LEN] = {0x80, 0x60};
    for (size_t i = 0; i < PACKETS; i++) {
        int size = PACKET_SIZE;
        store_be(packet + 2, 2, sequence++);
        NEED(srtp_protect(ends[0], packet, &size) == srtp_err_status_ok &&
             srtp_unprotect(ends[1], packet, &size) == srtp_err_status_ok);
    }
    return PACKETS;
}

static void compare_with_libsrtp(call *c)
{
    uint8_t master[AES_KEY_SIZE + GCM_IV_SIZE] = {1};
    srtp_policy_t policy = {.ssrc = {ssrc_specific, 0}, .key = master};
    srtp_t ends[2];
    srtp_crypto_policy_set_aes_gcm_128_16_auth(&policy.rtp);
    srtp_crypto_policy_set_aes_gcm_128_16_auth(&policy.rtcp);
    NEED(srtp_init() == srtp_err_status_ok &&
         srtp_create(&ends[0], &policy) == srtp_err_status_ok &&
         srtp_create(&ends[1], &policy) == srtp_err_status_ok);
    measure_row((row){"SRTP, protect and open, one sender",
                      .ours = {run_srtp, c},
                      {run_libsrtp, ends, "libsrtp2"},
                      ROUNDS});
    NEED(srtp_dealloc(ends[0]) == srtp_err_status_ok &&
         srtp_dealloc(ends[1]) == srtp_err_status_ok);
}

static size_t run_bare(void *cipher)
{
    uint8_t packet[PACKET_SIZE + GCM_TAG_SIZE] = {0};
    uint8_t iv[GCM_IV_SIZE] = {0};
    uint8_t *const payload = packet + HEADER_SIZE;
    uint8_t *const tag = packet + PACKET_SIZE;
    int size;
    for (size_t i = 0; i < PACKETS; i++) {
        store_be(iv, 4, i);
        for (int encrypt = 1; encrypt >= 0; encrypt--) {
            NEED(EVP_CipherInit_ex(cipher, NULL, NULL, NULL, iv, encrypt) &&
                 EVP_CipherUpdate(cipher, NULL, &size, packet, HEADER_SIZE) &&
                 EVP_CipherUpdate(cipher, payload, &size, payload, PACKET_SIZE - HEADER_SIZE));
            NEED(encrypt || EVP_CIPHER_CTX_ctrl(cipher, EVP_CTRL_GCM_SET_TAG, GCM_TAG_SIZE, tag));
            NEED(EVP_CipherFinal_ex(cipher, tag, &size) > 0);
            NEED(!encrypt || EVP_CIPHER_CTX_ctrl(cipher, EVP_CTRL_GCM_GET_TAG, GCM_TAG_SIZE, tag));
        }
    }
    return PACKETS;
}

void bench_packets(const world *all)
{
    static const char *const names[] = {
        "SRTP, protect and open, one sender", "SRTP, 10,000 senders in turn",
        "SRTCP, protect and open, one sender", "SRTCP, 10,000 senders in turn"};
    static const uint8_t key[AES_KEY_SIZE] = {1};
    const mcx_recipient member = {"sip:alice@example.org"};
    EVP_CIPHER_CTX *const cipher = EVP_CIPHER_CTX_new();
    mcx_group *group;
    call c = {bench_party(all->kms, BENCH_GMS), bench_party(all->kms, member.uri), .senders = 1,
              .options = MCX_INIT(mcx_media_options)};
    NEED_OK(mcx_group_create(c.talker, BENCH_GROUP, &member, 1, NULL, BENCH_NOW, &group, NULL));
    c.key_id = hand_over(group, c.talker, member.uri, c.listener);
    NEED(cipher && EVP_CipherInit_ex(cipher, EVP_aes_128_gcm(), NULL, key, NULL, 1));

    compare_with_libsrtp(&c);
    for (size_t i = 0; i < COUNT_OF(names); i++) {
        c.first_ssrc += MANY_SENDERS;
        c.senders = i % 2 ? MANY_SENDERS : 1;
        c.options.rtcp = i / 2;
        measure_row((row){names[i],
                          .ours = {run_srtp, &c},
                          {run_bare, cipher, "bare EVP GCM"},
                          ROUNDS,
                          .most_cost = i % 2 ? 2.3 : 1.15});
    }

    EVP_CIPHER_CTX_free(cipher);
    mcx_group_free(group);
    mcx_keyring_free(c.talker);
    mcx_keyring_free(c.listener);
}
