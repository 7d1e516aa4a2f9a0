#include "load.h"

#include "lib/base/clock.h"
#include "lib/base/files.h"

#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define URL_SIZE (HTTP_SEGMENT_SIZE + 256)
#define VALIDATE_EVERY 5000

typedef struct {
    const load *plan;
    atomic_size_t next;
} progress;

static void validate(const mcx_kms_exchange *exchange, const mcx_buffer *answer)
{
    mcx_error error;
    mcx_keyring *ring;
    mcx_buffer certificate;
    mcx_buffer opened = {0};
    mcx_transport_keys next = MCX_INIT(mcx_transport_keys);
    if (exchange->keys)
        need(mcx_kms_response_open(exchange, answer->data, answer->size, clock_date(0), &opened,
                                   &next, &error),
             &error);
    const mcx_buffer *const keys = exchange->keys ? &opened : answer;
    need(file_read("cert.xml", MCX_DOCUMENT_MAX, &certificate, &error), &error);
    need(mcx_keyring_new(&ring, &error), &error);
    need(mcx_keyring_import(ring, certificate.data, certificate.size, NULL, &error), &error);
    need(mcx_keyring_import(ring, keys->data, keys->size, NULL, &error), &error);
    mcx_keyring_free(ring);
    mcx_buffer_free(&opened);
    bytes_release(&certificate);
}

static void ask(const load *plan, http_client *client, size_t index)
{
    const caller *const who = &plan->callers[index % plan->caller_count];
    char user[HTTP_SEGMENT_SIZE];
    char url[URL_SIZE];
    mcx_error error;
    mcx_buffer request = {0};
    mcx_buffer answer;
    http_encode_segment(who->uri, user);
    (void)snprintf(url, sizeof url, "%s" MCX_KMS_PATH "/keyprov/%s", plan->url, user);
    const mcx_kms_exchange exchange = {sizeof exchange, who->uri, KMS_URI, url, who->keys};
    if (who->keys)
        need(mcx_kms_request_write(&exchange, clock_date(0), &request, &error), &error);
    const http_call call = {"POST",
                            url,
                            (const char *)who->token.data,
                            "application/xml",
                            request.data,
                            request.size,
                            MCX_DOCUMENT_MAX};
    const int64_t start = clock_microseconds();
    fetch(client, &call, &answer);
    plan->latencies[index] = clock_microseconds() - start;
    const char *const key_set = strstr((const char *)answer.data, "<KmsKeySet");
    if (!key_set || !strstr(key_set, who->uri))
        need(FAIL(&error, E_ENVIRONMENT, "no key set came for %s", who->uri), &error);
    if (index % VALIDATE_EVERY == 0)
        validate(&exchange, &answer);
    bytes_release(&answer);
    mcx_buffer_free(&request);
}

static void *run_connection(void *context)
{
    progress *const work = context;
    http_client *const client = new_client();
    for (size_t index; (index = work->next++) < work->plan->requests;)
        ask(work->plan, client, index);
    http_client_free(client);
    return NULL;
}

void run_load(const load *plan)
{
    progress work = {plan};
    pthread_t threads[CONNECTIONS];
    mcx_error error;
    for (size_t i = 0; i < CONNECTIONS; i++)
        if (pthread_create(&threads[i], NULL, run_connection, &work) != 0)
            need(FAIL(&error, E_ENVIRONMENT, "cannot start a thread"), &error);
    for (size_t i = 0; i < CONNECTIONS; i++)
        pthread_join(threads[i], NULL);
}
