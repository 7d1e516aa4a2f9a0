/* From a request's method and path to its handler. */
#ifndef MCXSEC_LIB_HTTP_SERVER_ROUTES_H
#define MCXSEC_LIB_HTTP_SERVER_ROUTES_H

#include "lib/http/server/request.h"

/* It answers before it returns. */
typedef void http_handler(void *context, http_request *request);

/* In a pattern, a segment that is one asterisk matches any segment that is not empty. Two
 * asterisks, at the end, match all that are left, if any. A path's last slash is ignored. */
typedef struct {
    const char *method;
    const char *pattern;
    http_handler *handle;
} http_route;

typedef struct {
    char decoded[HTTP_PATH_MAX]; /* what the request's arguments point to */
    char allowed[64];            /* with status 405, the methods that the path takes */
    unsigned status;             /* why there is no route */
    const char *reason;
} route_search;

/* The list ends with a route that has no method. The path is split, and then each segment is
 * decoded, so an encoded slash divides nothing. NULL if no route fits. */
const http_route *http_find_route(const http_route *routes, http_request *request,
                                  route_search *search);

#endif
