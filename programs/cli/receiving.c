#include "cli/receiving.h"

#include "lib/base/cores.h"

#include <stdatomic.h>
#include <unistd.h>

#define SLICE 1024 /* messages held at a time */
#define SHARE 32   /* messages that a thread takes at a time */

typedef struct {
    mcx_reception *reception;
    size_t count;
    atomic_size_t claimed;
} slice;

static void *open_shares(void *context)
{
    slice *const work = context;
    for (size_t first; (first = atomic_fetch_add(&work->claimed, SHARE)) < work->count;)
        mcx_reception_open(work->reception, first, SHARE);
    return NULL;
}

/* Moves `*entries` past those that it took. */
static mcx_status receive_slice(invocation *cli, slice *work, const message_entry **entries,
                                message_outcome *outcome, void *context)
{
    const message_entry *entry = *entries;
    TRY(mcx_reception_new(cli->ring, cli->now, &work->reception, &cli->error));
    for (; *entries && work->count < SLICE; *entries = (*entries)->next, work->count++)
        TRY(add_message(cli, work->reception, *entries));
    run_on_cores((work->count + SHARE - 1) / SHARE, open_shares, work);
    for (size_t i = 0; entry && i < work->count; i++, entry = entry->next) {
        uint32_t key_id = 0;
        const mcx_status status = accept_message(cli, work->reception, i, entry, &key_id);
        TRY(outcome(cli, status, key_id, context));
    }
    return MCX_OK;
}

mcx_status receive_messages(invocation *cli, const message_entry *entries, message_outcome *outcome,
                            void *context)
{
    const bool on_terminal = isatty(fileno(cli->err));
    for (size_t done = 0; entries; done += SLICE) {
        slice work = {0};
        if (on_terminal && done > 0)
            fprintf(cli->err, "opening messages: %zu so far\r", done);
        const mcx_status status = receive_slice(cli, &work, &entries, outcome, context);
        mcx_reception_free(work.reception);
        if (on_terminal && done > 0)
            fputs("\033[K", cli->err);
        TRY(status);
    }
    return MCX_OK;
}
