#include "cli/invocation.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

struct possession {
    possession *next;
    void (*release)(void *memory);
    size_t size;
    max_align_t memory[];
};

void *own(invocation *cli, size_t size, void (*release)(void *memory))
{
    possession *const item = calloc(1, sizeof *item + size);
    if (!item) {
        (void)FAIL_MEMORY(&cli->error);
        return NULL;
    }
    item->next = cli->possessions;
    item->release = release;
    item->size = size;
    cli->possessions = item;
    return item->memory;
}

static void release_buffer(void *memory)
{
    mcx_buffer_free(memory);
}

mcx_buffer *own_buffer(invocation *cli)
{
    return own(cli, sizeof(mcx_buffer), release_buffer);
}

static void drop_held(held_output *held)
{
    mcx_wipe(held->data, held->size);
    free(held->data);
}

/* Not open_memstream(), which leaves copies behind as it grows. */
static ssize_t write_held(void *context, const char *data, size_t size)
{
    held_output *const held = context;
    if (!held->data || size > held->capacity - held->size) {
        const size_t capacity = 2 * (held->size + size) + 1;
        char *const larger = malloc(capacity);
        if (!larger)
            return 0;
        if (held->data)
            memcpy(larger, held->data, held->size);
        drop_held(held);
        held->data = larger;
        held->capacity = capacity;
    }
    memcpy(held->data + held->size, data, size);
    held->size += size;
    return (ssize_t)size;
}

mcx_status hold_output(invocation *cli)
{
    FILE *const stream = fopencookie(&cli->held, "w", (cookie_io_functions_t){.write = write_held});
    if (!stream)
        return FAIL_MEMORY(&cli->error);
    (void)setvbuf(stream, NULL, _IONBF, 0);
    cli->held.destination = cli->out;
    cli->out = stream;
    return MCX_OK;
}

static void stop_holding(invocation *cli)
{
    if (!cli->held.destination)
        return;
    (void)fclose(cli->out);
    cli->out = cli->held.destination;
    drop_held(&cli->held);
    cli->held = (held_output){0};
}

mcx_status release_output(invocation *cli)
{
    if (ferror(cli->out))
        return FAIL_MEMORY(&cli->error);
    if (cli->held.data)
        (void)fwrite(cli->held.data, 1, cli->held.size, cli->held.destination);
    stop_holding(cli);
    return flush_output(cli);
}

mcx_status flush_output(invocation *cli)
{
    if (fflush(cli->out) != 0 || ferror(cli->out))
        return REFUSE(cli, MCX_E_STORAGE, "cannot write the output: %s", strerror(errno));
    return MCX_OK;
}

void invocation_end(invocation *cli)
{
    stop_holding(cli);
    while (cli->possessions) {
        possession *const item = cli->possessions;
        cli->possessions = item->next;
        if (item->release)
            item->release(item->memory);
        mcx_wipe(item->memory, item->size);
        free(item);
    }
    mcx_keyring_free(cli->ring);
    store_close(cli->db);
}
