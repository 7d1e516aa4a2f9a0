/* SRTP with a 160-octet payload, against bare AES-128-GCM through a reused EVP context. One
 * operation protects a packet and opens it again. */
#include "bench.h"
#include "crypto/aes.h"

#define HEADER_SIZE 12
#define PACKET_SIZE (HEADER_SIZE + 160)
#define PACKETS 20000
#define ROUNDS 31

typedef struct {
    mcx_keyring *talker;
    mcx_keyring *listener;
    uint32_t key_id;
    uint32_t first_ssrc;
    uint32_t senders;
    uint64_t sent;
} call;

static size_t run_srtp(void *context)
{
    call *const c = context;
    uint8_t packet[PACKET_SIZE + MCX_TRAILER_MAX] = {0x80, 0x60};
    for (size_t i = 0; i < PACKETS; i++, c->sent++) {
        size_t size = PACKET_SIZE;
        store_be(packet + 2, 2, c->sent / c->senders);
        store_be(packet + 8, 4, c->first_ssrc + c->sent % c->senders);
        NEED_OK(mcx_media_protect(c->talker, c->key_id, NULL, packet, &size, sizeof packet,
                                  BENCH_NOW, NULL));
        NEED_OK(mcx_media_unprotect(c->listener, NULL, packet, &size, BENCH_NOW, NULL, NULL));
    }
    return PACKETS;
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

static uint32_t hand_over(const mcx_group *group, mcx_keyring *gms, const char *uri,
                          mcx_keyring *ring)
{
    mcx_delivery *delivery;
    mcx_buffer message;
    uint32_t key_id;
    NEED_OK(mcx_group_newest_key(group, gms, MCX_GMK, &key_id, NULL));
    NEED_OK(mcx_group_deliver(group, gms, key_id, uri, 0, BENCH_NOW, &delivery, NULL));
    NEED_OK(mcx_delivery_seal(delivery, 0, 1, &message, NULL));
    NEED_OK(mcx_keyring_receive(ring, message.data, message.size, NULL, BENCH_NOW, &key_id, NULL));
    mcx_buffer_free(&message);
    mcx_delivery_free(delivery);
    return key_id;
}

void bench_packets(const mcx_kms *kms)
{
    static const uint8_t key[AES_KEY_SIZE] = {1};
    const mcx_recipient member = {"sip:alice@example.org"};
    EVP_CIPHER_CTX *cipher = NULL;
    mcx_group *group;
    call c = {bench_party(kms, BENCH_GMS), bench_party(kms, member.uri), .senders = 1};
    NEED_OK(mcx_group_create(c.talker, BENCH_GROUP, &member, 1, NULL, BENCH_NOW, &group, NULL));
    c.key_id = hand_over(group, c.talker, member.uri, c.listener);
    NEED_OK(gcm_set_key(&cipher, SPAN_OF(key), GCM_IV_SIZE, NULL));

    report_heading("Protecting and opening 160 octets", "bare GCM");
    report("SRTP, one sender",
           compare((workload){run_srtp, &c}, (workload){run_bare, cipher}, ROUNDS), 0);
    c.first_ssrc = 1;
    c.senders = 10000;
    report("SRTP, 10,000 senders in turn",
           compare((workload){run_srtp, &c}, (workload){run_bare, cipher}, ROUNDS), 0);

    EVP_CIPHER_CTX_free(cipher);
    mcx_group_free(group);
    mcx_keyring_free(c.talker);
    mcx_keyring_free(c.listener);
}
