/* The subscriptions that each GMS on this store serves, for commands and other servers to see. A
 * server that dies leaves its rows, which count until they expire. Nothing here is noted in the
 * feed.
 */
#ifndef MCXSEC_LIB_STORE_SUBSCRIPTION_TABLE_H
#define MCXSEC_LIB_STORE_SUBSCRIPTION_TABLE_H

#include "lib/store/store.h"

typedef struct {
    const char *server;
    int64_t number; /* among that server's subscriptions */
    const char *member;
    uint64_t device; /* see device_number() */
    mcx_time expires;
} subscription_row;

/* The writes are batched, as sql_write() describes. */
MCX_CHECKED mcx_status subscription_table_put(store *db, const subscription_row *row,
                                              mcx_error *error);
MCX_CHECKED mcx_status subscription_table_delete(store *db, const char *server, int64_t number,
                                                 mcx_error *error);

/* Those of one server, and all that have expired. */
MCX_CHECKED mcx_status subscription_table_delete_stale(store *db, const char *server, mcx_time now,
                                                       mcx_error *error);

/* These take the member's subscriptions that expire after `now`. */
MCX_CHECKED mcx_status subscription_table_count(store *db, const char *member, mcx_time now,
                                                size_t *count, mcx_error *error);
typedef mcx_status subscription_row_visit(const subscription_row *row, void *context);
MCX_CHECKED mcx_status subscription_table_each(store *db, const char *member, mcx_time now,
                                               subscription_row_visit *visit, void *context,
                                               mcx_error *error);

#endif
