#include "lib/store/ring_table.h"

#include "lib/store/sealed_values.h"

#define PAGE_ROWS 1024

static mcx_status check_name(const char *name, mcx_error *error)
{
    if (!*name || strlen(name) > RING_NAME_MAX)
        return FAIL(error, MCX_E_LIMIT, "the name of a ring's record has 1 to %d octets",
                    RING_NAME_MAX);
    return MCX_OK;
}

mcx_status ring_table_put(store *db, const char *name, const mcx_buffer *value, mcx_error *error)
{
    static const char upsert[] = "INSERT INTO {ring} VALUES ($1, $2)"
                                 " ON CONFLICT (name) DO UPDATE SET value = excluded.value";
    TRY(check_name(name, error));
    if (!value)
        return sql_write(db, SQL("DELETE FROM {ring} WHERE name = $1", sql_text(name)), error);
    if (value->size == 0)
        return sql_write(db, SQL(upsert, sql_text(name), sql_bytes(NULL, 0)), error);
    return sealed_write(db, SQL(upsert, sql_text(name)), (value_label){LABEL_RING, name}, value,
                        error);
}

typedef struct {
    store *db;
    ring_row_visit *visit;
    void *context;
    mcx_error *error;
} reading;

static mcx_status visit_row(const sql_value *row, void *context)
{
    const reading *const job = context;
    const char *const name = sql_text_of(row[0]);
    mcx_buffer value;
    if (row[1].size == 0)
        return job->visit(name, &(mcx_buffer){(uint8_t[1]){0}, 0}, job->context);
    mcx_status status =
        sealed_open(job->db, (value_label){LABEL_RING, name}, row[1], &value, job->error);
    if (status == MCX_OK || status == E_DAMAGED)
        status = job->visit(name, status == MCX_OK ? &value : NULL, job->context);
    bytes_release(&value);
    return status;
}

typedef struct {
    mcx_buffer *value;
    mcx_error *error;
} copying;

static mcx_status copy_value(const char *name, const mcx_buffer *value, void *context)
{
    const copying *const job = context;
    (void)name;
    if (!value)
        return E_DAMAGED;
    return bytes_append(job->value, value->data, value->size) ? MCX_OK : FAIL_MEMORY(job->error);
}

mcx_status ring_table_get(store *db, const char *name, mcx_buffer *value, mcx_error *error)
{
    *value = (mcx_buffer){0};
    const mcx_status status =
        sql_each(db, SQL("SELECT name, value FROM {ring} WHERE name = $1", sql_text(name)),
                 visit_row, &(reading){db, copy_value, &(copying){value, error}, error}, error);
    if (status != MCX_OK)
        bytes_release(value);
    return status;
}

/* A scan takes the names between two bounds, and leaves out the bounds themselves. So each bound is
 * filled up with the octet ff to more than the length of any name: the upper bound from the prefix,
 * and the lower bound from the text of the same length that comes just before the prefix. */
mcx_status ring_table_scan(store *db, const char *prefix, ring_row_visit *visit, void *context,
                           mcx_error *error)
{
    uint8_t lower[RING_NAME_MAX + 1];
    uint8_t upper[RING_NAME_MAX + 1];
    const size_t length = strlen(prefix);
    if (length > RING_NAME_MAX)
        return MCX_OK;
    for (size_t i = 0; i < sizeof upper; i++)
        lower[i] = upper[i] = i < length ? (uint8_t)prefix[i] : UINT8_MAX;
    if (length > 0)
        lower[length - 1]--;
    return sql_scan(
        db,
        SQL("SELECT name, value FROM {ring} WHERE name > $1 AND name < $2 ORDER BY name",
            {SQL_TEXT, 0, lower, length > 0 ? sizeof lower : 0},
            {SQL_TEXT, 0, upper, sizeof upper}),
        (sql_paging){1, PAGE_ROWS}, visit_row, &(reading){db, visit, context, error}, error);
}
