/* A stream of any length that is encrypted and authenticated piece by piece.
 *
 * The stream starts with the line "mcxsec-backup 1". Each piece then has its number and its length,
 * in four octets each and big-endian, and up to 64 KiB that are sealed as lib/base/seal.h says,
 * with the label "mcxsec-backup 1 piece NUMBER". The last piece is empty, and no other is. All
 * pieces have one key, whose salt is drawn for the stream. */
#ifndef MCXSEC_LIB_STORE_SEALED_STREAM_H
#define MCXSEC_LIB_STORE_SEALED_STREAM_H

#include "lib/base/seal.h"
#include <stdio.h>

#define STREAM_MARK "mcxsec-backup "

/* Starts as {secret} for a stream that is to be read. Wipe it after use. */
typedef struct {
    const mcx_buffer *secret;
    bool is_derived; /* the first reading derives `key` from the secret and the stream's salt */
    seal_key key;
} stream_key;

/* For one stream that is to be written. Without a secret the key is random. */
MCX_CHECKED mcx_status stream_key_make(const mcx_buffer *secret, stream_key *key, mcx_error *error);

/* Starts as {file, name, key, error}, and is ended with stream_release(). */
typedef struct {
    FILE *file;
    const char *name; /* for messages */
    stream_key *key;
    mcx_error *error;
    uint32_t pieces;
    mcx_buffer piece; /* in clear */
    size_t taken;     /* of the piece, by a reader */
} sealed_stream;

MCX_CHECKED mcx_status stream_write(sealed_stream *stream, const void *data, size_t size);
MCX_CHECKED mcx_status stream_finish_writing(sealed_stream *stream);

/* Gives only octets that are authentic. That the stream is whole shows at its end. */
MCX_CHECKED mcx_status stream_read(sealed_stream *stream, void *data, size_t size);
MCX_CHECKED mcx_status stream_finish_reading(sealed_stream *stream);

void stream_release(sealed_stream *stream);

#endif
