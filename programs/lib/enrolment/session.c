#include "lib/enrolment/session.h"

#include "lib/base/clock.h"

#include <poll.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>

#define URL_SIZE (MCX_URI_MAX + HTTP_SEGMENT_SIZE + 128)
#define DEFAULT_ATTEMPTS 5
#define FIRST_DELAY 250 /* milliseconds, doubled each time */
#define LONGEST_DELAY 30000
#define CANCEL_INTERVAL 50

void session_notify(const kms_session *session, const char *format, ...)
{
    char text[1024];
    va_list arguments;
    va_start(arguments, format);
    (void)vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    if (session->options.notify)
        session->options.notify(session->options.context, text);
}

/* The base may end with a slash, or with the path that all requests share. */
static mcx_status make_url(const char *base, const char *path, char url[URL_SIZE], mcx_error *error)
{
    const size_t shared = strlen(MCX_KMS_PATH);
    size_t length = strlen(base);
    TRY(mcx_uri_check(base, "the KMS's URL", error));
    while (length > 0 && base[length - 1] == '/')
        length--;
    if (length > shared && strncmp(base + length - shared, MCX_KMS_PATH, shared) == 0)
        length -= shared;
    (void)snprintf(url, URL_SIZE, "%.*s" MCX_KMS_PATH "%s", (int)length, base, path);
    return MCX_OK;
}

static bool is_transient(unsigned status)
{
    return status == 408 || status == 429 || (status >= 500 && status != 501);
}

/* The reason is in the challenge, in a KmsError, or in a body of any other kind. */
static void find_reason(const http_reply *reply, mcx_error *reason)
{
    static const char key[] = "error_description=\"";
    const char *const body = (const char *)reply->body.data;
    const char *const description = strstr(reply->challenge, key);
    const char *text = description ? description + strlen(key) : reply->challenge;
    int length = (int)(description ? strcspn(text, "\"") : strlen(text));
    mcx_keyring *scratch = NULL;
    if (!*text && strstr(body, "KmsError") && mcx_keyring_new(&scratch, NULL) == MCX_OK &&
        mcx_keyring_import(scratch, reply->body.data, reply->body.size, NULL, reason) ==
            MCX_E_NOT_FOUND) {
        mcx_keyring_free(scratch);
        return;
    }
    mcx_keyring_free(scratch);
    if (!*text && !strchr(body, '<')) {
        text = body;
        length = (int)strcspn(body, "\r\n");
    }
    failure_set(reason, MCX_E_NOT_FOUND, "the KMS answered %u%s%.*s", reply->status,
                length > 0 ? ": " : "", length < 300 ? length : 300, text);
}

static mcx_status explain_refusal(const kms_session *session, const char *url,
                                  const http_reply *reply, mcx_error *error)
{
    mcx_error reason;
    find_reason(reply, &reason);
    const bool lacks_keys = !session->transport.keys.size && strstr(reason.text, "must be signed");
    const char *const advice = reply->status == 401       ? "; get a new access token"
                               : reply->status == 404     ? "; is that the KMS's base URL?"
                               : reply->status / 100 == 3 ? "; no redirect is followed"
                               : lacks_keys               ? "; use --transport-key FILE"
                                                          : "";
    return FAIL(error, is_transient(reply->status) ? E_ENVIRONMENT : MCX_E_UNTRUSTED,
                "%.150s: %.300s%s", url, reason.text, advice);
}

static mcx_status open_reply(kms_session *session, const mcx_kms_exchange *exchange,
                             const mcx_buffer *body, mcx_buffer *document, mcx_error *error)
{
    const mcx_transport_keys *const held = &session->transport.keys;
    mcx_transport_keys next = MCX_INIT(mcx_transport_keys);
    mcx_buffer opened;
    TRY(mcx_kms_response_open(exchange, body->data, body->size,
                              clock_date(session->options.stand_in), &opened, &next, error));
    if (next.transport_key_id != held->transport_key_id ||
        next.integrity_key_id != held->integrity_key_id)
        session->next_keys = next;
    const bool copied = bytes_append(document, opened.data, opened.size);
    mcx_buffer_free(&opened);
    mcx_wipe(&next, sizeof next);
    return copied ? MCX_OK : FAIL_MEMORY(error);
}

/* A request is signed anew each time, so that it is fresh. */
static mcx_status try_once(kms_session *session, const char *url, http_reply *reply,
                           mcx_buffer *document, mcx_error *error)
{
    const transport_record *const transport = &session->transport;
    const bool secure = transport->keys.size != 0;
    const mcx_kms_exchange exchange = {sizeof exchange, transport->user, transport->kms, url,
                                       &transport->keys};
    mcx_buffer body = {0};
    if (secure)
        TRY(mcx_kms_request_write(&exchange, clock_date(session->options.stand_in), &body, error));
    const http_call call = {"POST",    url,       session->options.token, "application/xml",
                            body.data, body.size, MCX_DOCUMENT_MAX};
    const mcx_status status = http_client_send(session->client, &call, reply, error);
    mcx_buffer_free(&body);
    TRY(status);
    if (reply->status != 200)
        return explain_refusal(session, url, reply, error);
    if (secure)
        return failure_in(url, open_reply(session, &exchange, &reply->body, document, error),
                          error);
    *document = reply->body;
    reply->body = (mcx_buffer){0};
    return MCX_OK;
}

/* False if the enrolment was cancelled. */
static bool pause_for(const kms_session *session, int milliseconds)
{
    const atomic_bool *const cancel = session->options.client.cancel;
    for (; milliseconds > 0 && !(cancel && *cancel); milliseconds -= CANCEL_INTERVAL)
        (void)poll(NULL, 0, CANCEL_INTERVAL);
    return !(cancel && *cancel);
}

mcx_status session_request(kms_session *session, const char *path, mcx_buffer *document,
                           bool *declined, mcx_error *error)
{
    char url[URL_SIZE];
    unsigned left = session->options.attempts ? session->options.attempts : DEFAULT_ATTEMPTS;
    *document = (mcx_buffer){0};
    TRY(make_url(session->options.url, path, url, error));
    for (int delay = FIRST_DELAY;; delay = delay < LONGEST_DELAY / 2 ? 2 * delay : LONGEST_DELAY) {
        http_reply reply = {0};
        const mcx_status status = try_once(session, url, &reply, document, error);
        bytes_release(&reply.body);
        *declined = reply.status != 0 && reply.status != 200;
        if (status != E_ENVIRONMENT || --left == 0)
            return status;
        /* Up to half as long again, so that clients that failed together do not return together. */
        const int asked = (int)reply.retry_after * 1000;
        const int least = asked > LONGEST_DELAY ? LONGEST_DELAY : asked > delay ? asked : delay;
        const int wait = least + (int)(clock_microseconds() % (least / 2));
        session_notify(session, "%s; trying again in %.1f s", error->text, wait / 1000.0);
        if (!pause_for(session, wait))
            return status;
    }
}
