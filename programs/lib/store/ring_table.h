/* The records of a party's key ring, by name. Nothing here notes a change in the feed, or
 * counts one for the journal: see store_note_change() and journal_count_change(). */
#ifndef MCXSEC_LIB_STORE_RING_TABLE_H
#define MCXSEC_LIB_STORE_RING_TABLE_H

#include "lib/store/store.h"

#define RING_NAME_MAX 2600 /* octets, which PostgreSQL can still index */

/* A NULL value deletes, and a value may be empty. Puts are batched, as sql_write() describes. */
MCX_CHECKED mcx_status ring_table_put(store *db, const char *name, const mcx_buffer *value,
                                      mcx_error *error);

/* As store_get(). Fails with E_DAMAGED if the seal does not open. */
MCX_CHECKED mcx_status ring_table_get(store *db, const char *name, mcx_buffer *value,
                                      mcx_error *error);

/* `value` is NULL for a row whose seal does not open. The error then names the row, so a visitor
 * that cannot go on returns E_DAMAGED. A visitor may run queries. */
typedef mcx_status ring_row_visit(const char *name, const mcx_buffer *value, void *context);

/* In the order of the names, in bounded memory. */
MCX_CHECKED mcx_status ring_table_scan(store *db, const char *prefix, ring_row_visit *visit,
                                       void *context, mcx_error *error);

#endif
