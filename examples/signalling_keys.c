/* Floor control hop by hop: in under a CSK, and out to multicast under a MuSiK. Then the server
 * replaces the CSK by key download. */
#include "example.h"

#define SERVER "sip:ptt@example.org"
#define ALICE "sip:alice@example.org"
#define BOB "sip:bob@example.org"
#define DEVICE "sip:+15550100@ims.example.org"

static uint32_t send_key(mcx_keyring *from, mcx_key_type type, const char *uri, mcx_keyring *to,
                         mcx_time now)
{
    const mcx_key_options options = {
        .size = sizeof options, .type = type, .peer = type == MCX_CSK ? uri : NULL};
    const mcx_receive_options binding = {.size = sizeof binding,
                                         .sip_identity = DEVICE}; /* a client ignores it */
    const mcx_recipient recipient = {uri};
    mcx_delivery *delivery;
    uint32_t key_id;
    check(mcx_key_create(from, &options, now, &key_id, &error));
    check(mcx_key_deliver(from, key_id, &recipient, 1, 0, now, &delivery, &error));
    carry(delivery, to, &binding, now);
    return key_id;
}

static uint32_t csk_of_device(const mcx_keyring *server, mcx_time now)
{
    const mcx_key_query query = {.size = sizeof query, .type = MCX_CSK, .sip_identity = DEVICE};
    uint32_t key_id;
    check(mcx_key_current(server, &query, now, &key_id, &error));
    return key_id;
}

int main(void)
{
    const mcx_time now = time(NULL);
    mcx_kms *const kms = make_kms("kms.example.org");
    mcx_keyring *const server = make_party(kms, SERVER, now);
    mcx_keyring *const alice = make_party(kms, ALICE, now);
    mcx_keyring *const bob = make_party(kms, BOB, now);
    trust(alice, MCX_ROLE_SERVER, SERVER, NULL);
    trust(bob, MCX_ROLE_SERVER, SERVER, NULL);
    const uint32_t uploaded = send_key(alice, MCX_CSK, SERVER, server, now);
    const uint32_t musik = send_key(server, MCX_MUSIK, BOB, bob, now);

    const mcx_media_options control = {.size = sizeof control, .rtcp = true};
    uint8_t packet[12 + MCX_TRAILER_MAX] = {0x80, 204, 0, 2, 1, 2, 3, 4, 'M', 'C', 'P', 'T'};
    size_t size = 12;
    check(mcx_media_protect(alice, uploaded, &control, packet, &size, sizeof packet, now, &error));
    check(mcx_media_forward(server, musik, &control, packet, &size, sizeof packet, now, &error));
    check(mcx_media_unprotect(bob, &control, packet, &size, now, NULL, &error));
    expect(memcmp(packet + 8, "MCPT", 4) == 0, "Bob gets the floor message");

    const uint32_t downloaded = send_key(server, MCX_CSK, ALICE, alice, now);
    expect(csk_of_device(server, now) == uploaded, "the old CSK stays in use");
    check(mcx_key_confirm(server, downloaded, &error)); /* on the client's 200 OK */
    expect(csk_of_device(server, now) == downloaded, "until the client confirms");
    printf("CSK %08x has replaced %08x\n", downloaded, uploaded);

    mcx_keyring_free(bob);
    mcx_keyring_free(alice);
    mcx_keyring_free(server);
    mcx_kms_free(kms);
    return EXIT_SUCCESS;
}
