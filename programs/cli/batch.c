#include "cli/batch.h"

#include "cli/output.h"
#include "lib/base/cores.h"

#include <pthread.h>
#include <stdlib.h>
#include <unistd.h>

#define CHUNK 256
#define PROGRESS_FROM 2000

typedef struct {
    invocation *cli;
    const mcx_delivery *delivery;
    size_t count;
    bool labelled;
    bool show_progress;
    json_t *description; /* with --json */
    char *base64;

    pthread_mutex_t lock; /* guards the rest, and all printing */
    pthread_cond_t turn_changed;
    size_t claimed;
    size_t printed;
    mcx_status status;
} batch;

static void release_delivery(void *slot)
{
    mcx_delivery_free(*(mcx_delivery **)slot);
}

mcx_delivery **own_delivery(invocation *cli)
{
    return own(cli, sizeof(mcx_delivery *), release_delivery);
}

static mcx_status print_text(batch *work, const char *uri, const char *text)
{
    invocation *const cli = work->cli;
    if (!work->description) {
        fprintf(cli->out, "%s%s%s\n", work->labelled ? uri : "", work->labelled ? "\t" : "", text);
        return MCX_OK;
    }
    if (json_object_set_new(work->description, "to", json_string(uri)) != 0 ||
        json_object_set_new(work->description, "message", json_string(text)) != 0)
        return FAIL_MEMORY(&cli->error);
    return print_json(cli, json_incref(work->description));
}

static mcx_status print_message(batch *work, const char *uri, const mcx_buffer *message)
{
    if (!given(work->cli, OPT_SDP)) {
        mcx_base64_encode(message->data, message->size, work->base64);
        return print_text(work, uri, work->base64);
    }
    mcx_buffer attribute;
    TRY(mcx_message_to_sdp(message->data, message->size, &attribute, &work->cli->error));
    const mcx_status status = print_text(work, uri, (const char *)attribute.data);
    mcx_buffer_free(&attribute);
    return status;
}

static mcx_status print_chunk(batch *work, const mcx_buffer *messages, size_t count)
{
    for (size_t i = 0; i < count; i++)
        TRY(print_message(work, mcx_delivery_recipient(work->delivery, work->printed++),
                          &messages[i]));
    TRY(flush_output(work->cli));
    if (work->show_progress)
        fprintf(work->cli->err, "\rkeying members: %zu of %zu", work->printed, work->count);
    return MCX_OK;
}

/* Each worker holds one chunk at a time, so memory does not grow with the group. */
static void *run_worker(void *context)
{
    batch *const work = context;
    pthread_mutex_lock(&work->lock);
    while (work->status == MCX_OK && work->claimed < work->count) {
        mcx_buffer messages[CHUNK];
        mcx_error error;
        const size_t first = work->claimed;
        const size_t count = work->count - first < CHUNK ? work->count - first : CHUNK;
        work->claimed += count;
        pthread_mutex_unlock(&work->lock);
        const mcx_status sealed = mcx_delivery_seal(work->delivery, first, count, messages, &error);
        pthread_mutex_lock(&work->lock);
        while (work->status == MCX_OK && work->printed != first)
            pthread_cond_wait(&work->turn_changed, &work->lock);
        if (work->status == MCX_OK)
            work->status = sealed == MCX_OK ? print_chunk(work, messages, count)
                                            : REFUSE(work->cli, sealed, "%s", error.text);
        pthread_cond_broadcast(&work->turn_changed);
        for (size_t i = 0; sealed == MCX_OK && i < count; i++)
            mcx_buffer_free(&messages[i]);
    }
    pthread_mutex_unlock(&work->lock);
    return NULL;
}

mcx_status print_delivery(invocation *cli, const mcx_delivery *delivery, uint32_t key_id,
                          bool labelled)
{
    const size_t count = mcx_delivery_count(delivery);
    batch work = {
        .cli = cli,
        .delivery = delivery,
        .count = count,
        .labelled = labelled,
        .show_progress =
            count >= PROGRESS_FROM && isatty(fileno(cli->err)) && !isatty(fileno(cli->out)),
        .base64 = own(cli, MCX_BASE64_SIZE(MCX_MESSAGE_MAX), NULL),
        .lock = PTHREAD_MUTEX_INITIALIZER,
        .turn_changed = PTHREAD_COND_INITIALIZER,
    };
    if (!work.base64)
        return MCX_E_MEMORY;
    if (given(cli, OPT_JSON))
        TRY(describe_key(cli, key_id, &work.description));

    run_on_cores((count + CHUNK - 1) / CHUNK, run_worker, &work);
    if (work.show_progress)
        fputs("\r\033[K", cli->err);
    json_decref(work.description);
    return work.status;
}
