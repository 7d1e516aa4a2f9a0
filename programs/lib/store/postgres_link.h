/* A connection to PostgreSQL. libpq is loaded when the first one is made. */
#ifndef MCXSEC_LIB_STORE_POSTGRES_LINK_H
#define MCXSEC_LIB_STORE_POSTGRES_LINK_H

#include "lib/base/failure.h"

#define LINK_PARAMETERS_MAX 3
#define LINK_CHANNEL "mcxsec"

typedef struct postgres_link postgres_link;

/* `*link` needs freeing even after a failure. */
MCX_CHECKED mcx_status link_open(const char *url, postgres_link **link, mcx_error *error);
void link_free(postgres_link *link);

/* Runs statements that take no parameters. link_start() does so outside a transaction, and connects
 * again if the connection has been lost. */
MCX_CHECKED mcx_status link_start(postgres_link *link, const char *sql, mcx_error *error);
MCX_CHECKED mcx_status link_run(postgres_link *link, const char *sql, mcx_error *error);

/* Parameters and result are binary. `first` may be NULL; it gets the first field, for
 * bytes_release(), or stays empty if that is missing or NULL. */
MCX_CHECKED mcx_status link_query(postgres_link *link, const char *sql,
                                  const mcx_buffer *parameters, size_t count, mcx_buffer *first,
                                  mcx_error *error);

/* Fails unless the transaction was committed. */
MCX_CHECKED mcx_status link_commit(postgres_link *link, mcx_error *error);
void link_rollback(postgres_link *link);

/* Whether another connection has notified LINK_CHANNEL since the last call, or may have. */
bool link_take_news(postgres_link *link);

#endif
