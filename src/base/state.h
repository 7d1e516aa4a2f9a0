/* The envelope of saved state: "mcx", a kind, a format version, the fields, and a SHA-256 of all
 * that, which catches damage but not tampering. */
#ifndef MCXSEC_BASE_STATE_H
#define MCXSEC_BASE_STATE_H

#include "base/text.h"

typedef enum {
    STATE_KMS = 'K',
    STATE_KEYRING = 'R',
    STATE_GROUP = 'G',
    STATE_RECORD = 'E' /* one of a ring's records, which share the ring's version */
} state_kind;

void state_begin(writer *out, state_kind kind);
MCX_CHECKED mcx_status state_finish(writer *out, mcx_buffer *state, mcx_error *error);

typedef struct {
    reader in;
    mcx_status status; /* the first failure to allocate */
    uint16_t version;  /* of the format */
} state_reader;

/* For fields that this process has just written, with no envelope. */
static inline state_reader state_reader_of(span fields)
{
    return (state_reader){.in.rest = fields, .version = UINT16_MAX};
}

MCX_CHECKED mcx_status state_open(span state, state_kind kind, state_reader *from,
                                  mcx_error *error);

static inline bool state_ok(const state_reader *from)
{
    return from->status == MCX_OK && !from->in.failed;
}

/* Whether all fields have been read, and were sound. */
static inline bool state_is_whole(const state_reader *from)
{
    return state_ok(from) && from->in.rest.size == 0;
}

/* Whether state_open() refuses it for its version, and not for damage. */
bool state_is_newer(span state, state_kind kind);

/* Reads a count of four octets, and repeats its body that often, or until something fails. */
#define STATE_EACH(from) \
    for (uint64_t left = state_read_uint((from), 4); left > 0 && state_ok(from); left--)

/* Fails if any read or state_require() did, or if octets are left. */
MCX_CHECKED mcx_status state_close(const state_reader *from, mcx_error *error);

/* Marks the state as damaged unless `condition` holds, and returns state_ok(). */
static inline bool state_require(state_reader *from, bool condition)
{
    if (!condition)
        from->in.failed = "values";
    return state_ok(from);
}

/* Records a failure to allocate, and returns state_ok(). */
static inline bool state_note(state_reader *from, mcx_status status)
{
    if (from->status == MCX_OK)
        from->status = status;
    return state_ok(from);
}

uint64_t state_read_uint(state_reader *from, size_t width);
void state_read_into(state_reader *from, uint8_t *data, size_t size);

/* Zeroed memory for the next item, or NULL once anything has failed. */
void *state_allocate(state_reader *from, size_t size);

/* A string may be NULL, except that state_read_name() demands one. The caller frees it. */
void state_write_text(writer *out, const char *text);
char *state_read_text(state_reader *from);
char *state_read_name(state_reader *from);

void state_write_text_set(writer *out, const text_set *set);
void state_read_text_set(state_reader *from, text_set *set);

#endif
