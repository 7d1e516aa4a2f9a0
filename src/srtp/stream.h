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

typedef struct {
    stream_name name;
    index_window sent;
    index_window received;
    uint64_t first;    /* where `sent` began, under a CSK or SPK */
    uint64_t reserved; /* indices below this count as sent once the stream is saved */
    uint64_t owner;    /* the random mark of the last reservation, by which its maker knows it */
    srtp_cipher cipher;
} stream;

static inline stream *stream_find(const table *streams, const stream_name *name)
{
    return table_find(streams, (span){(const uint8_t *)name, sizeof *name});
}

/* Moves a stream into the table, cipher and all. */
MCX_CHECKED mcx_status stream_keep(table *streams, stream *fresh, stream **kept, mcx_error *error);

void streams_drop_ciphers(const table *streams);
void streams_save(const table *streams, writer *out);
void streams_restore(table *streams, state_reader *from);
void streams_free(table *streams);

#endif
