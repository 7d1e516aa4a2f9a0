/* The requests that we have sent, until their answers come: non-INVITE client transactions
 * (RFC 3261 17.1.2). Over UDP they are repeated, and paced so that a rekey to thousands does not
 * overflow the socket of the one SIP core that it all goes to. */
#ifndef MCXSEC_LIB_SIP_OUTGOING_H
#define MCXSEC_LIB_SIP_OUTGOING_H

#include "lib/base/index.h"
#include "lib/sip/transport/connection.h"
#include "lib/sip/transport/wire_text.h"

#define BRANCH_COOKIE "z9hG4bK"
#define BRANCH_SIZE (sizeof BRANCH_COOKIE - 1 + UNIQUE_NAME_SIZE)
#define PACING_LANES 64

/* `response` is NULL where none came. The status is then 408 after silence, and 503 if the peer
 * could not be reached. It is called from the event loop, and never from inside a sending. */
typedef void sip_answered(void *context, int status, const sip_t *response);

typedef struct sip_outgoing sip_outgoing;
TAILQ_HEAD(outgoing_list, sip_outgoing);

/* Destinations share a lane only by chance. */
typedef struct {
    struct outgoing_list waiting;
    size_t waiting_octets;
    int64_t burst_began;
    size_t burst_octets; /* sent since then, and not yet answered */
} pacing_lane;

/* Must not move. */
typedef struct {
    sip_loop *loop;
    int socket;                    /* for UDP */
    bool ignores_lost_connections; /* since the owner learns of them otherwise */
    /* Unless it is NULL, this gets each final response that no request awaits. */
    void (*handle_late)(void *context, const sip_t *response);
    void *late_context;
    name_index by_branch;
    struct outgoing_list under_way, ended;
    pacing_lane lanes[PACING_LANES];
    size_t waiting_count;
    int64_t next_scan;
} outgoing_table;

void outgoing_table_init(outgoing_table *all, sip_loop *loop);
void outgoing_table_free(outgoing_table *all);

/* Sends, repeats and gives up. True while datagrams wait for their turn. */
bool outgoing_table_tend(outgoing_table *all);

static inline bool outgoing_table_is_empty(const outgoing_table *all)
{
    return TAILQ_EMPTY(&all->under_way) && TAILQ_EMPTY(&all->ended);
}

/* False while much waits to be sent there. */
bool outgoing_has_room(const outgoing_table *all, const udp_address *to);

/* Also for answers. One that the system has no room for counts as lost on the way. */
bool outgoing_send_datagram(const outgoing_table *all, const mcx_buffer *text,
                            const udp_address *to);

typedef struct {
    const char *branch;
    sip_connection *connection;
    const udp_address *to; /* if there is no connection. With neither, it fails as unreachable. */
    sip_answered *answered;
    void *context;
} outgoing_terms;

/* Takes the text over. NULL if memory runs out. The request is freed once it has been answered. */
sip_outgoing *outgoing_start(outgoing_table *all, const outgoing_terms *terms, mcx_buffer *text);

/* After either, `answered` is not called. After the first, the request is still repeated. */
void outgoing_disown(sip_outgoing *request);
void outgoing_abandon(outgoing_table *all, sip_outgoing *request);

void outgoing_take_response(outgoing_table *all, const sip_t *response);

/* An ICMP error has quoted the start of one of our datagrams (RFC 3261 18.4). */
void outgoing_take_bounce(outgoing_table *all, const char *quoted);

#endif
