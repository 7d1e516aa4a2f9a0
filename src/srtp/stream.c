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

/* Unless the saved reservation bears our mark, someone else wrote it or ours never reached the
 * store. Either way we must reserve afresh, even if the two cover the same indices. */
void stream_merge(stream *live, const stream *saved)
{
    if (saved->sent.end > 0 && (live->sent.end == 0 || saved->first < live->first))
        live->first = saved->first;
    window_merge(&live->received, saved->received);
    if (live->reserved > 0 && saved->sent.end == live->reserved && saved->owner == live->owner)
        return;
    if (live->sent.end > saved->sent.end)
        live->sent = window_up_to(live->sent.end);
    else
        window_merge(&live->sent, saved->sent);
    live->reserved = 0;
    live->owner = saved->owner;
}

void stream_save(const stream *s, writer *out)
{
    const index_window spent = window_up_to(s->reserved);
    write_uint(out, 4, s->name.csb_id);
    write_uint(out, 4, s->name.ssrc);
    write_uint(out, 1, s->name.cs_id);
    write_uint(out, 1, s->name.rtcp);
    save_window(s->reserved > 0 && s->reserved >= s->sent.end ? &spent : &s->sent, out);
    save_window(&s->received, out);
    write_uint(out, 4, s->first);
    write_uint(out, 8, s->owner);
}

void stream_restore(stream *s, state_reader *from)
{
    *s = (stream){0};
    s->name.csb_id = (uint32_t)state_read_uint(from, 4);
    s->name.ssrc = (uint32_t)state_read_uint(from, 4);
    s->name.cs_id = (uint32_t)state_read_uint(from, 1);
    s->name.rtcp = (uint32_t)state_read_uint(from, 1);
    restore_window(&s->sent, from);
    restore_window(&s->received, from);
    if (from->version >= 2) {
        s->first = (uint32_t)state_read_uint(from, 4);
        s->owner = state_read_uint(from, 8);
    }
}

void streams_save(const table *streams, writer *out)
{
    size_t count = 0;
    for (size_t i = 0; i < streams->count; i++)
        count += stream_has_begun(table_at(streams, i));
    write_uint(out, 4, count);
    for (size_t i = 0; i < streams->count; i++)
        if (stream_has_begun(table_at(streams, i)))
            stream_save(table_at(streams, i), out);
}

void streams_restore(table *streams, state_reader *from)
{
    STATE_EACH (from) {
        stream each;
        stream *kept;
        stream_restore(&each, from);
        state_note(from, stream_keep(streams, &each, &kept, NULL));
    }
}
