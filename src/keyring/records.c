/* One record on its way to or from the storage: its name, its envelope and its wrapping. */
#include "keyring/records.h"

#include "base/secret.h"

#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

record_name record_named(const char *format, ...)
{
    record_name name;
    va_list arguments;
    va_start(arguments, format);
    (void)vsnprintf(name.text, sizeof name.text, format, arguments);
    va_end(arguments);
    return name;
}

record_name record_of_key(uint32_t id)
{
    return record_named(RECORD_KEY "%08" PRIx32, id);
}

record_name record_of_stream(uint32_t key_id, const stream_name *name)
{
    return record_named(RECORD_STREAM "%08" PRIx32 "/%08" PRIx32 "%08" PRIx32 "%02" PRIx32
                                      "%" PRIx32,
                        key_id, name->csb_id, name->ssrc, name->cs_id, name->rtcp);
}

record_name record_of_label(key_label label, uint32_t key_id)
{
    return record_named(RECORD_LABEL "%016" PRIx64 "/%08" PRIx32, label, key_id);
}

uint64_t record_number(const char *name, size_t digits)
{
    const size_t length = strlen(name);
    return strtoull(name + length - smaller(digits, length), NULL, 16);
}

/* The digits are those of record_of_stream(), counted from the end. */
stream_name record_stream_name(const char *name)
{
    const size_t tail_digits = 8 + 2 + 1;
    const size_t length = strlen(name);
    const uint64_t tail = record_number(name, tail_digits);
    const record_name head =
        record_named("%.*s", (int)(length - smaller(tail_digits, length)), name);
    return (stream_name){(uint32_t)record_number(head.text, 8), (uint32_t)(tail >> 12),
                         (uint32_t)(tail >> 4 & UINT8_MAX), (uint32_t)(tail & 1)};
}

bool record_is(const char *name, const char *prefix)
{
    return strncmp(name, prefix, strlen(prefix)) == 0;
}

static bool holds_secret(const char *name)
{
    return record_is(name, RECORD_KEY) || record_is(name, RECORD_CREDENTIAL "key-set/");
}

/* To go on without the counters could repeat a nonce, or let a replay in. */
static bool can_be_skipped(const char *name)
{
    return record_is(name, RECORD_KEY) || record_is(name, RECORD_CREDENTIAL) ||
           record_is(name, RECORD_TRUST);
}

void records_fail(ring_storage *storage, mcx_status status, const mcx_error *cause)
{
    if (status == MCX_OK || storage->failure.status != MCX_OK)
        return;
    /* Whatever went wrong in the storage, it is not the fault of a peer's input. */
    error_set(&storage->failure,
              mcx_status_class(status) == MCX_CLASS_SYSTEM ? status : MCX_E_STORAGE, "%s",
              cause ? cause->text : "out of memory");
}

bool records_forgive_damage(ring_storage *storage)
{
    if (!storage || !storage->is_damage)
        return false;
    storage->is_damage = false;
    storage->failure.status = MCX_OK;
    return true;
}

mcx_status mcx_keyring_check(const mcx_keyring *ring, mcx_error *error)
{
    if (!ring->storage || ring->storage->failure.status == MCX_OK)
        return MCX_OK;
    if (error)
        *error = ring->storage->failure;
    return ring->storage->failure.status;
}

static mcx_status transform(const ring_storage *storage, mcx_record_wrapping *call,
                            const char *name, span value, mcx_buffer *result, mcx_error *error)
{
    writer out = {0};
    size_t size = 0;
    mcx_error cause = {MCX_OK, 0, "wrapping failed"};
    (void)write_space(&out, value.size + MCX_WRAPPING_MAX);
    TRY(writer_finish(&out, result, error));
    const mcx_status status =
        call(storage->calls.context, name, value.data, value.size, result->data, &size, &cause);
    if (status == MCX_OK && size <= result->size) {
        buffer_truncate(result, size);
        return MCX_OK;
    }
    mcx_buffer_free(result);
    return FAIL(error, status == MCX_OK ? MCX_E_BUFFER : status, "%s", cause.text);
}

typedef struct {
    ring_storage *storage;
    record_reader *read;
    void *context;
} reading;

static mcx_status read_fields(const reading *r, const char *name, span value, mcx_error *error)
{
    state_reader from;
    TRY(state_open(value, STATE_RECORD, &from, error));
    r->read(r->context, name, &from);
    return state_close(&from, error);
}

/* MCX_E_AUTHENTICATION for a record that is damaged, as against one that cannot be read now. */
static mcx_status read_value(const reading *r, const char *name, span value, mcx_error *error)
{
    mcx_record_wrapping *const unwrap = holds_secret(name) ? r->storage->calls.unwrap : NULL;
    mcx_buffer clear = {0};
    if (!value.data)
        return FAIL(error, MCX_E_AUTHENTICATION, "its seal does not open");
    if (unwrap)
        TRY(transform(r->storage, unwrap, name, value, &clear, error));
    if (unwrap)
        value = span_of_buffer(clear);
    const mcx_status status = read_fields(r, name, value, error);
    const bool is_damaged = status == MCX_E_STORAGE && !state_is_newer(value, STATE_RECORD);
    mcx_buffer_free(&clear);
    return is_damaged ? MCX_E_AUTHENTICATION : status;
}

static void visit(void *visitor, const char *name, const uint8_t *value, size_t size)
{
    const reading *const r = visitor;
    const mcx_storage *const calls = &r->storage->calls;
    mcx_error cause;
    mcx_error failure;
    if (r->storage->failure.status != MCX_OK)
        return;
    if (record_is(name, RECORD_LABEL) || record_is(name, RECORD_REPLAY) ||
        record_is(name, RECORD_PRUNED)) {
        r->read(r->context, name, NULL);
        return;
    }
    const mcx_status status = read_value(r, name, (span){value, size}, &cause);
    const bool is_damaged = status == MCX_E_AUTHENTICATION;
    if (is_damaged && record_is(name, RECORD_STREAM)) {
        r->read(r->context, name, NULL);
        return;
    }
    if (status == MCX_OK || (is_damaged && can_be_skipped(name) && calls->may_skip &&
                             calls->may_skip(calls->context, name)))
        return;
    r->storage->is_damage = is_damaged;
    records_fail(r->storage,
                 FAIL(&failure, status, "the key ring's record %s %s: %s", name,
                      is_damaged ? "is damaged" : "cannot be read", cause.text),
                 &failure);
}

void records_read(ring_storage *storage, const char *prefix, record_reader *read, void *context)
{
    mcx_error cause = {MCX_OK, 0, "the key ring's storage cannot be read"};
    if (storage->failure.status == MCX_OK)
        records_fail(storage,
                     storage->calls.read(storage->calls.context, prefix, visit,
                                         &(reading){storage, read, context}, &cause),
                     &cause);
}

static void note_found(void *found, const char *name, state_reader *from)
{
    (void)name, (void)from;
    *(bool *)found = true;
}

bool records_have(ring_storage *storage, const char *name)
{
    bool found = false;
    records_read(storage, name, note_found, &found);
    return found;
}

static mcx_status write_value(const ring_storage *storage, const char *name, span value,
                              mcx_error *error)
{
    mcx_error cause = {MCX_OK, 0, "the key ring's storage cannot be written"};
    const mcx_status status =
        storage->calls.write(storage->calls.context, name, value.data, value.size, &cause);
    return status == MCX_OK ? MCX_OK : FAIL(error, status, "%s", cause.text);
}

static mcx_status wrap_and_write(const ring_storage *storage, const char *name, span value,
                                 mcx_error *error)
{
    mcx_buffer wrapped;
    if (!storage->calls.wrap || !holds_secret(name))
        return write_value(storage, name, value, error);
    TRY(transform(storage, storage->calls.wrap, name, value, &wrapped, error));
    const mcx_status status = write_value(storage, name, span_of_buffer(wrapped), error);
    mcx_buffer_free(&wrapped);
    return status;
}

/* The envelope ends in a digest of all the rest. */
record_digest record_digest_of(const state_reader *from)
{
    record_digest digest;
    memcpy(digest.octets, from->in.rest.data + from->in.rest.size, sizeof digest.octets);
    return digest;
}

mcx_status records_put(const ring_storage *storage, const char *name, writer *fields,
                       record_digest *stored, mcx_error *error)
{
    mcx_buffer value;
    TRY(state_finish(fields, &value, error));
    const uint8_t *const digest = value.data + value.size - HASH_SIZE;
    const mcx_status status = stored && secret_equal(stored->octets, digest, HASH_SIZE)
                                  ? MCX_OK
                                  : wrap_and_write(storage, name, span_of_buffer(value), error);
    if (stored)
        memcpy(stored->octets, digest, HASH_SIZE);
    mcx_buffer_free(&value);
    return status;
}

mcx_status records_put_empty(const ring_storage *storage, const char *name, mcx_error *error)
{
    return write_value(storage, name, span_of_text(""), error);
}

mcx_status records_delete(const ring_storage *storage, const char *name, mcx_error *error)
{
    return write_value(storage, name, (span){0}, error);
}
