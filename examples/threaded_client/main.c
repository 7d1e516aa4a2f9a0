/* Runs Alice's client (client.c) as a process of its own. This process is the GMS and Bob's radio.
 * It rekeys the group and kills the client in mid-speech, and Bob must hear every packet. */
#include "../example.h"
#include "client.h"
#include "sqlite_storage.h"

#include <signal.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

#define GMS "sip:gms@example.org"
#define ALICE "sip:alice@example.org"
#define BOB "sip:bob@example.org"
#define DATABASE "ring.sqlite"
#define PACKETS 10 /* in each part of the speech */

static mcx_keyring *gms;
static mcx_group *group;
static mcx_keyring *bob;
static mcx_session *listener;

typedef struct {
    pid_t process;
    int signalling_socket;
    int media_socket;
    uint16_t next_sequence;
} client;

static uint32_t newest_key(void)
{
    uint32_t key_id;
    check(mcx_group_newest_key(group, gms, MCX_GMK, &key_id, &error));
    return key_id;
}

static mcx_delivery *delivery_for(const char *uri)
{
    mcx_delivery *delivery;
    check(mcx_group_deliver(group, gms, newest_key(), uri, 0, time(NULL), &delivery, &error));
    return delivery;
}

static mcx_keyring *make_radio(const mcx_kms *kms, const char *uri)
{
    mcx_keyring *const ring = make_party(kms, uri, time(NULL));
    trust(ring, MCX_ROLE_GMS, GMS, NULL);
    carry(delivery_for(uri), ring, NULL, time(NULL));
    return ring;
}

/* This is also how a client moves on from a ring that it used to save as one value. */
static void move_to_database(mcx_keyring *whole)
{
    mcx_buffer state;
    mcx_storage storage;
    mcx_keyring *ring;
    check(mcx_keyring_save(whole, &state, &error));
    check(sqlite_storage_open(DATABASE, &storage, &error));
    check(mcx_keyring_new(&ring, &error));
    check(mcx_keyring_attach(ring, &storage, &error));
    check(mcx_keyring_adopt(ring, 0, state.data, state.size, &error));
    check(mcx_keyring_store(ring, time(NULL), &error));
    mcx_keyring_free(ring);
    sqlite_storage_close(&storage);
    mcx_buffer_free(&state);
    mcx_keyring_free(whole);
}

static client start_client(void)
{
    int signalling[2];
    int media[2];
    expect(socketpair(AF_UNIX, SOCK_SEQPACKET, 0, signalling) == 0 &&
               socketpair(AF_UNIX, SOCK_SEQPACKET, 0, media) == 0,
           "there are sockets");
    const pid_t process = fork();
    expect(process >= 0, "the client starts");
    close(signalling[process != 0]);
    close(media[process != 0]);
    if (process == 0) {
        run_client(DATABASE, signalling[1], media[1]);
        _Exit(EXIT_SUCCESS);
    }
    return (client){process, signalling[0], media[0]};
}

/* Gives the ID of the key that the next packet came under, or 0 once the client has gone. */
static uint32_t hear_packet(client *alice)
{
    uint8_t packet[RTP_HEADER_SIZE + sizeof SPEECH + MCX_TRAILER_MAX];
    mcx_packet_info info = MCX_INIT(mcx_packet_info);
    const ssize_t received = recv(alice->media_socket, packet, sizeof packet, 0);
    if (received <= 0)
        return 0;
    size_t size = (size_t)received;
    check(mcx_session_unprotect(listener, NULL, packet, &size, time(NULL), &info, &error));
    expect(memcmp(packet + RTP_HEADER_SIZE, SPEECH, sizeof SPEECH) == 0, "Bob hears the speech");
    expect((uint16_t)info.index == alice->next_sequence++, "no packet is missing");
    return info.key_id;
}

static void hear_under_newest_key(client *alice)
{
    for (size_t heard = 0; heard < PACKETS;) {
        const uint32_t key_id = hear_packet(alice);
        expect(key_id != 0 && alice->next_sequence < 100 * PACKETS,
               "Alice talks under the newest key");
        heard += key_id == newest_key();
    }
    printf("Bob hears Alice under GMK %08x\n", newest_key());
}

static void rekey(const client *alice)
{
    mcx_buffer message;
    check(mcx_group_rekey(group, gms, NULL, time(NULL), &error));
    carry(delivery_for(BOB), bob, NULL, time(NULL));
    mcx_delivery *const delivery = delivery_for(ALICE);
    check(mcx_delivery_seal(delivery, 0, 1, &message, &error));
    expect(send(alice->signalling_socket, message.data, message.size, 0) > 0, "Alice gets the key");
    mcx_buffer_free(&message);
    mcx_delivery_free(delivery);
}

/* Gives the status with which the client's process has ended. */
static int hear_to_the_end(client *alice)
{
    int status;
    close(alice->signalling_socket);
    while (hear_packet(alice) != 0)
        continue;
    close(alice->media_socket);
    expect(waitpid(alice->process, &status, 0) == alice->process, "the client ends");
    printf("Bob has heard all %u packets\n", (unsigned)alice->next_sequence);
    return status;
}

static void hold_call(void)
{
    client alice = start_client();
    hear_under_newest_key(&alice);
    rekey(&alice);
    hear_under_newest_key(&alice);

    expect(kill(alice.process, SIGKILL) == 0, "the client is killed");
    expect(hear_to_the_end(&alice) != 0, "the client had no time to tidy up");
    puts("Alice's client was killed, and starts again");

    alice = start_client();
    hear_under_newest_key(&alice);
    rekey(&alice);
    hear_under_newest_key(&alice);
    expect(hear_to_the_end(&alice) == 0, "the client ends well");
}

int main(void)
{
    const mcx_recipient members[] = {{ALICE}, {BOB}};
    const mcx_key_query keys = {.size = sizeof keys, .type = MCX_GMK, .group = GROUP};
    const mcx_session_options options = {.size = sizeof options, .keys = &keys};
    char folder[] = "/tmp/threaded_client.XXXXXX";
    expect(mkdtemp(folder) && chdir(folder) == 0, "there is a private folder");

    mcx_kms *const kms = make_kms("kms.example.org");
    gms = make_party(kms, GMS, time(NULL));
    check(mcx_group_create(gms, GROUP, members, 2, NULL, time(NULL), &group, &error));
    move_to_database(make_radio(kms, ALICE));
    bob = make_radio(kms, BOB);
    check(mcx_session_new(bob, &options, time(NULL), &listener, &error));

    hold_call();

    mcx_session_free(listener);
    mcx_keyring_free(bob);
    mcx_group_free(group);
    mcx_keyring_free(gms);
    mcx_kms_free(kms);
    expect(unlink(DATABASE) == 0 && rmdir(folder) == 0, "the folder is removed");
    return EXIT_SUCCESS;
}
