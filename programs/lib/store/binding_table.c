#include "lib/store/binding_table.h"

#include "lib/store/feed.h"
#include "lib/store/journal.h"
#include "lib/store/sealed_values.h"

#define PAGE_ROWS 512
#define SELECT_ROWS "SELECT user_uri, device, expires, value FROM {bindings} "

static value_label label_of(const binding_row *row)
{
    return (value_label){LABEL_BINDING, row->device, row->user};
}

mcx_status binding_table_put(store *db, const binding_row *row, mcx_error *error)
{
    journal_count_change(db);
    TRY(store_note_change(db, KIND_BINDINGS, row->user, error));
    return sealed_write(db,
                        SQL("INSERT INTO {bindings} VALUES ($1, $2, NULL, $3, $4)"
                            " ON CONFLICT (user_uri, device) DO UPDATE SET handle = NULL,"
                            " expires = excluded.expires, value = excluded.value",
                            sql_text(row->user), sql_text(row->device), sql_integer(row->expires)),
                        label_of(row), row->value, error);
}

mcx_status binding_table_set_handle(store *db, const char *user, const char *device,
                                    const char *handle, mcx_error *error)
{
    TRY(sql_write(
        db, SQL("UPDATE {bindings} SET handle = NULL WHERE handle = $1", sql_text(handle)), error));
    return sql_write(db,
                     SQL("UPDATE {bindings} SET handle = $3 WHERE user_uri = $1 AND device = $2",
                         sql_text(user), sql_text(device), sql_text(handle)),
                     error);
}

mcx_status binding_table_delete(store *db, const char *user, const char *device, mcx_error *error)
{
    journal_count_change(db);
    TRY(store_note_change(db, KIND_BINDINGS, user, error));
    return sql_write(db,
                     SQL("DELETE FROM {bindings} WHERE user_uri = $1 AND device = $2",
                         sql_text(user), sql_text(device)),
                     error);
}

typedef struct {
    store *db;
    binding_row_visit *visit;
    void *context;
    mcx_error *error;
} reading;

static mcx_status visit_row(const sql_value *row, void *context)
{
    const reading *const job = context;
    binding_row found = {sql_text_of(row[0]), sql_text_of(row[1]), row[2].integer};
    mcx_buffer value;
    mcx_status status = sealed_open(job->db, label_of(&found), row[3], &value, job->error);
    found.value = status == MCX_OK ? &value : NULL;
    if (status == MCX_OK || status == E_DAMAGED)
        status = job->visit(&found, job->context);
    bytes_release(&value);
    return status;
}

mcx_status binding_table_each(store *db, binding_choice choice, binding_row_visit *visit,
                              void *context, mcx_error *error)
{
    reading job = {db, visit, context, error};
    if (choice.limit)
        return sql_each(db,
                        SQL(SELECT_ROWS "WHERE (user_uri, device) > ($1, $2)"
                                        " ORDER BY user_uri, device LIMIT $3",
                            sql_text(choice.user), sql_text(choice.device),
                            sql_integer((int64_t)choice.limit)),
                        visit_row, &job, error);
    if (choice.handle)
        return sql_each(db, SQL(SELECT_ROWS "WHERE handle = $1", sql_text(choice.handle)),
                        visit_row, &job, error);
    if (choice.user && choice.device)
        return sql_each(db,
                        SQL(SELECT_ROWS "WHERE user_uri = $1 AND device = $2",
                            sql_text(choice.user), sql_text(choice.device)),
                        visit_row, &job, error);
    if (choice.user)
        return sql_each(
            db, SQL(SELECT_ROWS "WHERE user_uri = $1 ORDER BY device", sql_text(choice.user)),
            visit_row, &job, error);
    return sql_scan(db,
                    SQL(SELECT_ROWS "WHERE (user_uri, device) > ($1, $2) ORDER BY user_uri, device",
                        sql_text(""), sql_text("")),
                    (sql_paging){2, PAGE_ROWS}, visit_row, &job, error);
}
