/* One SSRC under one master key: its counters, which are saved, and its cipher, which is not. */
#ifndef MCXSEC_SRTP_STREAM_H
#define MCXSEC_SRTP_STREAM_H

#include "base/state.h"
#include "base/table.h"
#include "srtp/transform.h"
#include "srtp/window.h"

/* Which of a key's streams it is. It has no padding, so it can be compared as octets. */
typedef struct {
    uint32_t csb_id;
    uint32_t ssrc;
    uint32_t cs_id;
    uint32_t rtcp;
} stream_name;

/* What every packet reads comes first, so that it shares few cache lines. */
typedef struct stream {
    stream_name name;
    index_window sent;
    index_window received;
    srtp_cipher cipher; /* not saved */
    uint64_t reserved;  /* indices below this count as sent once the stream is saved */
    uint64_t owner;     /* the random mark of the last reservation, by which its maker knows it */
    uint32_t first;     /* the SRTCP index at which `sent` began, under a CSK or SPK */

    /* Not saved. A session has no storage, so a stream needs only one of the two pointers. */
    bool is_changed;
    union {
        struct stream *next_changed;  /* in a ring with storage */
        struct stream_report *report; /* in a session: what the ring is told of the stream */
    };
} stream;

static inline stream *stream_find(const table *streams, const stream_name *name)
{
    return table_find(streams, (span){(const uint8_t *)name, sizeof *name});
}

/* Moves a stream into the table, cipher and all. */
MCX_CHECKED mcx_status stream_keep(table *streams, stream *fresh, stream **kept, mcx_error *error);

/* A stream whose first packet failed is no part of the state. */
static inline bool stream_has_begun(const stream *s)
{
    return s->reserved > 0 || s->sent.end > 0 || s->received.end > 0;
}

/* No packet has this name. It stands for the streams of another stack, to which the key was
 * exported, and outlives a damaged record of the key. */
#define STREAM_OF_EXPORT ((stream_name){.cs_id = UINT8_MAX})

/* Where both windows end in a stream whose record was damaged: past every index. */
#define STREAM_LOST (UINT64_C(1) << 62)

static inline bool stream_is_lost(const stream *s)
{
    return s->received.end == STREAM_LOST;
}

/* Afterwards `live` refuses every index that either did, but for its own reservation. */
void stream_merge(stream *live, const stream *saved);

void stream_save(const stream *s, writer *out);
void stream_restore(stream *s, state_reader *from);

void streams_drop_ciphers(const table *streams);
void streams_save(const table *streams, writer *out);
void streams_restore(table *streams, state_reader *from);
void streams_free(table *streams);

#endif
