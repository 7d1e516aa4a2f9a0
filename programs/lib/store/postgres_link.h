/* A connection to PostgreSQL that never waits past a deadline. libpq is loaded when the first one
 * is made. A connection that misses a deadline is closed, and the next link_start() makes another.
 */
#ifndef MCXSEC_LIB_STORE_POSTGRES_LINK_H
#define MCXSEC_LIB_STORE_POSTGRES_LINK_H

#include "lib/store/driver.h"

#define LINK_CHANNEL "mcxsec"

typedef struct postgres_link postgres_link;

/* The link takes its deadlines and its watch from `owner`. `*link` needs freeing even after a
 * failure. */
MCX_CHECKED mcx_status link_open(const char *url, store *owner, postgres_link **link,
                                 mcx_error *error);
void link_free(postgres_link *link);

/* Each of these runs one statement that takes no parameters. link_start() does so outside a
 * transaction, and connects again if the connection has been lost. link_lock() is for a statement
 * that waits for another writer. link_queue() does not wait for the answer. */
MCX_CHECKED mcx_status link_start(postgres_link *link, const char *sql, mcx_error *error);
MCX_CHECKED mcx_status link_lock(postgres_link *link, const char *sql, mcx_error *error);
MCX_CHECKED mcx_status link_queue(postgres_link *link, const char *sql, mcx_error *error);

/* As the driver's `run`. */
MCX_CHECKED mcx_status link_run(postgres_link *link, sql_statement *statement, sql_query query,
                                sql_visit *visit, void *context, mcx_error *error);

/* Fails unless the transaction is known to be committed. */
MCX_CHECKED mcx_status link_commit(postgres_link *link, mcx_error *error);
void link_rollback(postgres_link *link);

/* Whether another connection has notified LINK_CHANNEL since the last call, or may have. */
bool link_take_news(postgres_link *link);

#endif
