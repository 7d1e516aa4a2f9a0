/* Whole tables, row by row, with their values in clear. Rows are the same for both kinds of store
 * and under any key. Every call runs inside the caller's transaction. */
#ifndef MCXSEC_LIB_STORE_ROWS_H
#define MCXSEC_LIB_STORE_ROWS_H

#include "lib/store/tables.h"

typedef enum {
    ROWS_OF_BACKUP,  /* the lasting tables */
    ROWS_OF_STATE,   /* all but the local ones */
    ROWS_WITH_VALUES /* those that have a column of sealed values */
} row_scope;

typedef struct {
    const table_spec *table;
    sql_value fields[SQL_VALUES_MAX]; /* of the columns' types */
    bool is_damaged;                  /* the value's seal did not open, so the value is empty */
} table_row;

/* The row lasts only for the call. */
typedef mcx_status row_visit(const table_row *row, void *context);

typedef struct {
    row_visit *visit;
    void *context;
} row_sink;

/* Table after table, in bounded memory. */
MCX_CHECKED mcx_status rows_each(store *db, row_scope scope, row_sink sink, mcx_error *error);

/* Whether none of the tables in ROWS_OF_STATE has a row. */
MCX_CHECKED mcx_status rows_are_absent(store *db, bool *are_absent, mcx_error *error);

/* Empties the tables, and has every follower of the feed start afresh. Of the journal it leaves the
 * entries after `last_entry`. For the rest of the transaction a statement may take as long as a
 * wait for another writer. */
MCX_CHECKED mcx_status rows_delete(store *db, row_scope scope, int64_t last_entry,
                                   mcx_error *error);

/* The context of rows_insert(). Starts as {db, error}. */
typedef struct {
    store *db;
    mcx_error *error;
    const table_spec *table;
    statement_text statement;
} row_inserter;

/* A row that is damaged stays so, since an absent row may mean something else: no block, or that an
 * older key is the newest. */
MCX_CHECKED mcx_status rows_insert(const table_row *row, void *inserter);

/* The table and the row's key, as printable text for a message. */
statement_text row_name(const table_row *row);

/* Tells the user of a damaged row that is copied as it is. */
typedef struct {
    void (*report)(void *context, const table_row *row);
    void *context;
} damaged_row_reporter;

#endif
