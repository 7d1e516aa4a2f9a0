#include "lib/home/migration.h"

#include "lib/base/clock.h"
#include "lib/base/json.h"
#include "lib/home/confirmations.h"
#include "lib/home/partners.h"
#include "lib/home/ring_migration.h"
#include "lib/home/schedule.h"
#include "lib/store/binding_table.h"
#include "lib/store/format_1.h"

#define KIND_HANDLE "handle"          /* by handle: {"user", "device"} */
#define RECEIPTS_OF KIND_RECEIPTS " " /* followed by the group; by member */
#define RECORD_VERSION 1

/* The groups' times are worked out before they are settled, while every key counts as present. */
static mcx_status enter_group(const party *p, mcx_group *group)
{
    TRY(schedule_plan(p, group));
    TRY(group_save(p, group));
    TRY(mcx_keyring_check(p->ring, p->error));
    mcx_keyring_trim(p->ring, RING_KEYS_IN_MEMORY);
    return MCX_OK;
}

static mcx_status keep_damaged_group(const party *p, const format_1_value *old)
{
    TRY(group_tables_keep_damaged(p->db, old->name, old->stored, p->error));
    return schedule_set_due(p, old->name, p->now);
}

static mcx_status move_group(const party *p, const format_1_value *old)
{
    mcx_group *group = NULL;
    mcx_status status = old->plain.data
                            ? mcx_group_restore(old->plain.data, old->plain.size, &group, p->error)
                            : MCX_E_STORAGE;
    if (status == MCX_OK && strcmp(group_info(group).uri, old->name) == 0)
        status = enter_group(p, group);
    else if (status == MCX_OK || status == MCX_E_STORAGE)
        status = keep_damaged_group(p, old);
    mcx_group_free(group);
    return status;
}

/* The record is {"devices": {device: the binding's value}}. */
static mcx_status move_bindings(const party *p, const char *user, json_t *record)
{
    const char *device;
    json_t *fields;
    json_object_foreach(json_object_get(record, "devices"), device, fields)
    {
        char *const text = json_dumps(fields, JSON_COMPACT | JSON_ENCODE_ANY);
        if (!text)
            return FAIL_MEMORY(p->error);
        mcx_buffer value = {(uint8_t *)text, strlen(text)};
        const binding_row row = {user, device,
                                 json_integer_value(json_object_get(fields, "expires")), &value};
        const mcx_status status = binding_table_put(p->db, &row, p->error);
        bytes_release(&value);
        TRY(status);
    }
    return MCX_OK;
}

/* Handles come after bindings, in the order of their kinds. */
static mcx_status move_record(const party *p, const format_1_value *old)
{
    json_error_t problem = {0};
    json_auto_t *record =
        old->plain.data ? json_loadb((const char *)old->plain.data, old->plain.size, 0, &problem)
                        : NULL;
    if (!record && json_error_code(&problem) == json_error_out_of_memory)
        return FAIL_MEMORY(p->error);
    if (json_integer_value(json_object_get(record, "version")) != RECORD_VERSION)
        return format_1_keep_as_record(p->db, old, p->error);
    if (strcmp(old->kind, KIND_BINDINGS) == 0)
        return move_bindings(p, old->name, record);
    if (strcmp(old->kind, KIND_HANDLE) == 0)
        return binding_table_set_handle(p->db, json_text_at(record, "user"),
                                        json_text_at(record, "device"), old->name, p->error);
    TRY(relay_list_constituents(p->db, old->name, record, p->error));
    return format_1_keep_as_record(p->db, old, p->error);
}

static mcx_status move_value(const format_1_value *old, void *context)
{
    const party *const p = context;
    if (strcmp(old->kind, KIND_KEYRING) == 0)
        return MCX_OK;
    if (strcmp(old->kind, KIND_GROUP) == 0)
        return move_group(p, old);
    if (strcmp(old->kind, KIND_ROTATION) == 0) /* it comes after its group was planned */
        TRY(schedule_set_due(p, old->name, p->now));
    if (strncmp(old->kind, RECEIPTS_OF, strlen(RECEIPTS_OF)) == 0)
        return receipts_keep_stored(p->db, old->kind + strlen(RECEIPTS_OF), old->name, old->stored,
                                    p->error);
    if (strcmp(old->kind, KIND_BINDINGS) == 0 || strcmp(old->kind, KIND_HANDLE) == 0 ||
        strcmp(old->kind, KIND_RELAY) == 0)
        return move_record(p, old);
    return format_1_keep_as_record(p->db, old, p->error);
}

static mcx_status migrate(store *from, party *to)
{
    TRY(mcx_keyring_new(&to->ring, to->error));
    TRY(ring_storage_attach(&to->storage, to->ring, to->error));
    TRY(migrate_ring(from, to));
    return format_1_each(from, to->db, move_value, to, to->error);
}

mcx_status migrate_home(store *from, store *to, mcx_error *error)
{
    party home = {to, .error = error, .now = clock_date(0), .storage = {to, .leaves_commit = true}};
    const mcx_status status = migrate(from, &home);
    mcx_keyring_free(home.ring);
    return status;
}
