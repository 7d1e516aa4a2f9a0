/* The one list of the store's tables. The schema is made from this list, and so is every copy of a
 * store: a backup, a move, and the sealing of all values under another key. */
#ifndef MCXSEC_LIB_STORE_TABLES_H
#define MCXSEC_LIB_STORE_TABLES_H

#include "lib/store/sql.h"

#define TABLE_INDICES_MAX 3

/* The kinds in the labels of sealed values. A row of `records` has its own kind. */
#define LABEL_RING "ring record"
#define LABEL_GROUP "group"
#define LABEL_RECEIPTS "receipts"
#define LABEL_BINDING "binding"
#define LABEL_JOURNAL "journal entry"

typedef struct {
    const char *name;
    sql_type type;
    bool may_be_null;
} table_column;

typedef enum {
    TABLE_LASTING,  /* is in every copy */
    TABLE_OF_PEERS, /* says what peers hold or do now, which a backup could only get wrong */
    TABLE_LOCAL     /* is in no copy */
} table_role;

/* Where a row's value_label comes from. Columns count from 1 here, and 0 stands for none. */
typedef struct {
    const char *kind; /* NULL if it is the first column */
    size_t name_column;
    size_t owner_column;
} label_source;

typedef struct {
    const char *name;
    table_column columns[SQL_VALUES_MAX];
    size_t key_columns; /* the first columns, which are the primary key */
    struct {
        const char *name;
        const char *columns;
    } indices[TABLE_INDICES_MAX];
    label_source label; /* if there is one, the last column is the sealed value */
    table_role role;
    bool has_small_rows; /* {keyed}, in sql.h */
    bool has_bare_names; /* an empty value is not sealed */
} table_spec;

/* NULL past the last, and for a name that no table has. */
const table_spec *table_spec_at(size_t index);
const table_spec *table_named(const char *name);

size_t table_width(const table_spec *table);

static inline bool table_has_values(const table_spec *table)
{
    return table->label.name_column > 0;
}

/* The text of a statement, as it is put together. Starts zeroed, and is far larger than any table
 * needs. */
typedef struct {
    char text[768];
} statement_text;

void statement_add(statement_text *statement, const char *format, ...)
    __attribute__((format(printf, 2, 3)));

/* Adds the names of the first `count` columns, or that many parameters, with commas between. */
void statement_add_columns(statement_text *statement, const table_spec *table, size_t count);
void statement_add_parameters(statement_text *statement, size_t count);

#endif
