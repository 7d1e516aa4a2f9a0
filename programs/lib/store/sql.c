#include "lib/store/driver.h"

#include <stdio.h>
#include <stdlib.h>

#define KEY_FIELDS_MAX 3
#define PAGE_NAMES 1024
#define SCAN_TEXT_SIZE 1024

static bool append_text(mcx_buffer *text, const char *more)
{
    return bytes_append(text, more, strlen(more));
}

static bool append_word(mcx_buffer *text, const sql_dialect *dialect, const char *word,
                        size_t length)
{
    const char *const spellings[][2] = {
        {"text}", dialect->text}, {"bytes}", dialect->bytes}, {"keyed}", dialect->keyed}};
    for (size_t i = 0; i < COUNT_OF(spellings); i++)
        if (strncmp(word, spellings[i][0], length + 1) == 0)
            return append_text(text, spellings[i][1]);
    return append_text(text, dialect->table_prefix) && bytes_append(text, word, length);
}

static bool translate(const char *source, const sql_dialect *dialect, mcx_buffer *text)
{
    bool appended = true;
    while (appended && *source) {
        size_t length = strcspn(source, "{$");
        if (length > 0) {
            appended = bytes_append(text, source, length);
        } else if (*source++ == '$') {
            appended = append_text(text, dialect->parameter);
        } else {
            length = strcspn(source, "}");
            appended = append_word(text, dialect, source, length);
            length += source[length] == '}';
        }
        source += length;
    }
    return appended;
}

static void free_statement(sql_statement *statement)
{
    if (statement)
        bytes_release(&statement->translated);
    free(statement);
}

mcx_status sql_check_count(size_t count, mcx_error *error)
{
    return count <= SQL_VALUES_MAX
               ? MCX_OK
               : FAIL(error, MCX_E_ARGUMENT, "a statement has more than %d values", SQL_VALUES_MAX);
}

static mcx_status find_statement(store *db, sql_query query, sql_statement **found,
                                 mcx_error *error)
{
    TRY(sql_check_count(query.count, error));
    *found = index_find(&db->statement_index, query.text);
    if (*found)
        return MCX_OK;
    const size_t size = strlen(query.text) + 1;
    sql_statement *const made = calloc(1, sizeof *made + size);
    if (made)
        made->source = memcpy(made->source_text, query.text, size);
    if (!made || !translate(query.text, &db->driver->dialect, &made->translated) ||
        !index_add(&db->statement_index, made)) {
        free_statement(made);
        return FAIL_MEMORY(error);
    }
    made->next = db->statements;
    *found = db->statements = made;
    return MCX_OK;
}

void sql_free_statements(store *db)
{
    while (db->statements) {
        sql_statement *const first = db->statements;
        db->statements = first->next;
        index_remove(&db->statement_index, first);
        free_statement(first);
    }
}

mcx_status sql_write(store *db, sql_query query, mcx_error *error)
{
    sql_statement *statement;
    if (!db->in_transaction)
        return FAIL(error, MCX_E_ARGUMENT, "the store is written only inside a transaction");
    TRY(find_statement(db, query, &statement, error));
    db->has_written = true;
    return watch_note_write(db, db->driver->run(db, statement, query, NULL, NULL, error), error);
}

mcx_status sql_each(store *db, sql_query query, sql_visit *visit, void *context, mcx_error *error)
{
    sql_statement *statement;
    TRY(find_statement(db, query, &statement, error));
    return db->driver->run(db, statement, query, visit, context, error);
}

typedef struct {
    sql_paging paging;
    sql_visit *visit;
    void *context;
    mcx_error *error;
    size_t rows; /* of this page */
    sql_value last_key[KEY_FIELDS_MAX];
    mcx_buffer last_octets[KEY_FIELDS_MAX];
} scan;

static mcx_status scan_row(const sql_value *row, void *context)
{
    scan *const s = context;
    s->rows++;
    for (size_t i = 0; s->rows == s->paging.page_rows && i < s->paging.key_fields; i++) {
        if (!bytes_append(&s->last_octets[i], row[i].data, row[i].size))
            return FAIL_MEMORY(s->error);
        s->last_key[i] = row[i];
        s->last_key[i].data = s->last_octets[i].data;
    }
    return s->visit(row, s->context);
}

mcx_status sql_scan(store *db, sql_query query, sql_paging paging, sql_visit *visit, void *context,
                    mcx_error *error)
{
    char text[SCAN_TEXT_SIZE];
    sql_value values[SQL_VALUES_MAX];
    mcx_buffer key_octets[KEY_FIELDS_MAX] = {0};
    scan s = {paging, visit, context, error};
    mcx_status status;
    TRY(sql_check_count(query.count, error));
    if (paging.key_fields > KEY_FIELDS_MAX || paging.page_rows == 0 ||
        snprintf(text, sizeof text, "%s LIMIT %zu", query.text, paging.page_rows) >= SCAN_TEXT_SIZE)
        return FAIL(error, MCX_E_ARGUMENT, "a query cannot be read in pages");
    memcpy(values, query.values, query.count * sizeof *values);
    do {
        s.rows = 0;
        status = sql_each(db, (sql_query){text, values, query.count}, scan_row, &s, error);
        for (size_t i = 0; i < paging.key_fields; i++) {
            bytes_release(&key_octets[i]);
            key_octets[i] = s.last_octets[i];
            s.last_octets[i] = (mcx_buffer){0};
            values[i] = s.last_key[i];
        }
    } while (status == MCX_OK && s.rows == paging.page_rows);
    for (size_t i = 0; i < paging.key_fields; i++)
        bytes_release(&key_octets[i]);
    return status;
}

static mcx_status take_integer(const sql_value *row, void *integer)
{
    *(int64_t *)integer = row[0].integer;
    return MCX_OK;
}

mcx_status sql_get_integer(store *db, sql_query query, int64_t *integer, mcx_error *error)
{
    *integer = 0;
    return sql_each(db, query, take_integer, integer, error);
}

static mcx_status take_name(const sql_value *row, void *name)
{
    (void)snprintf(name, MCX_URI_MAX + 1, "%s", sql_text_of(row[0]));
    return MCX_OK;
}

/* `name` may be a parameter of the query too, so it is written last. */
mcx_status sql_get_name(store *db, sql_query query, char name[MCX_URI_MAX + 1], mcx_error *error)
{
    char found[MCX_URI_MAX + 1] = "";
    TRY(sql_each(db, query, take_name, found, error));
    memcpy(name, found, strlen(found) + 1);
    return MCX_OK;
}

typedef struct {
    store_name_visit *visit;
    void *context;
} name_visitor;

static mcx_status visit_name(const sql_value *row, void *context)
{
    const name_visitor *const visitor = context;
    return visitor->visit(sql_text_of(row[0]), visitor->context);
}

mcx_status sql_scan_names(store *db, sql_query query, store_name_visit *visit, void *context,
                          mcx_error *error)
{
    return sql_scan(db, query, (sql_paging){1, PAGE_NAMES}, visit_name,
                    &(name_visitor){visit, context}, error);
}

mcx_status sql_each_name(store *db, sql_query query, store_name_visit *visit, void *context,
                         mcx_error *error)
{
    return sql_each(db, query, visit_name, &(name_visitor){visit, context}, error);
}
