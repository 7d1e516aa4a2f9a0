#include "lib/store/rows.h"

#include "lib/store/driver.h"
#include "lib/store/sealed_values.h"

#include <inttypes.h>
#include <stdio.h>

#define PAGE_SMALL_ROWS 4096
#define PAGE_LARGE_ROWS 128

static bool is_in_scope(const table_spec *table, row_scope scope)
{
    if (scope == ROWS_WITH_VALUES)
        return table_has_values(table);
    return scope == ROWS_OF_BACKUP ? table->role == TABLE_LASTING : table->role != TABLE_LOCAL;
}

typedef struct {
    char text[sizeof "-9223372036854775808"];
} decimal;

static const char *field_as_text(sql_value field, decimal *room)
{
    if (field.type != SQL_INTEGER)
        return sql_text_of(field);
    (void)snprintf(room->text, sizeof room->text, "%" PRId64, field.integer);
    return room->text;
}

static value_label label_of(const table_spec *table, const sql_value *fields, decimal *room)
{
    const label_source from = table->label;
    return (value_label){from.kind ? from.kind : sql_text_of(fields[0]),
                         field_as_text(fields[from.name_column - 1], room),
                         from.owner_column ? sql_text_of(fields[from.owner_column - 1]) : NULL};
}

static bool is_sealable(const table_spec *table, sql_value last_field)
{
    return table_has_values(table) && !(table->has_bare_names && last_field.size == 0);
}

/* PostgreSQL has one type for names and values, and SQLite lets any column hold any type. */
static sql_value as_column_type(const table_column *column, sql_value field)
{
    if (field.type == SQL_NULL && column->may_be_null)
        return field;
    if (column->type == SQL_INTEGER)
        return sql_integer(field.integer);
    sql_value octets = sql_bytes(field.data, field.size);
    octets.type = column->type;
    return octets;
}

typedef struct {
    store *db;
    const table_spec *table;
    row_sink sink;
    mcx_error *error;
} reading;

static mcx_status visit_fields(const sql_value *fields, void *context)
{
    const reading *const job = context;
    const size_t width = table_width(job->table);
    table_row row = {job->table};
    for (size_t i = 0; i < width; i++)
        row.fields[i] = as_column_type(&job->table->columns[i], fields[i]);
    sql_value *const stored = &row.fields[width - 1];
    if (!is_sealable(job->table, *stored) || sealed_is_in_clear(job->db, *stored))
        return job->sink.visit(&row, job->sink.context);
    decimal room;
    mcx_buffer value;
    mcx_status status =
        sealed_open(job->db, label_of(job->table, fields, &room), *stored, &value, job->error);
    row.is_damaged = status == E_DAMAGED;
    *stored = sql_bytes(value.data, value.size);
    if (status == MCX_OK || row.is_damaged)
        status = job->sink.visit(&row, job->sink.context);
    bytes_release(&value);
    return status;
}

static mcx_status read_table(reading *job)
{
    const table_spec *const table = job->table;
    statement_text query = {"SELECT "};
    sql_value lowest[SQL_VALUES_MAX];
    for (size_t i = 0; i < table->key_columns; i++)
        lowest[i] = table->columns[i].type == SQL_INTEGER ? sql_integer(INT64_MIN) : sql_text("");
    statement_add_columns(&query, table, table_width(table));
    statement_add(&query, " FROM {%s} WHERE (", table->name);
    statement_add_columns(&query, table, table->key_columns);
    statement_add(&query, ") > (");
    statement_add_parameters(&query, table->key_columns);
    statement_add(&query, ") ORDER BY ");
    statement_add_columns(&query, table, table->key_columns);
    const sql_paging paging = {table->key_columns,
                               table->has_small_rows ? PAGE_SMALL_ROWS : PAGE_LARGE_ROWS};
    return sql_scan(job->db, (sql_query){query.text, lowest, table->key_columns}, paging,
                    visit_fields, job, job->error);
}

mcx_status rows_each(store *db, row_scope scope, row_sink sink, mcx_error *error)
{
    reading job = {db, NULL, sink, error};
    for (size_t i = 0; (job.table = table_spec_at(i)); i++)
        if (is_in_scope(job.table, scope))
            TRY(read_table(&job));
    return MCX_OK;
}

mcx_status rows_are_absent(store *db, bool *are_absent, mcx_error *error)
{
    const table_spec *table;
    int64_t found = 0;
    for (size_t i = 0; !found && (table = table_spec_at(i)); i++) {
        statement_text query = {""};
        statement_add(&query, "SELECT 1 FROM {%s} LIMIT 1", table->name);
        if (is_in_scope(table, ROWS_OF_STATE))
            TRY(sql_get_integer(db, SQL_PLAIN(query.text), &found, error));
    }
    *are_absent = !found;
    return MCX_OK;
}

static bool is_of_journal(const table_spec *table)
{
    return strncmp(table->name, "journal", strlen("journal")) == 0;
}

/* PostgreSQL's TRUNCATE would be faster, but would show a reader's older snapshot empty tables. */
mcx_status rows_delete(store *db, row_scope scope, int64_t last_entry, mcx_error *error)
{
    const table_spec *table;
    db->is_rewriting = true;
    feed_restart(db);
    for (size_t i = 0; (table = table_spec_at(i)); i++) {
        const bool is_partly = is_of_journal(table) && last_entry < INT64_MAX;
        const sql_value last = sql_integer(last_entry);
        statement_text query = {""};
        statement_add(&query, "DELETE FROM {%s}%s", table->name,
                      is_partly ? " WHERE number <= $1" : "");
        if (is_in_scope(table, scope))
            TRY(sql_write(db, (sql_query){query.text, &last, is_partly ? 1 : 0}, error));
    }
    return MCX_OK;
}

static void choose_table(row_inserter *to, const table_spec *table)
{
    to->table = table;
    to->statement = (statement_text){""};
    statement_add(&to->statement, "INSERT INTO {%s} (", table->name);
    statement_add_columns(&to->statement, table, table_width(table));
    statement_add(&to->statement, ") VALUES (");
    statement_add_parameters(&to->statement, table_width(table));
    statement_add(&to->statement, ")");
}

mcx_status rows_insert(const table_row *row, void *inserter)
{
    row_inserter *const to = inserter;
    const size_t width = table_width(row->table);
    table_row copy = *row;
    decimal room;
    if (to->table != row->table)
        choose_table(to, row->table);
    if (row->is_damaged)
        copy.fields[width - 1] = sql_bytes(DAMAGED_VALUE, strlen(DAMAGED_VALUE));
    const sql_value last = copy.fields[width - 1];
    if (row->is_damaged || !is_sealable(row->table, last))
        return sql_write(to->db, (sql_query){to->statement.text, copy.fields, width}, to->error);
    const mcx_buffer value = sql_lend(last);
    return sealed_write(to->db, (sql_query){to->statement.text, copy.fields, width - 1},
                        label_of(row->table, copy.fields, &room), &value, to->error);
}

statement_text row_name(const table_row *row)
{
    statement_text name = {""};
    decimal room;
    statement_add(&name, "%s:", row->table->name);
    for (size_t i = 0; i < row->table->key_columns; i++)
        statement_add(&name, " %.240s", field_as_text(row->fields[i], &room));
    mcx_text_printable(name.text, strlen(name.text), name.text);
    return name;
}
