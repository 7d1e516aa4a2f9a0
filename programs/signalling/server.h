/* The security front of an MCX server: service authorisation with CSK upload, key download, and a
 * gateway for floor control (TS 33.180 5.4, 5.8, 9). */
#ifndef MCXSEC_SIGNALLING_SERVER_H
#define MCXSEC_SIGNALLING_SERVER_H

#include "lib/base/index.h"
#include "lib/home/confirmations.h"
#include "lib/sip/authorisation.h"
#include "lib/sip/dialog.h"
#include "signalling/bindings.h"
#include "signalling/gateway.h"

typedef struct server server;

/* A binding, as this node sees it: the way to the client, and the download under way. */
typedef struct client {
    const char *name; /* the user and the device, with a space between */
    const char *user;
    const char *device;
    const char *identity;
    server *owner;
    sip_flow flow;
    mcx_time expires;
    uint32_t csk; /* the one that `keyed_at` is about, or 0 */
    mcx_time keyed_at;
    uint32_t awaited_csk;   /* a download that is pending, as of the last survey */
    uint32_t confirmed_csk; /* one that the client has answered, and the store does not yet know */
    receipt *musiks;        /* that it has confirmed, in the order of their IDs */
    size_t musik_count;
    sip_dialog download;
    receipt in_flight;
    unsigned failures;
    int64_t next_try;
    TAILQ_ENTRY(client) link;
    char text[];
} client;

typedef struct {
    host_port sip;
    bool needs_protection;
    size_t clients_max; /* of one user */
    mcx_time csk_lifetime;
    mcx_time musik_lifetime;
    bool keeps_musik; /* there is always a default MuSiK, and every client gets it */
    gateway_options gateway;
} server_options;

enum {
    SERVER_CLIENTS,
    SERVER_UPLOADS,
    SERVER_CONFIRMED,
    SERVER_FAILED,
    SERVER_METRICS
};

struct server {
    node base;
    server_options options;
    sip_endpoint endpoint;
    authoriser authorisation;
    name_index by_name;
    TAILQ_HEAD(, client) clients;
    gateway floor;
    bool needs_survey;
    uint64_t ring_seen;
    mcx_time surveyed_at;
    int64_t next_survey;
    metric metrics[SERVER_METRICS];
};

/* server.c. It starts zeroed. Close it whatever the outcome; a failure's text is in base.error. */

MCX_CHECKED mcx_status server_open(server *s, const node_options *base,
                                   const server_options *options);
MCX_CHECKED mcx_status server_run(server *s);
void server_close(server *s);

/* clients.c */

client *client_find(const server *s, const char *user, const char *device);
client *client_of_user(const server *s, const char *user); /* any one */

/* Makes the client, or brings it up to date. NULL if memory runs out. */
client *client_enter(server *s, const binding *b, const sip_flow *flow);
void client_remove(client *c);

/* Whether the client has confirmed a MuSiK as it now stands. One that memory has no room to note is
 * sent again. */
bool client_has_musik(const client *c, receipt key);
void client_note_musik(client *c, receipt key);

/* registrar.c */

void registrar_handle(void *context, sip_request *request);
void registrar_run(server *s);

/* downloads.c */

/* Looks for what is due, makes the keys and messages in one transaction, and sends them. */
void downloads_run(server *s);
void download_answered(void *context, int status, const sip_t *response);

#endif
