#include "lib/store/subscription_table.h"

#include "lib/store/sql.h"

mcx_status subscription_table_put(store *db, const subscription_row *row, mcx_error *error)
{
    return sql_write(db,
                     SQL("INSERT INTO {subscriptions} VALUES ($1, $2, $3, $4, $5)"
                         " ON CONFLICT (server, number) DO UPDATE SET member = excluded.member,"
                         " device = excluded.device, expires = excluded.expires",
                         sql_text(row->server), sql_integer(row->number), sql_text(row->member),
                         sql_integer((int64_t)row->device), sql_integer(row->expires)),
                     error);
}

mcx_status subscription_table_delete(store *db, const char *server, int64_t number,
                                     mcx_error *error)
{
    return sql_write(db,
                     SQL("DELETE FROM {subscriptions} WHERE server = $1 AND number = $2",
                         sql_text(server), sql_integer(number)),
                     error);
}

mcx_status subscription_table_delete_stale(store *db, const char *server, mcx_time now,
                                           mcx_error *error)
{
    return sql_write(db,
                     SQL("DELETE FROM {subscriptions} WHERE server = $1 OR expires < $2",
                         sql_text(server), sql_integer(now)),
                     error);
}

mcx_status subscription_table_count(store *db, const char *member, mcx_time now, size_t *count,
                                    mcx_error *error)
{
    int64_t rows;
    TRY(sql_get_integer(
        db,
        SQL("SELECT count(*) FROM {subscriptions} WHERE member = $1 AND expires > $2",
            sql_text(member), sql_integer(now)),
        &rows, error));
    *count = (size_t)rows;
    return MCX_OK;
}

typedef struct {
    subscription_row_visit *visit;
    void *context;
} row_visitor;

static mcx_status visit_row(const sql_value *row, void *context)
{
    const row_visitor *const visitor = context;
    const subscription_row found = {sql_text_of(row[0]), row[1].integer, sql_text_of(row[2]),
                                    (uint64_t)row[3].integer, row[4].integer};
    return visitor->visit(&found, visitor->context);
}

mcx_status subscription_table_each(store *db, const char *member, mcx_time now,
                                   subscription_row_visit *visit, void *context, mcx_error *error)
{
    return sql_each(db,
                    SQL("SELECT server, number, member, device, expires FROM {subscriptions}"
                        " WHERE member = $1 AND expires > $2 ORDER BY server, number",
                        sql_text(member), sql_integer(now)),
                    visit_row, &(row_visitor){visit, context}, error);
}
