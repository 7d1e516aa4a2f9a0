/* One connection that carries SIP, over TCP or TLS. Nothing here blocks. */
#ifndef MCXSEC_LIB_SIP_CONNECTION_H
#define MCXSEC_LIB_SIP_CONNECTION_H

#include "lib/sip/transport/hop.h"
#include "lib/sip/transport/loop.h"
#include "lib/sip/transport/message.h"
#include <openssl/types.h>

typedef struct sip_connection sip_connection;

/* It must outlast its open connections. */
typedef struct {
    sip_loop *loop;
    size_t message_max;
    /* Takes the message over. */
    void (*received)(void *context, sip_connection *connection, sip_message *message);
    /* Once for each connection. It may be called from inside any sending. */
    void (*closed)(void *context, sip_connection *connection);
    void *context;
} connection_owner;

typedef enum {
    CONNECTION_DIALLING,
    CONNECTION_SHAKING_HANDS,
    CONNECTION_OPEN,
    CONNECTION_FINISHING, /* our last answer is on its way, and input is thrown away */
    CONNECTION_CLOSED
} connection_state;

/* Lasts as long as anyone has a reference, so that others can see that it has closed, and why. */
struct sip_connection {
    const char *route; /* by which it was dialled; NULL if the peer dialled */
    const connection_owner *owner;
    size_t references;
    connection_state state;
    bool has_opened;
    bool has_heard;     /* a whole message */
    mcx_error *failure; /* why it has closed; NULL if we chose to, or if memory ran out */
    udp_address peer;
    udp_address local;
    loop_watch watch;
    SSL *tls; /* NULL in clear */
    bool tls_wants_to_write;
    message_reader reader;
    byte_queue output;

    /* connection_table.c's. */
    size_t holders;
    int64_t since; /* its last message, its start or its end */
    struct connection_list *list;
    TAILQ_ENTRY(sip_connection) link;
    char text[];
};

/* Each takes `tls` over, and gives one reference. The first also takes the socket, and gives NULL
 * if memory runs out. Most failures to connect close the connection later, from the event loop. */
sip_connection *connection_accept(const connection_owner *owner, int descriptor,
                                  const udp_address *peer, SSL *tls);
MCX_CHECKED mcx_status connection_dial(const connection_owner *owner, const char *route,
                                       const udp_address *peer, SSL *tls, sip_connection **made,
                                       mcx_error *error);

/* Both take NULL. */
sip_connection *connection_ref(sip_connection *connection);
void connection_unref(sip_connection *connection);

static inline bool connection_has_ended(const sip_connection *connection)
{
    return connection->state >= CONNECTION_FINISHING;
}

/* What the socket has no room for waits in memory. A failure closes the connection, so the
 * caller of this and of the next must hold a reference. */
void connection_send(sip_connection *connection, const uint8_t *data, size_t size);

/* Closes it once the peer has had what was sent. */
void connection_finish(sip_connection *connection);

/* `cause` is NULL if nothing has failed. */
void connection_close(sip_connection *connection, const mcx_error *cause);

/* Gives the cause of a connection that has ended. */
MCX_CHECKED mcx_status connection_failure(const sip_connection *connection, mcx_error *error);

#endif
