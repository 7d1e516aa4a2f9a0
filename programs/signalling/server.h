/* The security front of an MCX server: service authorisation with CSK upload, key download, and a
 * gateway for floor control (TS 33.180 5.4, 5.8, 9).
 *
 * A client is reviewed only when there is a reason: it has come or has answered, one of its
 * deadlines has passed, or the store's feed names its binding or one of its keys. So the cost of a
 * step does not depend on the number of clients. node.h says which thread may touch what. */
#ifndef MCXSEC_SIGNALLING_SERVER_H
#define MCXSEC_SIGNALLING_SERVER_H

#include "lib/home/confirmations.h"
#include "lib/sip/authorisation.h"
#include "lib/sip/dialog.h"
#include "signalling/bindings.h"
#include "signalling/client_index.h"
#include "signalling/deadlines.h"
#include "signalling/gateway.h"

typedef struct server server;

/* A binding, as this node sees it: the way to the client, and the download under way. */
typedef struct client {
    /* Only the turn changes these, so jobs may read them. */
    const char *name; /* the user and the device, with a space between */
    const char *user;
    const char *device;
    const char *identity;
    server *owner;
    client_entry of_user;
    client_entry of_csk;
    client_entry of_origin;
    uint64_t lost_in;       /* the batch of requests that found its connection lost, or 0 */
    uint32_t csk;           /* as its binding last said, or 0 */
    uint32_t confirmed_csk; /* one that the client has answered, and the store does not yet know */
    receipt *musiks;        /* that it has confirmed, in the order of their IDs */
    size_t musik_count;

    /* These belong to the loop's thread. */
    sip_flow flow;
    sip_dialog download;
    receipt in_flight;
    bool has_accepted; /* the key in flight; its next review takes note of that */
    unsigned failures;
    deadline next_try;  /* of a download, in microseconds */
    deadline next_date; /* when the binding expires or its CSK is due for renewal */
    bool awaits_review;
    TAILQ_ENTRY(client) in_review_queue;
    TAILQ_ENTRY(client) in_server;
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

/* A MuSiK, or its revocation, that clients should have. */
typedef struct {
    receipt key;
    bool is_for_all;   /* and not only for its recipients */
    bool is_announced; /* those clients have been noted for a review */
} wanted_musik;

/* Belongs to the jobs and the turn. */
typedef struct {
    wanted_musik *items; /* oldest first */
    size_t count;
    bool lacks_default; /* a new default MuSiK is due */
    bool is_current;    /* no MuSiK has changed since `read_at` */
    mcx_time read_at;
    mcx_time valid_until; /* when one of them activates, expires or needs a successor */
    int64_t next_try;     /* after a failure */
} musik_list;

/* Whom the changes in the store concern. Jobs add to it, and the turn takes from it. */
typedef struct {
    json_t *users; /* a set, or NULL */
    json_t *csks;  /* likewise, by their names */
    bool everyone;
} changed_clients;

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
    uint64_t batch_number; /* of the requests last decided, from 1 */
    gateway floor;
    TAILQ_HEAD(, client) clients;
    size_t client_count;
    name_index by_name;
    name_index by_user;
    name_index by_csk;
    name_index by_origin;
    TAILQ_HEAD(, client) review_queue;
    int64_t next_review; /* after a failure */
    deadline_heap retries;
    deadline_heap dates;
    musik_list musiks;
    changed_clients changed;
    struct {
        binding_cursor cursor;
        bool is_done;
        int64_t next_try;
    } restoring;
    metric metrics[SERVER_METRICS];
};

/* server.c. It starts zeroed. Close it whatever the outcome; a failure's text is in base.error. */

MCX_CHECKED mcx_status server_open(server *s, const node_options *base,
                                   const server_options *options);
MCX_CHECKED mcx_status server_run(server *s);
void server_close(server *s);

/* clients.c. Only the turn makes and removes clients. */

client *client_find(const server *s, const char *user, const char *device);

/* Whether a client with that identity was authorised on that connection, or from that address. With
 * a NULL `flow`, whether one has a binding that is damaged. */
bool client_is_at(const server *s, const char *identity, const sip_flow *flow);

/* Makes the client, or brings it up to date. NULL if memory runs out. */
client *client_enter(server *s, const binding *b, const sip_flow *flow);
void client_remove(client *c);

/* False if memory runs out. */
bool client_set_csk(client *c, uint32_t csk);

/* Whether the client has confirmed a MuSiK as it now stands. One that memory has no room to note is
 * sent again. */
bool client_has_musik(const client *c, receipt key);
void client_note_musik(client *c, receipt key);

/* Queues the client for a review. One that has a reason of its own goes ahead of those that wait
 * for a key that all are getting. */
void client_review_soon(client *c);
void client_review_later(client *c);

/* The next in the queue, or NULL. */
client *client_take_for_review(server *s);

/* restoring.c */

/* Reads the next page of the bindings of earlier runs. False once there is no more to do now. */
bool restoring_run(server *s);

/* changes.c */

/* The party's listener. */
void changes_note(void *context, const char *kind, const char *name);
void changes_note_user(server *s, const char *user);

/* Queues the clients that the changes concern, and those whose deadlines have passed. */
void changes_queue_reviews(server *s);

/* musiks.c */

/* Brings the list up to date, and makes a default MuSiK if one is due. */
void musiks_run(server *s);
void musiks_note_change(musik_list *list, uint32_t key_id);

/* How long before its end a key with that lifetime is replaced. */
mcx_time renewal_lead(mcx_time lifetime);

/* Inside a transaction: journals a key that the server has made by itself. `user` may be NULL. */
MCX_CHECKED mcx_status journal_new_key(const party *p, const char *user, uint32_t key_id);

/* registrar.c */

void registrar_handle(void *context, sip_request *request);
void registrar_run(server *s);

/* downloads.c */

/* Reviews a batch of clients, and sends the keys that are due. False if there is no more to do now.
 */
bool downloads_run(server *s);
void download_answered(void *context, int status, const sip_t *response);

#endif
