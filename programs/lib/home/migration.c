#include "lib/home/migration.h"

#include "lib/base/json.h"
#include "lib/home/confirmations.h"
#include "lib/home/partners.h"
#include "lib/store/binding_table.h"
#include "lib/store/format_1.h"

#define KIND_HANDLE "handle"        /* by handle: {"user", "device"} */
#define RECEIPTS_OF KIND_RECEIPTS " " /* followed by the group; by member */
#define RECORD_VERSION 1

typedef struct {
    store *to;
    mcx_error *error;
} migration;

static mcx_status move_group(const migration *m, const format_1_value *old)
{
    mcx_group *group = NULL;
    mcx_status status = old->plain.data
                            ? mcx_group_restore(old->plain.data, old->plain.size, &group, m->error)
                            : MCX_E_STORAGE;
    if (status == MCX_OK && strcmp(group_info(group).uri, old->name) == 0)
        status = group_tables_write(m->to, group, m->error);
    else if (status == MCX_OK || status == MCX_E_STORAGE)
        status = group_tables_keep_damaged(m->to, old->name, old->stored, m->error);
    mcx_group_free(group);
    return status;
}

/* The record is {"devices": {device: the binding's value}}. */
static mcx_status move_bindings(const migration *m, const char *user, json_t *record)
{
    const char *device;
    json_t *fields;
    json_object_foreach(json_object_get(record, "devices"), device, fields)
    {
        char *const text = json_dumps(fields, JSON_COMPACT | JSON_ENCODE_ANY);
        if (!text)
            return FAIL_MEMORY(m->error);
        mcx_buffer value = {(uint8_t *)text, strlen(text)};
        const binding_row row = {user, device,
                                 json_integer_value(json_object_get(fields, "expires")), &value};
        const mcx_status status = binding_table_put(m->to, &row, m->error);
        bytes_release(&value);
        TRY(status);
    }
    return MCX_OK;
}

/* Handles come after bindings, in the order of their kinds. */
static mcx_status move_record(const migration *m, const format_1_value *old)
{
    json_error_t problem = {0};
    json_auto_t *record =
        old->plain.data ? json_loadb((const char *)old->plain.data, old->plain.size, 0, &problem)
                        : NULL;
    if (!record && json_error_code(&problem) == json_error_out_of_memory)
        return FAIL_MEMORY(m->error);
    if (json_integer_value(json_object_get(record, "version")) != RECORD_VERSION)
        return format_1_keep_as_record(m->to, old, m->error);
    if (strcmp(old->kind, KIND_BINDINGS) == 0)
        return move_bindings(m, old->name, record);
    if (strcmp(old->kind, KIND_HANDLE) == 0)
        return binding_table_set_handle(m->to, json_text_at(record, "user"),
                                        json_text_at(record, "device"), old->name, m->error);
    TRY(relay_list_constituents(m->to, old->name, record, m->error));
    return format_1_keep_as_record(m->to, old, m->error);
}

static mcx_status move_value(const format_1_value *old, void *context)
{
    const migration *const m = context;
    if (strcmp(old->kind, KIND_GROUP) == 0)
        return move_group(m, old);
    if (strncmp(old->kind, RECEIPTS_OF, strlen(RECEIPTS_OF)) == 0)
        return receipts_keep_stored(m->to, old->kind + strlen(RECEIPTS_OF), old->name, old->stored,
                                    m->error);
    if (strcmp(old->kind, KIND_BINDINGS) == 0 || strcmp(old->kind, KIND_HANDLE) == 0 ||
        strcmp(old->kind, KIND_RELAY) == 0)
        return move_record(m, old);
    return format_1_keep_as_record(m->to, old, m->error);
}

mcx_status migrate_home(store *from, store *to, mcx_error *error)
{
    return format_1_each(from, to, move_value, &(migration){to, error}, error);
}
