#include "lib/store/sealed_values.h"

#include "lib/store/database_key.h"

#include <stdio.h>

#define LABEL_SIZE ((size_t)3 * MCX_URI_MAX)

/* "kind\nname" or "kind owner\nname", as in format 1, whose values therefore move as they are. */
static mcx_status spell(value_label label, char text[LABEL_SIZE], mcx_error *error)
{
    const int length = snprintf(text, LABEL_SIZE, "%s%s%s\n%s", label.kind, label.owner ? " " : "",
                                label.owner ? label.owner : "", label.name);
    return length >= 0 && (size_t)length < LABEL_SIZE
               ? MCX_OK
               : FAIL(error, MCX_E_LIMIT, "the name of a \"%s\" is too long", label.kind);
}

mcx_status sealed_write(store *db, sql_query query, value_label label, const mcx_buffer *value,
                        mcx_error *error)
{
    sql_value values[SQL_VALUES_MAX + 1];
    char text[LABEL_SIZE];
    mcx_buffer sealed = {0};
    TRY(sql_check_count(query.count, error));
    if (db->is_sealed) {
        TRY(spell(label, text, error));
        TRY(seal(&db->key, text, value, &sealed, error));
        value = &sealed;
    }
    memcpy(values, query.values, query.count * sizeof *values);
    values[query.count] = sql_bytes(value->data, value->size);
    const mcx_status status =
        sql_write(db, (sql_query){query.text, values, query.count + 1}, error);
    bytes_release(&sealed);
    return status;
}

bool sealed_is_in_clear(const store *db, sql_value field)
{
    return !db->is_sealed && !sql_holds(field, DAMAGED_VALUE, strlen(DAMAGED_VALUE));
}

/* Outside a transaction, another process may have sealed the store or changed its key. */
mcx_status sealed_open(store *db, value_label label, sql_value field, mcx_buffer *value,
                       mcx_error *error)
{
    char text[LABEL_SIZE];
    const mcx_buffer stored = sql_lend(field);
    *value = (mcx_buffer){0};
    if (sealed_is_in_clear(db, field)) {
        if (!db->in_transaction && is_sealed(&stored))
            TRY(database_key_check_unchanged(db, error));
        return bytes_append(value, field.data, field.size) ? MCX_OK : FAIL_MEMORY(error);
    }
    TRY(spell(label, text, error));
    const mcx_status status = unseal(&db->key, text, &stored, value, error);
    if (status == MCX_OK || status == MCX_E_MEMORY)
        return status;
    if (!db->in_transaction)
        TRY(database_key_check_unchanged(db, error));
    return FAIL(error, E_DAMAGED,
                "the stored %s \"%.300s\" has been altered: its seal does not open", label.kind,
                label.name);
}

typedef struct {
    store *db;
    value_label label;
    mcx_buffer *value;
    mcx_error *error;
} opening;

static mcx_status open_row(const sql_value *row, void *context)
{
    const opening *const job = context;
    bytes_release(job->value);
    return sealed_open(job->db, job->label, row[0], job->value, job->error);
}

mcx_status sealed_get(store *db, sql_query query, value_label label, mcx_buffer *value,
                      mcx_error *error)
{
    *value = (mcx_buffer){0};
    const mcx_status status =
        sql_each(db, query, open_row, &(opening){db, label, value, error}, error);
    if (status != MCX_OK)
        bytes_release(value);
    return status;
}
