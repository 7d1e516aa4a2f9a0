/* The records that a ring always has in memory: certificates, key sets, the trust list and the
 * counters. The ring keeps a digest of each, and writes those whose digest has changed. */
#include "keyring/records.h"

#include <stdlib.h>

#define CERTIFICATES RECORD_CREDENTIAL "certificate/"
#define KEY_SETS RECORD_CREDENTIAL "key-set/"
#define POSITION_DIGITS 6

/* A position that is new, or whose record was skipped, has a digest that no value has. */
static mcx_status extend(stored_list *list, size_t count, mcx_error *error)
{
    if (count <= list->count)
        return MCX_OK;
    record_digest *const digests = realloc(list->digests, count * sizeof *digests);
    if (!digests)
        return FAIL_MEMORY(error);
    memset(digests + list->count, 0, (count - list->count) * sizeof *digests);
    *list = (stored_list){digests, count};
    return MCX_OK;
}

typedef struct {
    ring_storage *storage;
    directory known;
    table authorities;
} staging;

/* Certificates sort before the key sets that need them. */
static void stage_credential(void *context, const char *name, state_reader *from)
{
    staging *const staged = context;
    const bool is_certificate = record_is(name, CERTIFICATES);
    stored_list *const list =
        is_certificate ? &staged->storage->certificates : &staged->storage->key_sets;
    const size_t position = (size_t)record_number(name, POSITION_DIGITS);
    if (!state_note(from, extend(list, position + 1, NULL)))
        return;
    if (is_certificate)
        domain_restore(&staged->known, from);
    else
        key_set_restore(&staged->known, from);
    if (state_is_whole(from))
        list->digests[position] = record_digest_of(from);
}

static void clear(stored_list *list)
{
    free(list->digests);
    *list = (stored_list){0};
}

void records_load_credentials(ring_storage *storage)
{
    staging staged = {storage};
    mcx_error cause;
    clear(&storage->certificates);
    clear(&storage->key_sets);
    records_read(storage, RECORD_CREDENTIAL, stage_credential, &staged);
    if (storage->failure.status == MCX_OK)
        records_fail(storage, directory_take_if_other(&storage->ring->known, &staged.known, &cause),
                     &cause);
    directory_free(&staged.known);
}

static void stage_trust(void *context, const char *name, state_reader *from)
{
    staging *const staged = context;
    (void)name;
    authorities_restore(&staged->authorities, from);
    if (state_is_whole(from))
        staged->storage->trust = record_digest_of(from);
    else
        table_free(&staged->authorities, authority_free);
}

void records_load_trust(ring_storage *storage)
{
    staging staged = {storage};
    storage->trust = (record_digest){0};
    records_read(storage, RECORD_TRUST, stage_trust, &staged);
    table_free(&storage->ring->authorities, authority_free);
    storage->ring->authorities = staged.authorities;
}

static void read_counters(void *context, const char *name, state_reader *from)
{
    ring_storage *const storage = context;
    mcx_keyring *const ring = storage->ring;
    (void)name;
    ring->last_arrival = state_read_uint(from, 8);
    ring->last_issued = (mcx_time)state_read_uint(from, 8);
    ring->last_order = (uint32_t)state_read_uint(from, 4);
    ring->replays.horizon = (mcx_time)state_read_uint(from, 8);
    ring->replays.stored = (size_t)state_read_uint(from, 4);
    ring->replays.sweep_at = (size_t)state_read_uint(from, 4);
    ring->pruned.csks_until = (mcx_time)state_read_uint(from, 8);
    restoration_restore(&ring->restored, from);
    if (state_is_whole(from))
        storage->counters = record_digest_of(from);
}

static void save_counters(const mcx_keyring *ring, writer *out)
{
    state_begin(out, STATE_RECORD);
    write_uint(out, 8, ring->last_arrival);
    write_uint(out, 8, (uint64_t)ring->last_issued);
    write_uint(out, 4, ring->last_order);
    write_uint(out, 8, (uint64_t)ring->replays.horizon);
    write_uint(out, 4, ring->replays.stored + ring->replays.entries.count);
    write_uint(out, 4, ring->replays.sweep_at);
    write_uint(out, 8, (uint64_t)ring->pruned.csks_until);
    restoration_save(&ring->restored, out);
}

/* Storage with no such record stands for counters that are all zero. */
void records_load_counters(ring_storage *storage)
{
    static const mcx_keyring unused;
    writer out = {0};
    mcx_buffer zeros;
    mcx_error cause;
    state_reader from;
    save_counters(&unused, &out);
    mcx_status status = state_finish(&out, &zeros, &cause);
    if (status == MCX_OK)
        status = state_open(span_of_buffer(zeros), STATE_RECORD, &from, &cause);
    if (status == MCX_OK)
        read_counters(storage, RECORD_COUNTERS, &from);
    mcx_buffer_free(&zeros);
    records_fail(storage, status, &cause);
    records_read(storage, RECORD_COUNTERS, read_counters, storage);
}

mcx_status records_write_counters(ring_storage *storage, mcx_error *error)
{
    writer out = {0};
    save_counters(storage->ring, &out);
    return records_put(storage, RECORD_COUNTERS, &out, &storage->counters, error);
}

static mcx_status write_list(const ring_storage *storage, const char *prefix, const table *items,
                             void (*save)(const void *item, writer *out), stored_list *stored,
                             mcx_error *error)
{
    TRY(extend(stored, items->count, error));
    for (size_t i = 0; i < stored->count; i++) {
        const record_name name = record_named("%s%0*zx", prefix, POSITION_DIGITS, i);
        writer out = {0};
        if (i >= items->count) {
            TRY(records_delete(storage, name.text, error));
            continue;
        }
        state_begin(&out, STATE_RECORD);
        save(table_at(items, i), &out);
        TRY(records_put(storage, name.text, &out, &stored->digests[i], error));
    }
    return MCX_OK;
}

mcx_status records_write_credentials(ring_storage *storage, mcx_error *error)
{
    const mcx_keyring *const ring = storage->ring;
    writer out = {0};
    if (!storage->credentials_changed)
        return MCX_OK;
    TRY(write_list(storage, CERTIFICATES, &ring->known.domains, domain_save, &storage->certificates,
                   error));
    TRY(write_list(storage, KEY_SETS, &ring->known.key_sets, key_set_save, &storage->key_sets,
                   error));
    state_begin(&out, STATE_RECORD);
    authorities_save(&ring->authorities, &out);
    return records_put(storage, RECORD_TRUST, &out, &storage->trust, error);
}

void records_settle_credentials(ring_storage *storage)
{
    if (storage->credentials_changed) {
        storage->certificates.count = storage->ring->known.domains.count;
        storage->key_sets.count = storage->ring->known.key_sets.count;
    }
    storage->credentials_changed = false;
}

static void forget(const stored_list *list)
{
    for (size_t i = 0; i < list->count; i++)
        list->digests[i] = (record_digest){0};
}

void records_forget_digests(ring_storage *storage)
{
    for (key *k = storage->changed; k; k = k->place.next_changed)
        k->place.digest = (record_digest){0};
    forget(&storage->certificates);
    forget(&storage->key_sets);
    storage->trust = storage->counters = (record_digest){0};
}
