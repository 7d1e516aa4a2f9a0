#include "base/state.h"

#include <mcxsec/storage.h>
#include <openssl/sha.h>
#include <stdlib.h>

#define MAGIC 0x6d637800U /* "mcx", then the kind */
#define HEAD_SIZE 6
#define FIELD "saved state"

static uint16_t version_of(state_kind kind)
{
    return kind == STATE_KMS ? 1 : 3;
}

void state_begin(writer *out, state_kind kind)
{
    write_uint(out, 4, MAGIC | kind);
    write_uint(out, 2, version_of(kind));
}

mcx_status state_finish(writer *out, mcx_buffer *state, mcx_error *error)
{
    uint8_t *const digest = write_space(out, SHA256_DIGEST_LENGTH);
    if (digest && !SHA256(out->data, out->size - SHA256_DIGEST_LENGTH, digest))
        out->status = MCX_E_MEMORY;
    return writer_finish(out, state, error);
}

mcx_status state_open(span state, state_kind kind, state_reader *from, mcx_error *error)
{
    uint8_t digest[SHA256_DIGEST_LENGTH];
    const size_t size = state.size > sizeof digest ? state.size - sizeof digest : 0;
    *from = (state_reader){.in.rest = {state.data, size}};
    if (state_read_uint(from, 4) != (MAGIC | kind))
        return FAIL(error, MCX_E_STORAGE, "this is not saved state of the kind expected");
    from->version = (uint16_t)state_read_uint(from, 2);
    if (from->version > version_of(kind))
        return FAIL(error, MCX_E_STORAGE,
                    "the saved %s has format %u, and this release reads up to %u: upgrade mcxsec",
                    kind == STATE_KMS     ? "KMS"
                    : kind == STATE_GROUP ? "group"
                                          : "key ring",
                    (unsigned)from->version, (unsigned)version_of(kind));
    if (!SHA256(state.data, size, digest))
        return FAIL_CRYPTO(error, "SHA-256");
    if (memcmp(digest, state.data + size, sizeof digest) != 0)
        return FAIL(error, MCX_E_STORAGE, "the saved state is damaged: its checksum is wrong");
    return MCX_OK;
}

bool mcx_state_is_intact(const uint8_t *state, size_t size)
{
    uint8_t digest[SHA256_DIGEST_LENGTH];
    return size >= HEAD_SIZE + sizeof digest && SHA256(state, size - sizeof digest, digest) &&
           memcmp(digest, state + size - sizeof digest, sizeof digest) == 0;
}

/* Damage may strike the version too, so the checksum must hold. */
bool state_is_newer(span state, state_kind kind)
{
    return mcx_state_is_intact(state.data, state.size) &&
           load_be(state.data + 4, 2) > version_of(kind);
}

mcx_status state_close(const state_reader *from, mcx_error *error)
{
    if (from->status == MCX_E_CRYPTO)
        return FAIL_CRYPTO(error, "restoring saved state");
    if (mcx_status_class(from->status) == MCX_CLASS_SYSTEM)
        return FAIL_MEMORY(error);
    if (!state_ok(from) || from->in.rest.size > 0)
        return FAIL(error, MCX_E_STORAGE, "the saved state is damaged: a field is out of range");
    return MCX_OK;
}

uint64_t state_read_uint(state_reader *from, size_t width)
{
    return read_uint(&from->in, width, FIELD);
}

void state_read_into(state_reader *from, uint8_t *data, size_t size)
{
    read_into(&from->in, data, size, FIELD);
}

void *state_allocate(state_reader *from, size_t size)
{
    if (!state_ok(from))
        return NULL;
    void *const item = calloc(1, size);
    state_note(from, item ? MCX_OK : MCX_E_MEMORY);
    return item;
}

void state_write_text(writer *out, const char *text)
{
    write_uint(out, 1, text != NULL);
    if (text)
        write_counted(out, 2, span_of_text(text));
}

char *state_read_text(state_reader *from)
{
    char *text = NULL;
    if (state_read_uint(from, 1))
        state_note(from, text_from_span(read_counted(&from->in, 2, FIELD), &text, NULL));
    return text;
}

char *state_read_name(state_reader *from)
{
    char *const text = state_read_text(from);
    state_require(from, text != NULL);
    return text;
}

void state_write_text_set(writer *out, const text_set *set)
{
    write_uint(out, 2, set->count);
    for (size_t i = 0; i < set->count; i++)
        write_counted(out, 2, span_of_text(set->items[i]));
}

void state_read_text_set(state_reader *from, text_set *set)
{
    for (uint64_t left = state_read_uint(from, 2); left > 0; left--) {
        const span text = read_counted(&from->in, 2, FIELD);
        if (!state_ok(from) || !state_note(from, text_set_add(set, text, NULL)))
            return;
    }
}
