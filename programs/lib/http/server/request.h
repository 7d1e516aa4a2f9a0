/* One HTTP request and its answer, as a handler sees them. */
#ifndef MCXSEC_LIB_HTTP_SERVER_REQUEST_H
#define MCXSEC_LIB_HTTP_SERVER_REQUEST_H

#include "lib/base/address.h"
#include "lib/daemon/service.h"

#define HTTP_SEGMENTS_MAX 16
#define HTTP_PATH_MAX 4096

typedef struct {
    service *host;
    const char *method;
    const char *path; /* as it was sent, less the query */
    /* The segments that the route's wildcards matched, each decoded once. None holds a NUL. */
    const char *arguments[HTTP_SEGMENTS_MAX];
    size_t argument_count;
    mcx_buffer body; /* a NUL follows it; `data` is NULL if it is empty */
    host_port peer;
    mcx_time now;
    unsigned status; /* 0 until it is answered */
    struct MHD_Connection *connection;
    struct MHD_Response *response;
    char user[MCX_URI_MAX + 1]; /* the first identity of a valid token, or empty */
} http_request;

/* NULL if there is none. */
const char *http_header(const http_request *request, const char *name);

bool http_has_query(const http_request *request, const char *name);

/* A parameter of the query, decoded. False if it is absent, too long or badly encoded. */
bool http_query(const http_request *request, const char *name, char *value, size_t capacity);

/* Copies the body, and wipes the copy once it is sent. No answer may be cached. A later answer
 * replaces an earlier one. */
void http_answer(http_request *request, unsigned status, const char *content_type, const void *body,
                 size_t size);

/* Takes the value over. NULL gives status 500. */
void http_answer_json(http_request *request, unsigned status, json_t *value);

/* Logs the event "refused", within the limits of LOG_LIMITED(). */
void http_log_refusal(const http_request *request, unsigned status, const char *reason);

/* Answers {"error": reason}, and logs the refusal. */
void http_answer_error(http_request *request, unsigned status, const char *reason);

/* After the answer. */
void http_add_header(http_request *request, const char *name, const char *value);

/* Checks the bearer token. On failure the request is answered as RFC 6750 3.1 asks, with no body,
 * and the refusal is logged. */
MCX_CHECKED mcx_status http_authorise(http_request *request, unsigned purposes, token_grant *grant,
                                      mcx_error *error);

/* Percent-decodes. False for a bad escape, an escaped NUL or too little room. */
bool http_decode(const char *text, size_t length, char *decoded, size_t capacity);

#endif
