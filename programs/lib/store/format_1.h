/* Reading a store of format 1, which is one table of named values, for a store_conversion. */
#ifndef MCXSEC_LIB_STORE_FORMAT_1_H
#define MCXSEC_LIB_STORE_FORMAT_1_H

#include "lib/store/sql.h"

typedef struct {
    const char *kind;
    const char *name;
    mcx_buffer plain; /* `data` is NULL if the seal does not open */
    sql_value stored; /* ready for a row of the new store that has the same label */
} format_1_value;

/* In the order of kinds and names, a few at a time. The value lasts only for the call. */
typedef mcx_status format_1_visit(const format_1_value *value, void *context);
MCX_CHECKED mcx_status format_1_each(store *from, const store *to, format_1_visit *visit,
                                     void *context, mcx_error *error);

/* As store_get(). */
MCX_CHECKED mcx_status format_1_get(store *from, const char *kind, const char *name,
                                    mcx_buffer *value, mcx_error *error);

/* Moves the value to where store_get() finds it, damaged or not. */
MCX_CHECKED mcx_status format_1_keep_as_record(store *to, const format_1_value *value,
                                               mcx_error *error);

#endif
