/* Many SIP clients in one thread, each with a socket of its own. They owe nothing to sofia-sip. */
#ifndef MCXSEC_BENCH_SUPPORT_CROWD_H
#define MCXSEC_BENCH_SUPPORT_CROWD_H

#include "lib/sip/endpoint.h"
#include "support/homes.h"
#include "support/server.h"
#include <openssl/ssl.h>

#define GROUP "sip:fire@example.org"
#define INPUT_MAX 8192

typedef struct {
    char uri[64];
    const char *token;
    SSL *tls;
    int socket;
    unsigned requests;
    unsigned dialog;           /* the number of the request that made the last subscription */
    char to[256];              /* the To header of that subscription, from its NOTIFY */
    unsigned long last_notify; /* its CSeq, so that a repeat is not counted */
    size_t used;               /* of the input */
    char input[INPUT_MAX];
    char notification[INPUT_MAX]; /* the last one's body */
} member;

typedef struct {
    member *members;
    size_t count;
    sip_transport transport;
    SSL_CTX *tls;
    int poller;
    size_t notified; /* NOTIFYs that have been answered 200 */
    size_t accepted; /* answers with status 200 */
    size_t refused;  /* answers with status 403 */
} crowd;

/* Set the first three fields, and each member's first two. `url` is the server's own. */
void crowd_connect(crowd *all, const char *url);
void crowd_leave(crowd *all);

/* Each sends one request. A refresh needs a subscription that has had its first NOTIFY. */
void crowd_subscribe(const crowd *all, member *one);
void crowd_refresh(const crowd *all, member *one);
void crowd_send_options(const crowd *all, member *one);

/* Reads and answers. False if nothing came in that time. */
bool crowd_attend(crowd *all, int milliseconds);

/* The same, until `*counter`, which is one of the crowd's, has reached `target`. */
void crowd_serve(crowd *all, const size_t *counter, size_t target);

/* The message in the member's last NOTIFY, as hex that ends at a '<'. There must be just one. */
const char *member_message(const member *one);

/* Opens that message in the member's home. It must give the first key that `rekeyed` names, which
 * is the JSON answer to a rekey. */
void member_check_key(const member *one, const home *device, const char *rekeyed);

#endif
