/* HTTP requests, on libcurl. They block, and a client belongs to one thread at a time. */
#ifndef MCXSEC_LIB_HTTP_CLIENT_H
#define MCXSEC_LIB_HTTP_CLIENT_H

#include "lib/tls/policy.h"
#include <stdatomic.h>

typedef struct http_client http_client;

/* TLS is always verified, and no redirect is followed. A proxy that the environment names is used
 * for https: alone, as a tunnel. If a server refuses the handshake for our certificate, the client
 * goes on without one, so use a client for one server only. */
typedef struct {
    const char *ca_file;       /* the only authorities to trust; NULL leaves it to the policy */
    bool insecure;             /* allow http: */
    unsigned timeout;          /* seconds for a whole request; 0 means 10 */
    const atomic_bool *cancel; /* once true, a request ends within a second; may be NULL */
    /* A service's policy. With NULL the client makes one, and presents the certificate below. */
    tls_policy *tls;
    const char *certificate_file; /* may be NULL */
    const char *key_file;
} http_client_options;

typedef struct {
    const char *method;
    const char *url;
    const char *token; /* a bearer token, or NULL */
    const char *content_type;
    const void *body;
    size_t size;
    size_t reply_limit;
} http_call;

typedef struct {
    unsigned status;
    mcx_buffer body;      /* never NULL; release it with bytes_release() */
    char challenge[512];  /* WWW-Authenticate */
    unsigned retry_after; /* seconds, or 0 */
} http_reply;

MCX_CHECKED mcx_status http_client_new(const http_client_options *options, http_client **client,
                                       mcx_error *error);
void http_client_free(http_client *client);

/* Any reply is a success, whatever its status. E_ENVIRONMENT is worth another try.
 * MCX_E_UNTRUSTED means that the server's certificate did not verify. */
MCX_CHECKED mcx_status http_client_send(http_client *client, const http_call *call,
                                        http_reply *reply, mcx_error *error);

/* Percent-encodes all but the unreserved characters of RFC 3986. */
#define HTTP_SEGMENT_SIZE (3 * MCX_URI_MAX + 1)
void http_encode_segment(const char *uri, char segment[HTTP_SEGMENT_SIZE]);

#endif
