/* Values as the tables hold them: sealed if the store has a key, and otherwise as they are. */
#ifndef MCXSEC_LIB_STORE_SEALED_VALUES_H
#define MCXSEC_LIB_STORE_SEALED_VALUES_H

#include "lib/store/tables.h"

/* What a copy of a store holds in place of a value whose seal did not open. */
#define DAMAGED_VALUE "mcxsec: a damaged value"

/* A value opens only under the label that it was sealed with, so it cannot be moved to another row.
 * A value that belongs to two names has `owner` as well. */
typedef struct {
    const char *kind;
    const char *name;
    const char *owner;
} value_label;

/* Runs a write that has one more parameter than `query` gives: the sealed value. */
MCX_CHECKED mcx_status sealed_write(store *db, sql_query query, value_label label,
                                    const mcx_buffer *value, mcx_error *error);

/* Fails with E_DAMAGED if the seal does not open. Release the value with bytes_release(). */
MCX_CHECKED mcx_status sealed_open(store *db, value_label label, sql_value field, mcx_buffer *value,
                                   mcx_error *error);

/* Whether the field is itself the value, so that it need not be opened. */
bool sealed_is_in_clear(const store *db, sql_value field);

/* As sealed_open(), for a query of one field and at most one row. No row leaves `value->data` NULL.
 */
MCX_CHECKED mcx_status sealed_get(store *db, sql_query query, value_label label, mcx_buffer *value,
                                  mcx_error *error);

#endif
