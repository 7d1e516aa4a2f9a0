/* Many SIP clients in one thread, each with a socket of its own. They owe nothing to sofia-sip. */
#ifndef MCXSEC_BENCH_SIP_CROWD_H
#define MCXSEC_BENCH_SIP_CROWD_H

#include "lib/sip/endpoint.h"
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
    size_t refused;  /* answers with status 403 */
} crowd;

/* Set the first three fields, and each member's first two. `url` is the server's own. */
void crowd_connect(crowd *all, const char *url);
void crowd_leave(crowd *all);

void crowd_subscribe(const crowd *all, member *one);

/* Reads and answers. False if nothing came in that time. */
bool crowd_attend(crowd *all, int milliseconds);

/* The same, until `*counter`, which is one of the crowd's, has reached `target`. */
void crowd_serve(crowd *all, const size_t *counter, size_t target);

#endif
