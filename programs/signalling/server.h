/* The security front of an MCX server: service authorisation with CSK upload, key download, and a
 * gateway for floor control (TS 33.180 5.4, 5.8, 9).
 *
 * A client is reviewed only when there is a reason: it has come or has answered, one of its
 * deadlines has passed, or the store's feed names its binding or one of its keys. So the cost of a
 * step does not depend on the number of clients. Every node knows every binding, and roster.h says
 * which node sends a client's keys. node.h says which thread may touch what. */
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

typedef enum {
    DOWNLOAD_IDLE,
    DOWNLOAD_AWAITS_ROOM, /* at the next hop */
    DOWNLOAD_AWAITS_ANSWER,
    DOWNLOAD_FAILED, /* for a cause that may soon pass */
    DOWNLOAD_REFUSED
} download_state;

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
    client_entry of_identity;
    sender_kind sender;
    bool came_by_connection;
    bool came_here;         /* its last request did, in this run of the server */
    bool is_behind;         /* it lacks what is due, and this node looks after it */
    bool has_lapsed;        /* its token has expired, and this node looks after it */
    uint64_t lost_in;       /* the batch of requests that found its connection lost, or 0 */
    uint32_t csk;           /* as its binding last said, or 0 */
    uint32_t confirmed_csk; /* one that the client has answered, and the store does not yet know */
    char run[HANDLE_SIZE];  /* as its binding last said */
    receipt *musiks;        /* that it has confirmed to us in that run, in the order of their IDs */
    size_t musik_count;
    bool has_unstored_musik; /* among those */

    /* These belong to the loop's thread. */
    sip_flow flow;
    sip_dialog download;
    receipt in_flight; /* or the last that was */
    download_state state;
    bool has_accepted;      /* the key in flight; its next review takes note of that */
    receipt refused;        /* the last key that it refused; the others that are due go first */
    uint64_t due_digest;    /* of all that was due at the last try */
    unsigned failures;      /* in a row */
    int last_failure;       /* its SIP status, or 0 */
    client_entry of_outage; /* among those whose next hop cannot be reached */
    deadline next_try;      /* when the state ends, in microseconds */
    deadline next_date; /* when the binding or its token expires, or its CSK is due for renewal */
    bool awaits_review;
    TAILQ_ENTRY(client) in_review_queue;
    TAILQ_ENTRY(client) in_server;
    char text[];
} client;

typedef struct {
    host_port sip;
    const char *const *sip_cores;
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
    SERVER_BEHIND,
    SERVER_LAPSED,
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
    name_index by_identity;
    name_index by_failed_route; /* belongs to the loop's thread */
    node_roster roster;
    TAILQ_HEAD(, client) review_queue;
    int64_t next_review; /* after a failure */
    deadline_heap retries;
    deadline_heap dates;
    musik_list musiks;
    changed_clients changed;
    struct {
        binding_cursor cursor;
        bool is_done;  /* the cursor has passed all bindings */
        json_t *users; /* a set of those whose bindings others have changed, or NULL */
        int64_t next_try;
    } loading;
    metric metrics[SERVER_METRICS];
};

/* server.c. It starts zeroed. Close it whatever the outcome; a failure's text is in base.error. */

MCX_CHECKED mcx_status server_open(server *s, const node_options *base,
                                   const server_options *options);
MCX_CHECKED mcx_status server_run(server *s);
void server_close(server *s);

/* clients.c. Only the turn makes and removes clients. */

client *client_find(const server *s, const char *user, const char *device);

/* Makes the client, or brings it up to date. `flow` is that of the client's request, or NULL for a
 * binding that was read from the store. NULL if memory runs out. */
client *client_enter(server *s, const binding *b, const sip_flow *flow);

/* Takes in what has changed in the stored binding. False if memory runs out. */
bool client_follow(client *c, const binding *b);
void client_remove(client *c);

/* Keeps the metrics in step. */
void client_set_standing(client *c, bool is_behind, bool has_lapsed);

/* Whether the client had a connection of its own to this server, and has it no longer. */
bool client_has_lost_connection(const client *c);

/* What the client has confirmed of a MuSiK, to this node or by its binding; NULL for nothing. One
 * that memory has no room to note is sent again. */
const receipt *client_musik(const client *c, const binding *b, uint32_t key_id);
void client_note_musik(client *c, receipt key);

/* Queues the client for a review. One that has a reason of its own goes ahead of those that wait
 * for a key that all are getting. */
void client_review_soon(client *c);
void client_review_later(client *c);

/* The next in the queue, or NULL. */
client *client_take_for_review(server *s);

/* loading.c */

/* Reads a page of the bindings that earlier runs or other nodes have made. False once there is no
 * more to do now. */
bool loading_run(server *s);

/* For a job. The user's bindings have changed, or anyone's if `user` is NULL. */
void loading_note_change(server *s, const char *user);

/* changes.c */

/* The party's listener. */
void changes_note(void *context, const char *kind, const char *name);
void changes_note_user(server *s, const char *user);

/* Queues the clients that the changes concern, and those whose deadlines have passed. */
void changes_queue_reviews(server *s);

/* musiks.c */

/* Brings the list up to date, and makes a default MuSiK if one is due. */
void musiks_run(server *s);

/* Inside a transaction: only brings the list up to date. */
MCX_CHECKED mcx_status musiks_refresh(server *s, party *p);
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

/* Call it when the client's `next_try` has come. */
void download_time_is_up(client *c);

/* retries.c */

/* Logs the failure, and sets the time of the next try. `status` is the SIP answer's, or 0 if the
 * key could not be sent. `response` may be NULL. */
void retry_after_failure(client *c, int status, const sip_t *response, const char *cause);

/* Whether a download that gets no answer is soon given up and sent anew. */
bool retry_is_eager(const client *c);

/* Ends any wait for a next try, and queues the client for a review. */
void retry_now(client *c);

/* The same for all who wait because that route could not be reached. */
void retry_all_on_route(server *s, const char *route);

/* Gives up any download under way, and forgets the failures. */
void retry_reset(client *c);

#endif
