#include "lib/store/subscription_table.h"

#include "lib/store/sealed_values.h"

#include <inttypes.h>
#include <stdio.h>

subscription_name name_subscription(int64_t number)
{
    subscription_name name;
    (void)snprintf(name.text, sizeof name.text, "%" PRId64, number);
    return name;
}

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

mcx_status subscription_table_put_state(store *db, int64_t number, const mcx_buffer *state,
                                        mcx_error *error)
{
    const subscription_name name = name_subscription(number);
    return sealed_write(db,
                        SQL("INSERT INTO {records} VALUES ($1, $2, $3)"
                            " ON CONFLICT (kind, name) DO UPDATE SET value = excluded.value",
                            sql_text(KIND_SUBSCRIPTION), sql_text(name.text)),
                        (value_label){KIND_SUBSCRIPTION, name.text}, state, error);
}

mcx_status subscription_table_delete_state(store *db, const char *member, int64_t number,
                                           mcx_error *error)
{
    const subscription_name name = name_subscription(number);
    return sql_write(db,
                     SQL("DELETE FROM {records} WHERE kind = $1 AND name = $2 AND NOT EXISTS"
                         " (SELECT 1 FROM {subscriptions} WHERE member = $3 AND number = $4)",
                         sql_text(KIND_SUBSCRIPTION), sql_text(name.text), sql_text(member),
                         sql_integer(number)),
                     error);
}

mcx_status subscription_table_find_server(store *db, const char *member, int64_t number,
                                          char server[MCX_URI_MAX + 1], mcx_error *error)
{
    return sql_get_name(
        db,
        SQL("SELECT server FROM {subscriptions} WHERE member = $1 AND number = $2 LIMIT 1",
            sql_text(member), sql_integer(number)),
        server, error);
}

mcx_status subscription_table_has_server(store *db, const char *server, bool *has_rows,
                                         mcx_error *error)
{
    int64_t found;
    TRY(sql_get_integer(
        db, SQL("SELECT 1 FROM {subscriptions} WHERE server = $1 LIMIT 1", sql_text(server)),
        &found, error));
    *has_rows = found != 0;
    return MCX_OK;
}

mcx_status subscription_table_has_orphans(store *db, bool *has_orphans, mcx_error *error)
{
    int64_t surplus;
    TRY(sql_get_integer(db,
                        SQL("SELECT (SELECT count(*) FROM {records} WHERE kind = $1)"
                            " - (SELECT count(*) FROM {subscriptions})",
                            sql_text(KIND_SUBSCRIPTION)),
                        &surplus, error));
    *has_orphans = surplus > 0;
    return MCX_OK;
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

mcx_status subscription_table_page(store *db, const char *server, int64_t after, size_t limit,
                                   subscription_row_visit *visit, void *context, mcx_error *error)
{
    return sql_each(db,
                    SQL("SELECT server, number, member, device, expires FROM {subscriptions}"
                        " WHERE server = $1 AND number > $2 ORDER BY number LIMIT $3",
                        sql_text(server), sql_integer(after), sql_integer((int64_t)limit)),
                    visit_row, &(row_visitor){visit, context}, error);
}
