/* The subscriptions of the GMSs on this store. A row says which server serves a subscription. All
 * that another server needs to carry on is the subscription's state, which is a sealed record of
 * KIND_SUBSCRIPTION. A backup has the records but not the rows, so after a restore the records have
 * no server. Nothing here is noted in the feed or the journal. */
#ifndef MCXSEC_LIB_STORE_SUBSCRIPTION_TABLE_H
#define MCXSEC_LIB_STORE_SUBSCRIPTION_TABLE_H

#include "lib/store/store.h"

#define KIND_SUBSCRIPTION "subscription"

/* The name of a subscription's record. */
typedef struct {
    char text[sizeof "-9223372036854775808"];
} subscription_name;

subscription_name name_subscription(int64_t number);

typedef struct {
    const char *server;
    int64_t number; /* unique among the subscriptions of all servers */
    const char *member;
    uint64_t device; /* see device_number() */
    mcx_time expires;
} subscription_row;

/* The writes are batched, as sql_write() describes. */
MCX_CHECKED mcx_status subscription_table_put(store *db, const subscription_row *row,
                                              mcx_error *error);
MCX_CHECKED mcx_status subscription_table_delete(store *db, const char *server, int64_t number,
                                                 mcx_error *error);

MCX_CHECKED mcx_status subscription_table_put_state(store *db, int64_t number,
                                                    const mcx_buffer *state, mcx_error *error);

/* Leaves the state of a subscription that still has a row. */
MCX_CHECKED mcx_status subscription_table_delete_state(store *db, const char *member,
                                                       int64_t number, mcx_error *error);

/* `server` is empty if the subscription has no row. */
MCX_CHECKED mcx_status subscription_table_find_server(store *db, const char *member, int64_t number,
                                                      char server[MCX_URI_MAX + 1],
                                                      mcx_error *error);
MCX_CHECKED mcx_status subscription_table_has_server(store *db, const char *server, bool *has_rows,
                                                     mcx_error *error);

/* Whether there are more states than rows. */
MCX_CHECKED mcx_status subscription_table_has_orphans(store *db, bool *has_orphans,
                                                      mcx_error *error);

/* These take the member's subscriptions that expire after `now`. */
MCX_CHECKED mcx_status subscription_table_count(store *db, const char *member, mcx_time now,
                                                size_t *count, mcx_error *error);
typedef mcx_status subscription_row_visit(const subscription_row *row, void *context);
MCX_CHECKED mcx_status subscription_table_each(store *db, const char *member, mcx_time now,
                                               subscription_row_visit *visit, void *context,
                                               mcx_error *error);

/* At most `limit` of one server's rows, in the order of their numbers, from past `after`. */
MCX_CHECKED mcx_status subscription_table_page(store *db, const char *server, int64_t after,
                                               size_t limit, subscription_row_visit *visit,
                                               void *context, mcx_error *error);

#endif
