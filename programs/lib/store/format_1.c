#include "lib/store/format_1.h"

#include "lib/store/sealed_values.h"

#define PAGE_ROWS 64 /* few, since a part of a ring is large */

typedef struct {
    store *from;
    const store *to;
    format_1_visit *visit;
    void *context;
    mcx_error *error;
} reading;

static mcx_status visit_row(const sql_value *row, void *context)
{
    const reading *const job = context;
    format_1_value value = {sql_text_of(row[0]), sql_text_of(row[1]),
                            .stored = sql_bytes(row[2].data, row[2].size)};
    mcx_status status = sealed_open(job->from, (value_label){value.kind, value.name}, row[2],
                                    &value.plain, job->error);
    if (status == MCX_OK && job->to != job->from) /* a copy in memory is not sealed */
        value.stored = sql_bytes(value.plain.data, value.plain.size);
    if (status == MCX_OK || status == E_DAMAGED)
        status = job->visit(&value, job->context);
    bytes_release(&value.plain);
    return status;
}

mcx_status format_1_each(store *from, const store *to, format_1_visit *visit, void *context,
                         mcx_error *error)
{
    return sql_scan(from,
                    SQL("SELECT kind, name, value FROM {state} WHERE (kind, name) > ($1, $2)"
                        " ORDER BY kind, name",
                        sql_text(""), sql_text("")),
                    (sql_paging){2, PAGE_ROWS}, visit_row,
                    &(reading){from, to, visit, context, error}, error);
}

mcx_status format_1_get(store *from, const char *kind, const char *name, mcx_buffer *value,
                        mcx_error *error)
{
    return sealed_get(from,
                      SQL("SELECT value FROM {state} WHERE kind = $1 AND name = $2", sql_text(kind),
                          sql_text(name)),
                      (value_label){kind, name}, value, error);
}

mcx_status format_1_keep_as_record(store *to, const format_1_value *value, mcx_error *error)
{
    return sql_write(to,
                     SQL("INSERT INTO {records} VALUES ($1, $2, $3)", sql_text(value->kind),
                         sql_text(value->name), value->stored),
                     error);
}
