#include "lib/http/server/routes.h"

#include <string.h>

typedef struct {
    const char *items[HTTP_SEGMENTS_MAX];
    size_t count;
} segment_list;

static bool split_path(const char *path, char *decoded, segment_list *segments)
{
    const char *const end = decoded + HTTP_PATH_MAX;
    while (path[0] == '/' && path[1]) {
        const size_t length = strcspn(++path, "/");
        if (segments->count == HTTP_SEGMENTS_MAX ||
            !http_decode(path, length, decoded, (size_t)(end - decoded)))
            return false;
        segments->items[segments->count++] = decoded;
        decoded += strlen(decoded) + 1;
        path += length;
    }
    return true;
}

static bool matches(const char *pattern, const segment_list *segments, http_request *request)
{
    request->argument_count = 0;
    for (size_t i = 0; i < segments->count; i++) {
        const char *const segment = segments->items[i];
        const bool rest = strcmp(pattern, "/**") == 0;
        if (!*pattern)
            return false;
        const size_t length = strcspn(pattern + 1, "/");
        if (rest || (pattern[1] == '*' && *segment))
            request->arguments[request->argument_count++] = segment;
        else if (strlen(segment) != length || memcmp(segment, pattern + 1, length) != 0)
            return false;
        pattern += rest ? 0 : 1 + length;
    }
    return !*pattern || strcmp(pattern, "/**") == 0;
}

static const http_route *give_up(route_search *search, unsigned status, const char *reason)
{
    search->status = status;
    search->reason = reason;
    return NULL;
}

const http_route *http_find_route(const http_route *routes, http_request *request,
                                  route_search *search)
{
    segment_list segments = {0};
    *search->allowed = '\0';
    if (strlen(request->path) >= HTTP_PATH_MAX)
        return give_up(search, 414, "the path is too long");
    if (!split_path(request->path, search->decoded, &segments))
        return give_up(search, 400, "the path has a bad escape, a NUL or too many segments");
    for (const http_route *route = routes; route->method; route++) {
        if (!matches(route->pattern, &segments, request))
            continue;
        if (strcmp(route->method, request->method) == 0)
            return route;
        const size_t used = strlen(search->allowed);
        if (!strstr(search->allowed, route->method))
            (void)snprintf(search->allowed + used, sizeof search->allowed - used, "%s%s",
                           used ? ", " : "", route->method);
    }
    return *search->allowed ? give_up(search, 405, "this path does not take that method")
                            : give_up(search, 404, "there is nothing at this path");
}
