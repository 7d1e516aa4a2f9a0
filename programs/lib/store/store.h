/* A party's saved state: named values in an SQLite file in its home folder, or in PostgreSQL. */
#ifndef MCXSEC_LIB_STORE_STORE_H
#define MCXSEC_LIB_STORE_STORE_H

#include "lib/base/files.h"

typedef struct store store;

typedef struct {
    const char *folder;
    const char *database; /* a PostgreSQL URL, or NULL */
} store_place;

/* Makes the folder, with mode 0700, and the file, with mode 0600, if they are missing. */
MCX_CHECKED mcx_status store_open(store_place place, store **opened, mcx_error *error);

/* Makes and writes nothing. `*opened` is NULL if there is no store. */
MCX_CHECKED mcx_status store_open_existing(store_place place, store **opened, mcx_error *error);

/* Rolls back what was not committed. */
void store_close(store *db);

/* A transaction for writing waits for other writers, and then keeps them out. */
MCX_CHECKED mcx_status store_begin(store *db, bool for_writing, mcx_error *error);
MCX_CHECKED mcx_status store_commit(store *db, mcx_error *error);

/* Ends a transaction, if there is one, and undoes it. */
void store_rollback(store *db);

/* Whether anyone else has committed since the last call; true on the first. A server can ask on
 * each request. Call it outside a transaction. */
MCX_CHECKED mcx_status store_changed(store *db, bool *changed, mcx_error *error);

/* `value->data` is NULL if there is no such value. Release it with bytes_release(). */
MCX_CHECKED mcx_status store_get(store *db, const char *kind, const char *name, mcx_buffer *value,
                                 mcx_error *error);

/* A NULL value deletes. */
MCX_CHECKED mcx_status store_put(store *db, const char *kind, const char *name,
                                 const mcx_buffer *value, mcx_error *error);

/* Replaces `name` with the next name of that kind. It starts as "", and ends as "". */
MCX_CHECKED mcx_status store_next_name(store *db, const char *kind, char name[MCX_URI_MAX + 1],
                                       mcx_error *error);

#endif
