/* The signalling thread owns the key ring and its storage. The media thread owns a session. They
 * share no lock, and a packet never waits for a key's message to be opened or for the disk. */
#include "client.h"

#include "sqlite_storage.h"

#include <poll.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <time.h>

#define SSRC 0x01020304 /* a real client draws one at random, and keeps it for the call */
#define PACKET_MILLISECONDS 20
#define LOOK_MILLISECONDS 100 /* how often the signalling thread asks whether to store the ring */

typedef struct {
    mcx_session *session;
    int socket;
    atomic_bool has_ended;
} call;

static void need(bool holds, const char *what)
{
    if (!holds) {
        fprintf(stderr, "the client failed: %s\n", what);
        _Exit(EXIT_FAILURE);
    }
}

static void check(mcx_status status, const mcx_error *error)
{
    need(status == MCX_OK, error->text);
}

/* The sequence numbers start from 0 again after a restart. The session keeps the nonces unique. */
static void *run_media(void *context)
{
    call *const talk = context;
    mcx_error error;
    for (uint16_t sequence = 0; !talk->has_ended; sequence++) {
        uint8_t packet[RTP_HEADER_SIZE + sizeof SPEECH + MCX_TRAILER_MAX] = {
            0x80, 96, (uint8_t)(sequence >> 8), (uint8_t)sequence, 0, 0, 0, 0, 1, 2, 3, 4};
        size_t size = RTP_HEADER_SIZE + sizeof SPEECH;
        memcpy(packet + RTP_HEADER_SIZE, SPEECH, sizeof SPEECH);
        check(mcx_session_protect(talk->session, 0, NULL, packet, &size, sizeof packet, time(NULL),
                                  &error),
              &error);
        need(send(talk->socket, packet, size, 0) > 0, "a packet could not be sent");
        poll(NULL, 0, PACKET_MILLISECONDS);
    }
    return NULL;
}

static void store_if_due(mcx_keyring *ring)
{
    mcx_error error;
    if (mcx_keyring_needs_storing(ring))
        check(mcx_keyring_store(ring, time(NULL), &error), &error);
}

/* A new key reaches the session by itself, and comes into use once the ring has been stored. */
static void run_signalling(mcx_keyring *ring, int socket)
{
    static uint8_t message[MCX_MESSAGE_MAX];
    struct pollfd incoming = {.fd = socket, .events = POLLIN};
    for (;; store_if_due(ring)) {
        mcx_error error;
        uint32_t key_id;
        if (poll(&incoming, 1, LOOK_MILLISECONDS) <= 0)
            continue;
        const ssize_t size = recv(socket, message, sizeof message, 0);
        if (size <= 0)
            return;
        if (mcx_keyring_receive(ring, message, (size_t)size, NULL, time(NULL), &key_id, &error) !=
            MCX_OK)
            fprintf(stderr, "a key was refused: %s\n", error.text);
        check(mcx_keyring_check(ring, &error), &error);
    }
}

/* Naming the stream lets the ring reserve its packet indices before the first packet. */
static mcx_session *join_group(mcx_keyring *ring)
{
    const mcx_key_query keys = {.size = sizeof keys, .type = MCX_GMK, .group = GROUP};
    const mcx_session_stream stream = {.ssrc = SSRC, .first_sequence = 0};
    const mcx_session_options options = {.size = sizeof options, .keys = &keys, .sends = &stream};
    mcx_session *session;
    mcx_error error;
    check(mcx_session_new(ring, &options, time(NULL), &session, &error), &error);
    store_if_due(ring);
    return session;
}

void run_client(const char *database, int signalling_socket, int media_socket)
{
    mcx_storage storage;
    mcx_keyring *ring;
    mcx_error error;
    pthread_t media_thread;
    check(sqlite_storage_open(database, &storage, &error), &error);
    check(mcx_keyring_new(&ring, &error), &error);
    check(mcx_keyring_attach(ring, &storage, &error), &error);

    call talk = {.session = join_group(ring), .socket = media_socket};
    need(pthread_create(&media_thread, NULL, run_media, &talk) == 0, "there is no media thread");
    run_signalling(ring, signalling_socket);
    talk.has_ended = true;
    pthread_join(media_thread, NULL);

    mcx_session_free(talk.session);
    store_if_due(ring); /* this takes back the indices that the session has not used */
    mcx_keyring_free(ring);
    sqlite_storage_close(&storage);
}
