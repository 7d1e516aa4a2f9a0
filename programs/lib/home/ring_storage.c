#include "lib/home/ring_storage.h"

#include "lib/store/feed.h"
#include "lib/store/journal.h"
#include "lib/store/ring_table.h"

#include <stdio.h>
#include <stdlib.h>

/* Names of the library's records. Those that are not here have no value, and are only looked up. */
#define KEY_RECORD "key/"
#define STREAM_RECORD "stream/"
#define CREDENTIAL_RECORD "credential/"
#define TRUST_RECORD "trust"

#define KEY_TYPE_SHIFT 28

static bool starts_with(const char *name, const char *prefix)
{
    return strncmp(name, prefix, strlen(prefix)) == 0;
}

typedef struct {
    char text[MCX_RECORD_NAME_MAX + 1];
} record_name;

static record_name name_of_key(uint32_t key_id)
{
    record_name name;
    (void)snprintf(name.text, sizeof name.text, KEY_RECORD "%08x", key_id);
    return name;
}

bool ring_record_key_id(const char *name, uint32_t *key_id)
{
    if (!starts_with(name, KEY_RECORD))
        return false;
    *key_id = (uint32_t)strtoul(name + strlen(KEY_RECORD), NULL, 16);
    return true;
}

mcx_key_type type_of_key(uint32_t key_id)
{
    return (mcx_key_type)(key_id >> KEY_TYPE_SHIFT);
}

mcx_status ring_storage_has_key(store *db, uint32_t key_id, bool *is_stored, mcx_error *error)
{
    mcx_buffer value;
    const mcx_status status = ring_table_get(db, name_of_key(key_id).text, &value, error);
    *is_stored = value.data != NULL;
    bytes_release(&value);
    return status == E_DAMAGED ? MCX_OK : status;
}

mcx_status ring_storage_key_is_damaged(store *db, uint32_t key_id, bool *is_damaged,
                                       mcx_error *error)
{
    mcx_buffer value;
    const mcx_status status = ring_table_get(db, name_of_key(key_id).text, &value, error);
    *is_damaged =
        status == E_DAMAGED || (value.data && !mcx_state_is_intact(value.data, value.size));
    bytes_release(&value);
    return status == E_DAMAGED ? MCX_OK : status;
}

bool ring_record_is_credential(const char *name)
{
    return starts_with(name, CREDENTIAL_RECORD);
}

typedef struct {
    mcx_record_visit *visit;
    void *visitor;
} row_visitor;

static mcx_status visit_row(const char *name, const mcx_buffer *value, void *context)
{
    const row_visitor *const v = context;
    v->visit(v->visitor, name, value ? value->data : NULL, value ? value->size : 0);
    return MCX_OK;
}

static mcx_status read_records(void *context, const char *prefix, mcx_record_visit *visit,
                               void *visitor, mcx_error *error)
{
    return ring_table_scan(((const ring_storage *)context)->db, prefix, visit_row,
                           &(row_visitor){visit, visitor}, error);
}

static mcx_status write_record(void *context, const char *name, const uint8_t *value, size_t size,
                               mcx_error *error)
{
    store *const db = ((const ring_storage *)context)->db;
    const union {
        const uint8_t *given;
        uint8_t *lent; /* the table only reads it */
    } octets = {value};
    const bool is_for_journal = starts_with(name, KEY_RECORD) || ring_record_is_credential(name) ||
                                starts_with(name, TRUST_RECORD);
    if (is_for_journal)
        journal_count_change(db);
    if (is_for_journal || starts_with(name, STREAM_RECORD) || starts_with(name, COUNTERS_RECORD))
        TRY(store_note_change(db, KIND_RING, name, error));
    return ring_table_put(db, name, value ? &(mcx_buffer){octets.lent, size} : NULL, error);
}

static mcx_status commit(void *context, mcx_error *error)
{
    const ring_storage *const storage = context;
    return storage->leaves_commit ? MCX_OK : store_commit(storage->db, error);
}

/* Without a received key of a group, or a multicast key, an older one would come back into use,
 * which a removed member may hold. The other keys have no such predecessor, and a group of ours
 * must be able to cut a member off whatever has become of an old key. */
static bool can_do_without(const ring_storage *storage, uint32_t key_id)
{
    const mcx_key_type type = type_of_key(key_id);
    mcx_error ignored;
    bool is_listed = false;
    return storage->skips_any_key || type == MCX_PCK || type == MCX_CSK ||
           (group_tables_list_key(storage->db, key_id, &is_listed, &ignored) == MCX_OK &&
            is_listed);
}

static bool may_skip(void *context, const char *name)
{
    ring_storage *const storage = context;
    uint32_t key_id;
    storage->has_met_damage = ring_record_key_id(name, &key_id) && !can_do_without(storage, key_id);
    storage->lacks_credential |= !starts_with(name, KEY_RECORD);
    storage->records_skipped += !storage->has_met_damage;
    if (!storage->has_met_damage && storage->damage.report)
        storage->damage.report(storage->damage.context, name);
    return !storage->has_met_damage;
}

mcx_status ring_storage_attach(ring_storage *storage, mcx_keyring *ring, mcx_error *error)
{
    const mcx_storage calls = {sizeof calls, storage, read_records,
                               write_record, commit,  .may_skip = may_skip};
    storage->has_met_damage = false;
    return mcx_keyring_attach(ring, &calls, error);
}

mcx_status ring_storage_verdict(const ring_storage *storage, const mcx_keyring *ring,
                                mcx_status status, mcx_error *error)
{
    const mcx_status failure = mcx_keyring_check(ring, error);
    if (failure == MCX_OK || !storage->has_met_damage)
        return failure == MCX_OK ? status : failure;
    return FAIL(error, E_DAMAGED,
                "%.300s. To go on without that key, remove it with 'mcxsec key forget' and have it "
                "sent again",
                error->text);
}

static void note_damage(void *was_damaged, const char *record)
{
    (void)record;
    *(bool *)was_damaged = true;
}

mcx_status ring_storage_drop_damaged(ring_storage *storage, mcx_keyring *ring, uint32_t key_id,
                                     bool *was_damaged, mcx_error *error)
{
    const damage_reporter usual = storage->damage;
    *was_damaged = false;
    storage->damage = (damage_reporter){note_damage, was_damaged};
    const bool is_held = mcx_key_describe(ring, key_id, 0, NULL, NULL) == MCX_OK;
    *was_damaged |= !is_held && storage->has_met_damage;
    storage->damage = usual;
    if (!*was_damaged)
        return MCX_OK;
    storage->has_met_damage = false;
    TRY(write_record(storage, name_of_key(key_id).text, NULL, 0, error));
    return mcx_keyring_revert(ring, error);
}

typedef struct {
    key_id_visit *visit;
    void *context;
} key_visitor;

static mcx_status visit_key(const char *name, const mcx_buffer *value, void *context)
{
    const key_visitor *const visitor = context;
    uint32_t key_id;
    (void)value;
    return ring_record_key_id(name, &key_id) ? visitor->visit(key_id, visitor->context) : MCX_OK;
}

/* A key's type is the first hex digit of its ID. */
mcx_status ring_storage_each_key(store *db, mcx_key_type type, key_id_visit *visit, void *context,
                                 mcx_error *error)
{
    char prefix[sizeof KEY_RECORD "ffffffff"];
    (void)snprintf(prefix, sizeof prefix, KEY_RECORD "%x", (unsigned)type);
    return ring_table_scan(db, prefix, visit_key, &(key_visitor){visit, context}, error);
}
