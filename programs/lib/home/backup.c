#include "lib/home/backup.h"

#include "lib/home/ring_storage.h"

#define KMS_MARK "mcxK" /* of a KMS that the library has saved */
#define RING_MARK "mcxR"

static bool is_json(sql_value value)
{
    json_error_t problem;
    json_auto_t *read = json_loadb(value.data, value.size, 0, &problem);
    return read || json_error_code(&problem) == json_error_out_of_memory;
}

static bool starts_with(sql_value value, const char *start)
{
    return value.size >= strlen(start) && memcmp(value.data, start, strlen(start)) == 0;
}

/* A record may also be plain text, or be sealed under a KMS's own key. Neither can be checked. */
static bool is_sound_record(sql_value value)
{
    const mcx_buffer octets = sql_lend(value);
    if ((starts_with(value, KMS_MARK) || starts_with(value, RING_MARK)) && !is_sealed(&octets))
        return mcx_state_is_intact(value.data, value.size);
    return !starts_with(value, "{") || is_json(value);
}

static bool is_of(const table_row *row, const char *table)
{
    return strcmp(row->table->name, table) == 0;
}

static bool is_sound(const table_row *row)
{
    const sql_value value = row->fields[table_width(row->table) - 1];
    if (row->is_damaged)
        return false;
    if (is_of(row, "groups") || (is_of(row, "ring") && value.size > 0))
        return mcx_state_is_intact(value.data, value.size);
    if (is_of(row, "journal"))
        return is_json(value);
    return !is_of(row, "records") || is_sound_record(value);
}

static mcx_status check_row(const table_row *row, void *context)
{
    backup_contents *const contents = context;
    contents->rows++;
    contents->groups += is_of(row, "groups");
    if (!is_sound(row)) {
        contents->damaged++;
        contents->lacks_counters |=
            is_of(row, "ring") && strcmp(sql_text_of(row->fields[0]), COUNTERS_RECORD) == 0;
        contents->damage.report(contents->damage.context, row);
    }
    return MCX_OK;
}

mcx_status backup_check(snapshot *backup, backup_contents *contents, mcx_error *error)
{
    TRY(snapshot_read(backup, (row_sink){check_row, contents}, error));
    if (contents->lacks_counters)
        return FAIL(error, E_DAMAGED,
                    "the key ring's counters are damaged, so this backup could not be restored: "
                    "restore an earlier one");
    return MCX_OK;
}

mcx_status backup_take(store *db, snapshot *backup, backup_contents *contents, mcx_error *error)
{
    mcx_status status = MCX_OK;
    TRY(store_begin(db, false, error));
    store *const copy = store_copy_aside(db);
    if (copy) {
        store_rollback(db);
        status = store_begin(copy, false, error);
    }
    if (status == MCX_OK)
        status = snapshot_write(backup, copy ? copy : db, ROWS_OF_BACKUP, error);
    store_close(copy);
    store_rollback(db);
    TRY(status);
    return backup_check(backup, contents, error);
}
