#include "lib/sip/transport/connection.h"

#include "lib/tls/policy.h"

#include <errno.h>
#include <netinet/tcp.h>
#include <openssl/err.h>
#include <openssl/ssl.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define READ_SIZE (16 << 10) /* a whole TLS record, so that OpenSSL keeps no input back */
#define READS_AT_ONCE 4
#define WRITE_SIZE_MAX ((size_t)1 << 20)
#define OUTPUT_MAX ((size_t)1 << 20) /* a peer that leaves more unread is not read either */
#define UNACKNOWLEDGED_MILLISECONDS 15000
#define KEEPALIVE_IDLE_SECONDS 60
#define KEEPALIVE_INTERVAL_SECONDS 5
#define PONG "\r\n"

sip_connection *connection_ref(sip_connection *connection)
{
    if (connection)
        connection->references++;
    return connection;
}

void connection_unref(sip_connection *connection)
{
    if (!connection || --connection->references > 0)
        return;
    free(connection->failure);
    free(connection);
}

void connection_close(sip_connection *connection, const mcx_error *cause)
{
    if (connection->state == CONNECTION_CLOSED)
        return;
    if (connection->tls && !cause && connection->state == CONNECTION_OPEN)
        (void)SSL_shutdown(connection->tls);
    if (cause && (connection->failure = malloc(sizeof *cause)))
        *connection->failure = *cause;
    connection->state = CONNECTION_CLOSED;
    loop_watch_stop(&connection->watch);
    SSL_free(connection->tls);
    ERR_clear_error();
    connection->tls = NULL;
    close(connection->watch.descriptor);
    message_reader_free(&connection->reader);
    byte_queue_free(&connection->output);
    connection->owner->closed(connection->owner->context, connection);
}

mcx_status connection_failure(const sip_connection *connection, mcx_error *error)
{
    if (!connection->failure)
        return FAIL(error, E_ENVIRONMENT, "the connection has closed");
    *error = *connection->failure;
    return error->status;
}

static void fail(sip_connection *connection, const char *what, const char *reason)
{
    mcx_error cause;
    failure_set(&cause, E_ENVIRONMENT, "%s%s%s", what, reason ? ": " : "", reason ? reason : "");
    connection_close(connection, &cause);
}

/* After a call on the socket, or on TLS, that has moved no octets. Unless that call only has to be
 * repeated later, the connection is closed. */
static void note_standstill(sip_connection *connection, ssize_t result)
{
    const int cause = result < 0 ? errno : 0;
    const int tls_result = connection->tls ? SSL_get_error(connection->tls, (int)result) : 0;
    mcx_error failure;
    connection->tls_wants_to_write = tls_result == SSL_ERROR_WANT_WRITE;
    if (connection->tls ? tls_result == SSL_ERROR_WANT_READ || tls_result == SSL_ERROR_WANT_WRITE
                        : cause == EAGAIN || cause == EINTR)
        return;
    if (connection->tls && (tls_result == SSL_ERROR_SSL || !connection->has_opened) &&
        tls_failure(connection->tls, &failure) != MCX_OK)
        connection_close(connection, &failure);
    else
        fail(connection, "the connection has closed", cause ? strerror(cause) : NULL);
}

static void watch_for_progress(sip_connection *connection)
{
    const bool can_write = connection->state >= CONNECTION_OPEN && connection->output.size > 0;
    loop_watch_want(
        &connection->watch, !connection->has_opened || connection->output.size <= OUTPUT_MAX,
        connection->state == CONNECTION_DIALLING || can_write || connection->tls_wants_to_write);
}

static void write_output(sip_connection *connection)
{
    byte_queue *const output = &connection->output;
    while (connection->has_opened && output->size > 0) {
        const size_t size = output->size < WRITE_SIZE_MAX ? output->size : WRITE_SIZE_MAX;
        ERR_clear_error();
        const ssize_t count =
            connection->tls ? SSL_write(connection->tls, output->data, (int)size)
                            : send(connection->watch.descriptor, output->data, size, MSG_NOSIGNAL);
        if (count <= 0) {
            note_standstill(connection, count);
            return;
        }
        connection->tls_wants_to_write = false;
        byte_queue_drop(output, (size_t)count);
    }
    if (connection->state == CONNECTION_FINISHING) {
        if (connection->tls)
            (void)SSL_shutdown(connection->tls);
        (void)shutdown(connection->watch.descriptor, SHUT_WR);
    }
}

void connection_send(sip_connection *connection, const uint8_t *data, size_t size)
{
    if (connection_has_ended(connection))
        return;
    const bool was_blocked = connection->output.size > 0;
    if (!byte_queue_add(&connection->output, data, size))
        fail(connection, "out of memory", NULL);
    else if (!was_blocked)
        write_output(connection);
    watch_for_progress(connection);
}

/* To close at once, with input unread, would reset the connection and lose our answer. */
void connection_finish(sip_connection *connection)
{
    if (connection_has_ended(connection))
        return;
    connection->state = CONNECTION_FINISHING;
    write_output(connection);
}

static void hand_over_messages(sip_connection *connection)
{
    const connection_owner *const owner = connection->owner;
    while (connection->state == CONNECTION_OPEN) {
        sip_message *message;
        switch (message_read(&connection->reader, &message)) {
        case READ_NOTHING_YET:
            return;
        case READ_MESSAGE:
            connection->has_heard = true;
            owner->received(owner->context, connection, message);
            break;
        case READ_PING:
            if (!connection->route)
                connection_send(connection, (const uint8_t *)PONG, strlen(PONG));
            break;
        case READ_NOT_SIP:
            fail(connection, "the peer's message is not SIP, or its headers are too long", NULL);
            break;
        case READ_NO_MEMORY:
            fail(connection, "out of memory", NULL);
            break;
        }
    }
}

/* False once nothing more is waiting. */
static bool read_input(sip_connection *connection)
{
    uint8_t block[READ_SIZE];
    ERR_clear_error();
    const ssize_t count = connection->tls
                              ? SSL_read(connection->tls, block, sizeof block)
                              : recv(connection->watch.descriptor, block, sizeof block, 0);
    if (count <= 0) {
        note_standstill(connection, count);
        return false;
    }
    if (connection->state == CONNECTION_OPEN &&
        !byte_queue_add(&connection->reader.input, block, (size_t)count))
        fail(connection, "out of memory", NULL);
    OPENSSL_cleanse(block, (size_t)count);
    hand_over_messages(connection);
    return connection->state != CONNECTION_CLOSED && (connection->tls || count == READ_SIZE);
}

static void finish_dialling(sip_connection *connection)
{
    int cause = 0;
    (void)getsockopt(connection->watch.descriptor, SOL_SOCKET, SO_ERROR, &cause,
                     &(socklen_t){sizeof cause});
    if (cause)
        fail(connection, "it cannot be reached", strerror(cause));
    else
        connection->state = CONNECTION_SHAKING_HANDS;
}

static void shake_hands(sip_connection *connection)
{
    ERR_clear_error();
    const int result = connection->tls ? SSL_do_handshake(connection->tls) : 1;
    if (result != 1) {
        note_standstill(connection, result);
        return;
    }
    connection->state = CONNECTION_OPEN;
    connection->has_opened = true;
    connection->tls_wants_to_write = false;
}

static void on_ready(void *context)
{
    sip_connection *const connection = connection_ref(context);
    if (connection->state == CONNECTION_DIALLING)
        finish_dialling(connection);
    if (connection->state == CONNECTION_SHAKING_HANDS)
        shake_hands(connection);
    if (connection->output.size > 0)
        write_output(connection);
    bool has_more = connection->has_opened && connection->state != CONNECTION_CLOSED;
    for (size_t i = 0; has_more && i < READS_AT_ONCE && connection->output.size <= OUTPUT_MAX; i++)
        has_more = read_input(connection);
    watch_for_progress(connection);
    connection_unref(connection);
}

/* A peer that has vanished without a word must not hold our requests for the system's 15 minutes.
 */
static void tune(int descriptor)
{
    static const struct {
        int level, name, value;
    } settings[] = {
        {IPPROTO_TCP, TCP_NODELAY, 1},
        {IPPROTO_TCP, TCP_USER_TIMEOUT, UNACKNOWLEDGED_MILLISECONDS},
        {IPPROTO_TCP, TCP_KEEPIDLE, KEEPALIVE_IDLE_SECONDS},
        {IPPROTO_TCP, TCP_KEEPINTVL, KEEPALIVE_INTERVAL_SECONDS},
        {SOL_SOCKET, SO_KEEPALIVE, 1},
    };
    for (size_t i = 0; i < COUNT_OF(settings); i++)
        (void)setsockopt(descriptor, settings[i].level, settings[i].name, &settings[i].value,
                         sizeof settings[i].value);
}

static sip_connection *make(const connection_owner *owner, int descriptor, const udp_address *peer,
                            SSL *tls, const char *route)
{
    mcx_error ignored;
    sip_connection *const made = calloc(1, sizeof *made + (route ? strlen(route) + 1 : 0));
    if (!made || (tls && SSL_set_fd(tls, descriptor) != 1) ||
        loop_watch_sip(owner->loop, &made->watch, descriptor, on_ready, made, &ignored) != MCX_OK) {
        SSL_free(tls);
        close(descriptor);
        free(made);
        return NULL;
    }
    made->route = route ? memcpy(made->text, route, strlen(route) + 1) : NULL;
    made->owner = owner;
    made->references = 1;
    made->state = route ? CONNECTION_DIALLING : CONNECTION_SHAKING_HANDS;
    made->peer = *peer;
    made->tls = tls;
    made->reader.limit = owner->message_max;
    (void)getsockname(descriptor, &made->local.any, &(socklen_t){sizeof made->local});
    tune(descriptor);
    watch_for_progress(made);
    return made;
}

sip_connection *connection_accept(const connection_owner *owner, int descriptor,
                                  const udp_address *peer, SSL *tls)
{
    return make(owner, descriptor, peer, tls, NULL);
}

mcx_status connection_dial(const connection_owner *owner, const char *route,
                           const udp_address *peer, SSL *tls, sip_connection **made,
                           mcx_error *error)
{
    const int family = peer->any.sa_family;
    const int descriptor = socket(family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (descriptor < 0 ||
        (connect(descriptor, &peer->any, family == AF_INET ? sizeof peer->v4 : sizeof peer->v6) &&
         errno != EINPROGRESS)) {
        failure_set(error, E_ENVIRONMENT, "it cannot be reached: %s", strerror(errno));
        SSL_free(tls);
        if (descriptor >= 0)
            close(descriptor);
        return E_ENVIRONMENT;
    }
    *made = make(owner, descriptor, peer, tls, route);
    return *made ? MCX_OK : FAIL_MEMORY(error);
}
