#include "lib/http/client.h"

#include "lib/base/files.h"
#include "lib/base/libraries.h"
#include "lib/base/wiping.h"
#include "lib/http/client_tls.h"

#include <ctype.h>
#include <stdlib.h>
#include <string.h>

#define DEFAULT_TIMEOUT 10

struct http_client {
    CURL *handle;
    http_client_options options;
    tls_policy *own_tls;        /* NULL if the policy is a service's */
    uint64_t tls_edition;       /* of the policy, when libcurl was last given its certificates */
    bool withholds_certificate; /* since the server has refused ours */
    handshake_report handshake;
    char problem[CURL_ERROR_SIZE];
    mcx_buffer *body; /* of the reply that is coming */
    size_t limit;
};

static size_t on_data(char *data, size_t unit, size_t size, void *context)
{
    const http_client *const client = context;
    (void)unit; /* always 1 */
    return size <= client->limit - client->body->size && bytes_append(client->body, data, size)
               ? size
               : 0;
}

static int on_progress(void *context, curl_off_t to_get, curl_off_t got, curl_off_t to_send,
                       curl_off_t sent)
{
    const http_client *const client = context;
    (void)to_get, (void)got, (void)to_send, (void)sent;
    return client->options.cancel && *client->options.cancel;
}

#define SET(option, value) (curl.easy_setopt(client->handle, CURLOPT_##option, value) == CURLE_OK)

static bool configure(http_client *client)
{
    const http_client_options *const options = &client->options;
    return SET(PROTOCOLS_STR, "http,https") && SET(NOSIGNAL, 1L) && SET(FOLLOWLOCATION, 0L) &&
           SET(NETRC, (long)CURL_NETRC_IGNORED) &&
           SET(TIMEOUT, (long)(options->timeout ? options->timeout : DEFAULT_TIMEOUT)) &&
           SET(USERAGENT, "mcxsec") && SET(ERRORBUFFER, client->problem) && SET(PATH_AS_IS, 1L) &&
           SET(WRITEFUNCTION, on_data) && SET(WRITEDATA, client) && SET(NOPROGRESS, 0L) &&
           SET(XFERINFOFUNCTION, on_progress) && SET(XFERINFODATA, client) &&
           SET(HTTPAUTH, (long)CURLAUTH_BEARER);
}

static mcx_status start(http_client *client, mcx_error *error)
{
    http_client_options *const options = &client->options;
    if (!options->tls) {
        const tls_files files = {options->certificate_file, options->key_file, options->ca_file};
        TRY(tls_policy_new(&files, &client->own_tls, error));
        options->tls = client->own_tls;
    }
    TRY(load_curl(error));
    /* Tokens and keys pass through its buffers. */
    if (curl.global_init_mem(CURL_GLOBAL_DEFAULT, malloc, wiping_free, wiping_realloc, strdup,
                             calloc) != CURLE_OK)
        return FAIL(error, E_ENVIRONMENT, "libcurl cannot be set up");
    client->handle = curl.easy_init();
    return client->handle && configure(client)
               ? client_tls_set_rules(client->handle, &client->handshake, error)
               : FAIL(error, E_ENVIRONMENT, "libcurl cannot be set up");
}

mcx_status http_client_new(const http_client_options *options, http_client **client,
                           mcx_error *error)
{
    http_client *const made = calloc(1, sizeof *made);
    if (!made)
        return FAIL_MEMORY(error);
    made->options = *options;
    const mcx_status status = start(made, error);
    if (status != MCX_OK)
        http_client_free(made);
    *client = status == MCX_OK ? made : NULL;
    return status;
}

void http_client_free(http_client *client)
{
    if (!client)
        return;
    if (client->handle)
        curl.easy_cleanup(client->handle);
    tls_policy_free(client->own_tls);
    free(client);
}

static bool is_clear(const http_call *call)
{
    return strncasecmp(call->url, "http://", strlen("http://")) == 0;
}

static mcx_status check_call(const http_client *client, const http_call *call, mcx_error *error)
{
    const bool clear = is_clear(call);
    if (!clear && strncasecmp(call->url, "https://", strlen("https://")) != 0)
        return FAIL(error, MCX_E_ARGUMENT, "the URL %.200s does not start with https://",
                    call->url);
    if (clear && !client->options.insecure)
        return FAIL(error, MCX_E_ARGUMENT,
                    "%.200s is clear HTTP: use https://, or --insecure in a lab", call->url);
    for (const char *c = call->token; c && *c; c++)
        if (!isgraph((unsigned char)*c))
            return FAIL(error, MCX_E_MALFORMED, "the access token is not one word of ASCII");
    return MCX_OK;
}

/* A proxy could read a clear request's token, and forge its answer. An empty proxy means none, and
 * NULL leaves the choice to the environment. */
static CURLcode perform(http_client *client, const http_call *call)
{
    char type[128];
    (void)snprintf(type, sizeof type, "Content-Type: %s",
                   call->content_type ? call->content_type : "");
    struct curl_slist *const headers = curl.slist_append(NULL, type);
    const bool ready =
        headers && curl.slist_append(headers, "Expect:") && SET(HTTPHEADER, headers) &&
        SET(URL, call->url) && SET(PROXY, is_clear(call) ? "" : NULL) &&
        SET(XOAUTH2_BEARER, call->token) && SET(CUSTOMREQUEST, call->method) &&
        (strcmp(call->method, "GET") == 0 ? SET(HTTPGET, 1L)
                                          : SET(POSTFIELDSIZE_LARGE, (curl_off_t)call->size) &&
                                                SET(POSTFIELDS, call->body ? call->body : ""));
    client->handshake = (handshake_report){0};
    const CURLcode result = ready ? curl.easy_perform(client->handle) : CURLE_OUT_OF_MEMORY;
    curl.slist_free_all(headers);
    return result;
}

static mcx_status set_certificates(http_client *client, bool withholds_ours, mcx_error *error)
{
    const http_client_options *const options = &client->options;
    TRY(client_tls_set_certificates(client->handle, options->tls, options->ca_file, !withholds_ours,
                                    error));
    client->withholds_certificate = withholds_ours;
    return MCX_OK;
}

/* A new edition may have a certificate that the server accepts, so ours is presented again. */
static mcx_status follow_policy(http_client *client, mcx_error *error)
{
    const uint64_t edition = tls_policy_edition(client->options.tls);
    if (edition != client->tls_edition)
        TRY(set_certificates(client, false, error));
    client->tls_edition = edition;
    return MCX_OK;
}

/* True only if the server cannot have acted on the request. In TLS 1.3 a client finishes its
 * handshake first, so the refusal shows as an alert in place of the answer, or as a connection that
 * is closed before the request is sent. A later close without an alert proves nothing. */
static bool is_handshake_refused(const http_client *client, CURLcode result)
{
    long status = 0;
    long octets_sent = 0;
    curl.easy_getinfo(client->handle, CURLINFO_RESPONSE_CODE, &status);
    curl.easy_getinfo(client->handle, CURLINFO_REQUEST_SIZE, &octets_sent);
    return client->handshake.asked_for_certificate && status == 0 &&
           (client->handshake.refused_by_alert || result == CURLE_SSL_CONNECT_ERROR ||
            (result == CURLE_SEND_ERROR && octets_sent == 0));
}

static mcx_status explain(const http_client *client, const http_call *call, CURLcode result,
                          mcx_error *error)
{
    const char *const problem = *client->problem ? client->problem : curl.easy_strerror(result);
    if (strstr(problem, "alert certificate required"))
        return FAIL(error, E_ENVIRONMENT, "%.200s: " TLS_CERTIFICATE_DEMANDED, call->url);
    switch (result) {
    case CURLE_PEER_FAILED_VERIFICATION:
        return FAIL(error, MCX_E_UNTRUSTED,
                    "%.200s: the TLS certificate does not verify (%s); --ca names the authority "
                    "to trust",
                    call->url, problem);
    case CURLE_WRITE_ERROR:
        return FAIL(error, MCX_E_LIMIT, "%.200s: the answer is over the limit of %zu octets",
                    call->url, call->reply_limit);
    default:
        return FAIL(error, result == CURLE_URL_MALFORMAT ? MCX_E_ARGUMENT : E_ENVIRONMENT,
                    "%.200s: %s", call->url, problem);
    }
}

/* A server that only asks for a certificate may refuse ours, and yet serve a client that has none.
 * The same server may later come to demand one. So after a refusal the other way is tried once, and
 * kept if it works. */
static mcx_status exchange(http_client *client, const http_call *call, mcx_error *error)
{
    const bool withheld = client->withholds_certificate;
    CURLcode result = perform(client, call);
    if (result == CURLE_OK)
        return MCX_OK;
    const mcx_status first = explain(client, call, result, error);
    if (!is_handshake_refused(client, result) || !tls_has_certificate(client->options.tls))
        return first;
    TRY(set_certificates(client, !withheld, error));
    result = perform(client, call);
    if (result == CURLE_OK)
        return MCX_OK;
    /* Of two refusals, the one of our certificate tells the operator more. */
    const bool is_refused = is_handshake_refused(client, result);
    const mcx_status status =
        is_refused && !withheld ? first : explain(client, call, result, error);
    TRY(set_certificates(client, false, error));
    return status;
}

mcx_status http_client_send(http_client *client, const http_call *call, http_reply *reply,
                            mcx_error *error)
{
    long status = 0;
    curl_off_t delay = 0;
    struct curl_header *challenge;
    *reply = (http_reply){0};
    TRY(check_call(client, call, error));
    if (!is_clear(call))
        TRY(follow_policy(client, error));
    if (!bytes_append(&reply->body, "", 0))
        return FAIL_MEMORY(error);
    client->body = &reply->body;
    client->limit = call->reply_limit;
    const mcx_status outcome = exchange(client, call, error);
    if (outcome != MCX_OK) {
        bytes_release(&reply->body);
        return outcome;
    }
    curl.easy_getinfo(client->handle, CURLINFO_RESPONSE_CODE, &status);
    curl.easy_getinfo(client->handle, CURLINFO_RETRY_AFTER, &delay);
    reply->status = (unsigned)status;
    /* The server may be refusing us for want of the certificate, so the next call has it again. */
    if (client->withholds_certificate && status >= 400 && status < 500)
        client->tls_edition = 0;
    reply->retry_after = delay < 0 ? 0 : delay < UINT16_MAX ? (unsigned)delay : UINT16_MAX;
    if (curl.easy_header(client->handle, "WWW-Authenticate", 0, CURLH_HEADER, -1, &challenge) ==
        CURLHE_OK)
        (void)snprintf(reply->challenge, sizeof reply->challenge, "%s", challenge->value);
    return MCX_OK;
}

void http_encode_segment(const char *uri, char segment[HTTP_SEGMENT_SIZE])
{
    for (size_t i = 0; uri[i] && i < MCX_URI_MAX; i++) {
        const unsigned char c = (unsigned char)uri[i];
        if (isalnum(c) || strchr("-._~", c))
            *segment++ = (char)c;
        else
            segment += sprintf(segment, "%%%02X", c);
    }
    *segment = '\0';
}
