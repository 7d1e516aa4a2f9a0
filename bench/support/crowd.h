/* Many SIP clients in one thread, each with a socket of its own. They owe nothing to the product's
 * SIP code, and they never ping or refresh by themselves. */
#ifndef MCXSEC_BENCH_SUPPORT_CROWD_H
#define MCXSEC_BENCH_SUPPORT_CROWD_H

#include "support/homes.h"
#include "support/server.h"
#include <openssl/ssl.h>

#define GROUP "sip:fire@example.org"
#define INPUT_MAX 32768

#define NO_ANSWER 0 /* in place of a status */

typedef enum {
    OVER_TLS,
    OVER_TCP,
    OVER_UDP,
    TRANSPORTS
} transport;

/* "TLS" and so on. */
extern const char *const transport_names[TRANSPORTS];

typedef struct {
    char uri[64];
    char token[2048];
    SSL *tls;
    int socket;
    unsigned requests;
    unsigned dialog;           /* the number of the request that made the last subscription */
    char to[256];              /* the To header of that subscription, from its NOTIFY */
    unsigned long last_notify; /* the CSeq of the last NOTIFY that was answered */
    char last_branch[128];     /* its sender's branch, by which a repeat is known */
    unsigned last_status;      /* its answer, which a repeat gets too */
    size_t used;               /* of the input */
    char input[INPUT_MAX];
    char notification[INPUT_MAX]; /* the last one's body */
} member;

typedef struct {
    member *members;
    size_t count;
    transport transport;
    /* Gives the status for a new NOTIFY, whose body is in `one`. If this is NULL, all get 200. */
    unsigned (*decide)(void *context, const member *one);
    void *context;
    SSL_CTX *tls;
    int poller;
    size_t notified;     /* NOTIFYs that have been answered 200 */
    size_t accepted;     /* answers with status 200 */
    size_t out_of_order; /* NOTIFYs that were refused for their CSeq (RFC 3261 12.2.2) */
    size_t refused;      /* answers with status 403 */
} crowd;

/* Set the fields up to `context`, and each member's first two. `url` is the server's own, or that
 * of a SIP core. */
void crowd_connect(crowd *all, const char *url);
void crowd_leave(crowd *all);

/* Each sends one request. A refresh needs a subscription that has had its first NOTIFY. */
void crowd_subscribe(const crowd *all, member *one);
void crowd_refresh(const crowd *all, member *one);
void crowd_send_options(const crowd *all, member *one, const char *target);

/* Reads and answers. False if nothing came in that time. */
bool crowd_attend(crowd *all, int milliseconds);

/* The same, until `*counter`, which is one of the crowd's, has reached `target`. */
void crowd_serve(crowd *all, const size_t *counter, size_t target);

/* The same, until that time by clock_microseconds(). */
void crowd_wait(crowd *all, int64_t until);

/* Runs a command, which must succeed, and reads and answers meanwhile. */
void crowd_run(crowd *all, const char *const *words, const char *output);

/* The message in the member's last NOTIFY, as hex that ends at a '<'. There must be just one. */
const char *member_message(const member *one);

/* Opens that message in the member's home. It must give the first key that `rekeyed` names, which
 * is the JSON answer to a rekey. */
void member_check_key(const member *one, const home *device, const char *rekeyed);

#endif
