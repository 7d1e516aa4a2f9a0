/* A private call: the PCK in an SDP offer, the callee's media, and an MCData message. */
#include "example.h"

#define ALICE "sip:alice@example.org"
#define BOB "sip:bob@example.org"

static uint32_t make_offer(mcx_keyring *caller, mcx_time now, mcx_buffer *attribute)
{
    const mcx_key_options options = {.size = sizeof options, .type = MCX_PCK, .peer = BOB};
    mcx_delivery *delivery;
    mcx_buffer message;
    uint32_t key_id;
    check(mcx_key_create(caller, &options, now, &key_id, &error));
    check(mcx_key_deliver(caller, key_id, NULL, 0, MCX_SEND_TO_SELF, now, &delivery, &error));
    check(mcx_delivery_seal(delivery, 0, 1, &message, &error));
    check(mcx_message_to_sdp(message.data, message.size, attribute, &error));
    mcx_buffer_free(&message);
    mcx_delivery_free(delivery);
    return key_id;
}

static uint32_t take_offer(mcx_keyring *ring, const mcx_buffer *attribute, mcx_time now)
{
    /* The caller that the INVITE names must be the one who signed. */
    const mcx_receive_options options = {.size = sizeof options, .from = ALICE};
    mcx_buffer message;
    uint32_t key_id;
    check(mcx_message_from_text((const char *)attribute->data, attribute->size, &message, &error));
    check(mcx_keyring_receive(ring, message.data, message.size, &options, now, &key_id, &error));
    mcx_buffer_free(&message);
    return key_id;
}

int main(void)
{
    const mcx_time now = time(NULL);
    mcx_kms *const kms = make_kms("kms.example.org");
    mcx_keyring *const alice = make_party(kms, ALICE, now);
    mcx_keyring *const alices_tablet = make_party(kms, ALICE, now);
    mcx_keyring *const bob = make_party(kms, BOB, now);

    mcx_buffer attribute;
    const uint32_t pck = make_offer(alice, now, &attribute);
    printf("%.60s...\n", (const char *)attribute.data);
    expect(take_offer(bob, &attribute, now) == pck, "Bob has the key");
    expect(take_offer(alices_tablet, &attribute, now) == pck, "so has Alice's other device");

    uint8_t packet[14 + MCX_TRAILER_MAX] = {0x80, 96, 0, 1, 0, 0, 0, 0, 1, 2, 3, 4, 'h', 'i'};
    size_t size = 14;
    check(mcx_media_protect(bob, pck, NULL, packet, &size, sizeof packet, now, &error));
    check(mcx_media_unprotect(alices_tablet, NULL, packet, &size, now, NULL, &error));
    expect(memcmp(packet + 12, "hi", 2) == 0, "the tablet hears Bob");

    mcx_buffer payload;
    mcx_buffer content;
    check(
        mcx_payload_protect(alice, pck, NULL, (const uint8_t *)"gate 4", 6, now, &payload, &error));
    check(mcx_payload_unprotect(bob, payload.data, payload.size, now, &content, NULL, &error));
    expect(strcmp((const char *)content.data, "gate 4") == 0, "Bob reads the message");

    check(mcx_key_forget(bob, pck, &error)); /* at the end of the call */
    mcx_buffer_free(&content);
    mcx_buffer_free(&payload);
    mcx_buffer_free(&attribute);
    mcx_keyring_free(bob);
    mcx_keyring_free(alices_tablet);
    mcx_keyring_free(alice);
    mcx_kms_free(kms);
    return EXIT_SUCCESS;
}
