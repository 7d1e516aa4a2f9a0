/* Keys a talk group, protects its media, and shuts a lost radio out. */
#include "example.h"

#define GMS "sip:gms@example.org"
#define GROUP "sip:fire@example.org"

enum {
    ALICE,
    BOB,
    CAROL,
    MEMBERS
};

static const mcx_recipient members[MEMBERS] = {
    {"sip:alice@example.org"}, {"sip:bob@example.org"}, {"sip:carol@example.org"}};

/* One call makes all the messages. They come in the order of the members. */
static void hand_out(const mcx_group *group, mcx_keyring *gms, mcx_keyring **radios, mcx_time now)
{
    mcx_delivery *delivery;
    mcx_buffer messages[MEMBERS];
    uint32_t key_id;
    check(mcx_group_newest_key(group, gms, MCX_GMK, &key_id, &error));
    check(mcx_group_deliver(group, gms, key_id, NULL, 0, now, &delivery, &error));
    const size_t count = mcx_delivery_count(delivery);
    check(mcx_delivery_seal(delivery, 0, count, messages, &error));
    for (size_t i = 0; i < count && i < MEMBERS; i++) {
        check(mcx_keyring_receive(radios[i], messages[i].data, messages[i].size, NULL, now, &key_id,
                                  &error));
        printf("%s has GMK %08x\n", mcx_delivery_recipient(delivery, i), key_id);
        mcx_buffer_free(&messages[i]);
    }
    mcx_delivery_free(delivery);
}

static bool is_heard(mcx_keyring *talker, mcx_keyring *listener, uint8_t sequence, mcx_time now)
{
    const mcx_key_query query = {.size = sizeof query, .type = MCX_GMK, .group = GROUP};
    uint8_t packet[14 + MCX_TRAILER_MAX] = {0x80, 96, 0, sequence, 0, 0,   0,
                                            0,    1,  2, 3,        4, 'h', 'i'};
    size_t size = 14;
    uint32_t key_id;
    check(mcx_key_current(talker, &query, now, &key_id, &error));
    check(mcx_media_protect(talker, key_id, NULL, packet, &size, sizeof packet, now, &error));
    return mcx_media_unprotect(listener, NULL, packet, &size, now, NULL, &error) == MCX_OK &&
           memcmp(packet + 12, "hi", 2) == 0;
}

int main(void)
{
    const mcx_time now = time(NULL);
    mcx_kms *const kms = make_kms("kms.example.org");
    mcx_keyring *const gms = make_party(kms, GMS, now);
    mcx_keyring *radios[MEMBERS];
    mcx_group *group;
    for (size_t i = 0; i < MEMBERS; i++) {
        radios[i] = make_party(kms, members[i].uri, now);
        trust(radios[i], MCX_ROLE_GMS, GMS, NULL);
    }

    check(mcx_group_create(gms, GROUP, members, MEMBERS, NULL, now, &group, &error));
    hand_out(group, gms, radios, now);
    expect(is_heard(radios[ALICE], radios[CAROL], 1, now), "Carol hears Alice");

    check(mcx_group_remove(group, gms, &members[CAROL], 1, MCX_REKEY_BY_POLICY, now, &error));
    hand_out(group, gms, radios, now);
    expect(is_heard(radios[ALICE], radios[BOB], 2, now), "Bob still hears Alice");
    expect(!is_heard(radios[ALICE], radios[CAROL], 3, now), "Carol no longer does");
    printf("Carol's radio: %s\n", error.text);

    for (size_t i = 0; i < MEMBERS; i++)
        mcx_keyring_free(radios[i]);
    mcx_group_free(group);
    mcx_keyring_free(gms);
    mcx_kms_free(kms);
    return EXIT_SUCCESS;
}
