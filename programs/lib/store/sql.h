/* SQL that runs on both kinds of store, for the files that each keep one table.
 *
 * A statement is prepared on its first use, and kept. Its parameters are $1, $2 and so on, and each
 * must have the same type at every use. Words in braces stand for what the two dialects spell
 * differently:
 *
 *     {text}, {bytes}   the types of names and of values; both sort by octets. Integers are bigint.
 *     {keyed}           follows the definition of a table of small rows that has a primary key
 *     {anything_else}   the name of a table or an index, which gets a prefix in PostgreSQL
 *
 * Text must come as a parameter, since PostgreSQL keeps it as bytea. PostgreSQL can index at most
 * about 2,700 octets of a row: two URIs, but not three. */
#ifndef MCXSEC_LIB_STORE_SQL_H
#define MCXSEC_LIB_STORE_SQL_H

#include "lib/store/store.h"

#include <string.h>

#define SQL_VALUES_MAX 12 /* parameters of a statement, and fields of a row */

typedef enum {
    SQL_NULL,
    SQL_INTEGER,
    SQL_TEXT, /* in a row, a NUL follows the octets */
    SQL_BYTES
} sql_type;

typedef struct {
    sql_type type;
    int64_t integer;
    const void *data;
    size_t size;
} sql_value;

static inline sql_value sql_null(void)
{
    return (sql_value){SQL_NULL};
}

static inline sql_value sql_integer(int64_t integer)
{
    return (sql_value){SQL_INTEGER, integer};
}

/* NULL gives null. */
static inline sql_value sql_text(const char *text)
{
    return text ? (sql_value){SQL_TEXT, 0, text, strlen(text)} : sql_null();
}

static inline sql_value sql_bytes(const void *data, size_t size)
{
    return (sql_value){SQL_BYTES, 0, size > 0 ? data : "", size};
}

/* Empty unless the field is text. */
static inline const char *sql_text_of(sql_value field)
{
    return field.type == SQL_TEXT ? field.data : "";
}

static inline bool sql_holds(sql_value field, const void *data, size_t size)
{
    return field.data && field.size == size && (size == 0 || memcmp(field.data, data, size) == 0);
}

/* The field's octets, for a call that takes a buffer and only reads it. */
static inline mcx_buffer sql_lend(sql_value field)
{
    const union {
        const void *given;
        uint8_t *lent;
    } octets = {field.data};
    return (mcx_buffer){octets.lent, field.size};
}

typedef struct {
    const char *text;
    const sql_value *values;
    size_t count;
} sql_query;

/* SQL("DELETE FROM {ring} WHERE name = $1", sql_text(name)) */
#define SQL(text, ...)                                   \
    ((sql_query){text, (const sql_value[]){__VA_ARGS__}, \
                 sizeof((const sql_value[]){__VA_ARGS__}) / sizeof(sql_value)})
#define SQL_PLAIN(text) ((sql_query){text})

/* Runs a statement that changes the store, inside a transaction. PostgreSQL gets such statements
 * in batches, with no round trip for each. So a failure may show only at a later call, at the
 * commit if not before. Queries see all earlier writes. */
MCX_CHECKED mcx_status sql_write(store *db, sql_query query, mcx_error *error);

/* The fields last only for the call. A visitor may run any statement, the present one included. It
 * may change or delete the row that it is given; whether it later sees other rows that it has
 * changed in the same table is not defined. */
typedef mcx_status sql_visit(const sql_value *row, void *context);

/* From PostgreSQL the whole result is in memory at once. */
MCX_CHECKED mcx_status sql_each(store *db, sql_query query, sql_visit *visit, void *context,
                                mcx_error *error);

/* For a result of any size, which is fetched `page_rows` at a time. The query has no LIMIT, is
 * ordered by its first `key_fields` fields, and selects the rows that come after its first
 * `key_fields` parameters. For each further page, those parameters become the last row's fields. */
typedef struct {
    size_t key_fields; /* 1 to 3 */
    size_t page_rows;
} sql_paging;
MCX_CHECKED mcx_status sql_scan(store *db, sql_query query, sql_paging paging, sql_visit *visit,
                                void *context, mcx_error *error);

/* For a query of one field and at most one row. No row gives 0, or an empty name. */
MCX_CHECKED mcx_status sql_get_integer(store *db, sql_query query, int64_t *integer,
                                       mcx_error *error);
MCX_CHECKED mcx_status sql_get_name(store *db, sql_query query, char name[MCX_URI_MAX + 1],
                                    mcx_error *error);

/* For a query whose first field is a name. sql_scan_names() reads it as sql_scan() does. */
MCX_CHECKED mcx_status sql_scan_names(store *db, sql_query query, store_name_visit *visit,
                                      void *context, mcx_error *error);
MCX_CHECKED mcx_status sql_each_name(store *db, sql_query query, store_name_visit *visit,
                                     void *context, mcx_error *error);

#endif
