#include "lib/store/sealed_stream.h"

#include <endian.h>
#include <errno.h>
#include <inttypes.h>
#include <openssl/rand.h>
#include <stdlib.h>
#include <string.h>

#define VERSION 1
#define HEADING STREAM_MARK "1"
#define PIECE_SIZE ((size_t)1 << 16)
#define SEALED_PIECE_MAX (PIECE_SIZE + 64)

typedef struct {
    uint32_t number;
    uint32_t size;
} piece_header;

typedef struct {
    char text[sizeof HEADING " piece 4294967295"];
} piece_label;

static piece_label next_label(const sealed_stream *stream)
{
    piece_label label;
    (void)snprintf(label.text, sizeof label.text, HEADING " piece %" PRIu32, stream->pieces);
    return label;
}

mcx_status stream_key_make(const mcx_buffer *secret, stream_key *key, mcx_error *error)
{
    *key = (stream_key){secret, true};
    if (secret)
        return seal_key_derive(secret, NULL, &key->key, error);
    return RAND_priv_bytes(key->key.key, sizeof key->key.key) == 1
               ? MCX_OK
               : FAIL(error, MCX_E_CRYPTO, "libcrypto gives no random numbers");
}

static mcx_status cannot(const sealed_stream *stream, const char *verb)
{
    return FAIL(stream->error, E_ENVIRONMENT, "cannot %s %s: %s", verb, stream->name,
                strerror(errno));
}

static mcx_status write_piece(sealed_stream *stream)
{
    mcx_buffer sealed;
    if (stream->pieces == 0 && fputs(HEADING "\n", stream->file) < 0)
        return cannot(stream, "write");
    TRY(seal(&stream->key->key, next_label(stream).text, &stream->piece, &sealed, stream->error));
    const piece_header header = {htobe32(stream->pieces++), htobe32((uint32_t)sealed.size)};
    const bool written = fwrite(&header, sizeof header, 1, stream->file) == 1 &&
                         fwrite(sealed.data, sealed.size, 1, stream->file) == 1;
    const mcx_status status = written ? MCX_OK : cannot(stream, "write");
    bytes_release(&sealed);
    stream->piece.size = 0;
    return status;
}

mcx_status stream_write(sealed_stream *stream, const void *data, size_t size)
{
    mcx_buffer *const piece = &stream->piece;
    if (!piece->data && !(piece->data = malloc(PIECE_SIZE)))
        return FAIL_MEMORY(stream->error);
    for (size_t done = 0; done < size;) {
        const size_t room = PIECE_SIZE - piece->size;
        const size_t part = size - done < room ? size - done : room;
        memcpy(piece->data + piece->size, (const uint8_t *)data + done, part);
        piece->size += part;
        done += part;
        if (piece->size == PIECE_SIZE)
            TRY(write_piece(stream));
    }
    return MCX_OK;
}

mcx_status stream_finish_writing(sealed_stream *stream)
{
    if (stream->piece.size > 0)
        TRY(write_piece(stream));
    TRY(write_piece(stream));
    return fflush(stream->file) == 0 ? MCX_OK : cannot(stream, "write");
}

static mcx_status refuse(const sealed_stream *stream, mcx_status status, const char *fault)
{
    return FAIL(stream->error, status, "%s %s", stream->name, fault);
}

static mcx_status read_exactly(const sealed_stream *stream, void *data, size_t size)
{
    if (fread(data, 1, size, stream->file) == size)
        return MCX_OK;
    return ferror(stream->file)
               ? cannot(stream, "read")
               : refuse(stream, MCX_E_MALFORMED, "is cut short: its end is missing");
}

static mcx_status read_heading(const sealed_stream *stream)
{
    char line[sizeof STREAM_MARK "4294967295\n"] = "";
    if (!fgets(line, sizeof line, stream->file) && ferror(stream->file))
        return cannot(stream, "read");
    if (*line == '{')
        return refuse(stream, MCX_E_MALFORMED,
                      "is not a backup from 'mcxsec backup'; one from 'mcxsec kms backup' needs "
                      "'mcxsec kms restore'");
    if (strncmp(line, STREAM_MARK, strlen(STREAM_MARK)) != 0)
        return refuse(stream, MCX_E_MALFORMED, "is not a backup from 'mcxsec backup'");
    const unsigned long version = strtoul(line + strlen(STREAM_MARK), NULL, 10);
    if (version > VERSION)
        return FAIL(stream->error, MCX_E_UNSUPPORTED,
                    "%s has format version %lu, and this release reads up to %d: upgrade mcxsec",
                    stream->name, version, VERSION);
    if (strcmp(line, HEADING "\n") != 0)
        return refuse(stream, MCX_E_MALFORMED,
                      "is damaged in its first line; a backup must be copied as a binary file");
    return MCX_OK;
}

static mcx_status refuse_piece(const sealed_stream *stream, const char *fault)
{
    return FAIL(stream->error, MCX_E_AUTHENTICATION, "%s is damaged: its piece %" PRIu32 " %s",
                stream->name, stream->pieces, fault);
}

static mcx_status open_piece(sealed_stream *stream, mcx_buffer *sealed)
{
    stream_key *const key = stream->key;
    TRY(read_exactly(stream, sealed->data, sealed->size));
    if (!seal_has_present_version(sealed))
        return refuse_piece(stream, "has been altered");
    if (!key->is_derived)
        TRY(seal_key_derive(key->secret, sealed, &key->key, stream->error));
    key->is_derived = true;
    const mcx_status status =
        unseal(&key->key, next_label(stream).text, sealed, &stream->piece, stream->error);
    if (status != MCX_E_AUTHENTICATION)
        return status;
    if (stream->pieces > 0)
        return refuse_piece(stream, "has been altered");
    return refuse(stream, status,
                  "does not open: the key or passphrase is wrong, or its start is damaged");
}

static mcx_status read_piece(sealed_stream *stream)
{
    piece_header header;
    bytes_release(&stream->piece);
    stream->taken = 0;
    if (stream->pieces == 0)
        TRY(read_heading(stream));
    TRY(read_exactly(stream, &header, sizeof header));
    if (be32toh(header.number) != stream->pieces)
        return refuse_piece(stream, "is missing or out of order");
    const size_t size = be32toh(header.size);
    if (size > SEALED_PIECE_MAX)
        return refuse_piece(stream, "has a wrong length");
    mcx_buffer sealed = {malloc(SEALED_PIECE_MAX), size};
    const mcx_status status =
        sealed.data ? open_piece(stream, &sealed) : FAIL_MEMORY(stream->error);
    free(sealed.data);
    stream->pieces++;
    return status;
}

mcx_status stream_read(sealed_stream *stream, void *data, size_t size)
{
    for (size_t done = 0; done < size;) {
        if (stream->taken == stream->piece.size)
            TRY(read_piece(stream));
        const size_t left = stream->piece.size - stream->taken;
        const size_t part = size - done < left ? size - done : left;
        if (part == 0)
            return refuse(stream, MCX_E_MALFORMED, "is damaged: it ends within a row");
        memcpy((uint8_t *)data + done, stream->piece.data + stream->taken, part);
        stream->taken += part;
        done += part;
    }
    return MCX_OK;
}

mcx_status stream_finish_reading(sealed_stream *stream)
{
    if (stream->taken == stream->piece.size)
        TRY(read_piece(stream));
    if (stream->piece.size > 0 || fgetc(stream->file) != EOF)
        return refuse(stream, MCX_E_MALFORMED, "is damaged: something follows its end");
    return ferror(stream->file) ? cannot(stream, "read") : MCX_OK;
}

void stream_release(sealed_stream *stream)
{
    bytes_release(&stream->piece);
}
