#include "srtp/stream.h"

#include "base/secret.h"

#include <stdlib.h>

mcx_status stream_keep(table *streams, stream *fresh, stream **kept, mcx_error *error)
{
    TRY(table_reserve(streams, 1, error));
    stream *const copy = malloc(sizeof *copy);
    if (!copy)
        return FAIL_MEMORY(error);
    *copy = *fresh;
    WIPE(*fresh);
    table_add(streams, (span){(const uint8_t *)&copy->name, sizeof copy->name}, copy);
    *kept = copy;
    return MCX_OK;
}

void streams_drop_ciphers(const table *streams)
{
    for (size_t i = 0; i < streams->count; i++)
        srtp_cipher_free(&((stream *)table_at(streams, i))->cipher);
}

void streams_free(table *streams)
{
    streams_drop_ciphers(streams);
    table_free(streams, free);
}

static void save_window(const index_window *window, writer *out)
{
    write_uint(out, 8, window->end);
    write_uint(out, 8, window->used[0]);
    write_uint(out, 8, window->used[1]);
}

static void restore_window(index_window *window, state_reader *from)
{
    window->end = state_read_uint(from, 8);
    window->used[0] = state_read_uint(from, 8);
    window->used[1] = state_read_uint(from, 8);
}

/* A stream whose first packet failed is no part of the state. */
static bool has_begun(const stream *s)
{
    return s->reserved > 0 || s->sent.end > 0 || s->received.end > 0;
}

void streams_save(const table *streams, writer *out)
{
    size_t count = 0;
    for (size_t i = 0; i < streams->count; i++)
        count += has_begun(table_at(streams, i));
    write_uint(out, 4, count);
    for (size_t i = 0; i < streams->count; i++) {
        const stream *const each = table_at(streams, i);
        if (!has_begun(each))
            continue;
        const index_window spent = {each->reserved, {UINT64_MAX, UINT64_MAX}};
        write_uint(out, 4, each->name.csb_id);
        write_uint(out, 4, each->name.ssrc);
        write_uint(out, 1, each->name.cs_id);
        write_uint(out, 1, each->name.rtcp);
        save_window(each->reserved > 0 && each->reserved >= each->sent.end ? &spent : &each->sent,
                    out);
        save_window(&each->received, out);
        write_uint(out, 4, each->first);
        write_uint(out, 8, each->owner);
    }
}

void streams_restore(table *streams, state_reader *from)
{
    STATE_EACH (from) {
        stream each = {0};
        stream *kept;
        each.name.csb_id = (uint32_t)state_read_uint(from, 4);
        each.name.ssrc = (uint32_t)state_read_uint(from, 4);
        each.name.cs_id = (uint32_t)state_read_uint(from, 1);
        each.name.rtcp = (uint32_t)state_read_uint(from, 1);
        restore_window(&each.sent, from);
        restore_window(&each.received, from);
        if (from->version >= 2) {
            each.first = state_read_uint(from, 4);
            each.owner = state_read_uint(from, 8);
        }
        state_note(from, stream_keep(streams, &each, &kept, NULL));
    }
}
