#include "lib/http/server/request.h"

#include "lib/base/json_bytes.h"
#include "lib/base/libraries.h"
#include "lib/base/wiping.h"

#include <stdlib.h>
#include <string.h>

#define BEARER "Bearer"

const char *http_header(const http_request *request, const char *name)
{
    return mhd.lookup_connection_value(request->connection, MHD_HEADER_KIND, name);
}

bool http_decode(const char *text, size_t length, char *decoded, size_t capacity)
{
    size_t used = 0;
    for (size_t i = 0; i < length; i++) {
        uint8_t octet = (uint8_t)text[i];
        if (octet == '%') {
            size_t size;
            if (length - i < 3 || !mcx_hex_decode(text + i + 1, 2, &octet, 1, &size) || size != 1)
                return false;
            i += 2;
        }
        if (octet == 0 || used + 1 >= capacity)
            return false;
        decoded[used++] = (char)octet;
    }
    decoded[used] = '\0';
    return true;
}

bool http_has_query(const http_request *request, const char *name)
{
    return mhd.lookup_connection_value_n(request->connection, MHD_GET_ARGUMENT_KIND, name,
                                         strlen(name), NULL, NULL) == MHD_YES;
}

bool http_query(const http_request *request, const char *name, char *value, size_t capacity)
{
    const char *const text =
        mhd.lookup_connection_value(request->connection, MHD_GET_ARGUMENT_KIND, name);
    return text && http_decode(text, strlen(text), value, capacity);
}

void http_add_header(http_request *request, const char *name, const char *value)
{
    if (request->response)
        (void)mhd.add_response_header(request->response, name, value);
}

/* If memory runs out there is no response, and the connection is closed. */
void http_answer(http_request *request, unsigned status, const char *content_type, const void *body,
                 size_t size)
{
    void *const copy = malloc(size + 1);
    if (request->response)
        mhd.destroy_response(request->response);
    if (copy && size > 0)
        memcpy(copy, body, size);
    request->status = status;
    request->response =
        copy ? mhd.create_response_from_buffer_with_free_callback(size, copy, wiping_free) : NULL;
    if (!request->response)
        wiping_free(copy);
    if (content_type)
        http_add_header(request, MHD_HTTP_HEADER_CONTENT_TYPE, content_type);
    http_add_header(request, MHD_HTTP_HEADER_CACHE_CONTROL, "no-store");
    if (status == MHD_HTTP_TOO_MANY_REQUESTS || status == MHD_HTTP_SERVICE_UNAVAILABLE)
        http_add_header(request, MHD_HTTP_HEADER_RETRY_AFTER, "1");
}

void http_answer_json(http_request *request, unsigned status, json_t *value)
{
    mcx_buffer line;
    if (json_line(value, &line))
        http_answer(request, status, "application/json", line.data, line.size);
    else
        http_answer(request, MHD_HTTP_INTERNAL_SERVER_ERROR, NULL, NULL, 0);
    json_decref(value);
    bytes_release(&line);
}

void http_log_refusal(const http_request *request, unsigned status, const char *reason)
{
    LOG_LIMITED(request->host->log, "refused", {"user", *request->user ? request->user : NULL},
                {"peer", request->peer.host}, {"method", request->method}, {"path", request->path},
                {"status", .number = status}, {"reason", reason});
}

void http_answer_error(http_request *request, unsigned status, const char *reason)
{
    http_log_refusal(request, status, reason);
    http_answer_json(request, status, json_pack("{ss}", "error", reason));
}

/* A description is ASCII without quotes or backslashes (RFC 6750 3). */
static void challenge(http_request *request, unsigned status, const char *code,
                      const mcx_error *error)
{
    char description[sizeof error->text] = "";
    char header[sizeof description + 128];
    for (size_t i = 0; error->text[i]; i++) {
        const char c = error->text[i];
        description[i] = (char)(c < ' ' || c > '~' || c == '"' || c == '\\' ? '?' : c);
    }
    (void)snprintf(header, sizeof header,
                   BEARER " realm=\"mcxsec\", error=\"%s\", error_description=\"%s\"",
                   code ? code : "", description);
    http_answer(request, status, NULL, NULL, 0);
    http_add_header(request, MHD_HTTP_HEADER_WWW_AUTHENTICATE,
                    code ? header : BEARER " realm=\"mcxsec\"");
}

static enum MHD_Result count_credentials(void *count, enum MHD_ValueKind kind, const char *name,
                                         const char *value)
{
    (void)kind, (void)value;
    *(size_t *)count += strcasecmp(name, MHD_HTTP_HEADER_AUTHORIZATION) == 0;
    return MHD_YES;
}

static mcx_status find_token(const http_request *request, const char **token, size_t *length,
                             mcx_error *error)
{
    const char *const header = http_header(request, MHD_HTTP_HEADER_AUTHORIZATION);
    size_t count = 0;
    mhd.get_connection_values(request->connection, MHD_HEADER_KIND, count_credentials, &count);
    if (!header || strcspn(header, " ") != strlen(BEARER) ||
        strncasecmp(header, BEARER, strlen(BEARER)) != 0)
        return FAIL(error, MCX_E_NOT_FOUND, "the request has no bearer token");
    *token = header + strlen(BEARER) + strspn(header + strlen(BEARER), " ");
    *length = strcspn(*token, " \t");
    if (count > 1 || *length == 0 || (*token)[*length + strspn(*token + *length, " \t")])
        return FAIL(error, MCX_E_MALFORMED, "the request must have exactly one bearer token");
    return MCX_OK;
}

mcx_status http_authorise(http_request *request, unsigned purposes, token_grant *grant,
                          mcx_error *error)
{
    const char *token = NULL;
    size_t length = 0;
    grant->count = 0;
    mcx_status status = find_token(request, &token, &length, error);
    if (status == MCX_OK)
        status = token_check(&request->host->tokens, token, length, purposes, request->now, grant,
                             error);
    if (status == MCX_E_NOT_FOUND)
        challenge(request, MHD_HTTP_UNAUTHORIZED, NULL, error);
    else if (status == MCX_E_MALFORMED)
        challenge(request, MHD_HTTP_BAD_REQUEST, "invalid_request", error);
    else if (status == MCX_E_AUTHENTICATION)
        challenge(request, MHD_HTTP_UNAUTHORIZED, "invalid_token", error);
    else if (status == MCX_E_UNTRUSTED)
        challenge(request, MHD_HTTP_FORBIDDEN, "insufficient_scope", error);
    else if (status != MCX_OK)
        http_answer(request, MHD_HTTP_SERVICE_UNAVAILABLE, NULL, NULL, 0);
    if (status == MCX_OK || status == MCX_E_UNTRUSTED)
        (void)snprintf(request->user, sizeof request->user, "%s",
                       status == MCX_OK ? grant->identities[0] : grant->holder);
    if (status != MCX_OK)
        http_log_refusal(request, request->status, error->text);
    return status;
}
