/* A party's saved state: tables in an SQLite file in its home folder, or in PostgreSQL. This header
 * has the connection, its transactions, and the table of small named values. A connection belongs
 * to one thread at a time. */
#ifndef MCXSEC_LIB_STORE_STORE_H
#define MCXSEC_LIB_STORE_STORE_H

#include "lib/base/files.h"

/* One record cannot be read, although the store can. The transaction may go on. A store that cannot
 * be reached gives MCX_E_STORAGE, which is of the same class. */
#define E_DAMAGED ((mcx_status)499)

/* Every call fails once the database has taken `timeout` seconds over one answer. A wait for
 * another writer may last STORE_LOCK_TIMEOUTS times as long. */
#define STORE_TIMEOUT_DEFAULT 10
#define STORE_TIMEOUT_MAX 3600
#define STORE_LOCK_TIMEOUTS 6

typedef struct store store;

/* How far an SQLite store has come on its way into PostgreSQL: see move.h. */
typedef enum {
    MOVE_NONE,
    MOVE_BEGUN,
    MOVE_FINISHED
} move_stage;

typedef struct {
    const char *folder;
    const char *database; /* a PostgreSQL URL, or NULL */
    uint32_t timeout;     /* 0 for the default */

    /* The file of the store's key, or NULL for database.key in the folder. If one is named, a new
     * SQLite store is sealed, and a store in clear is refused unless `may_be_in_clear`. */
    const char *key_file;
    bool may_be_in_clear;
    move_stage furthest_move; /* a store that has moved further is refused */
} store_place;

/* Moves the values of format 1 into the present tables: see lib/store/format_1.h. `from` and `to`
 * are the same store, unless that store is not to be written and `to` is a copy in memory. */
typedef mcx_status store_conversion(store *from, store *to, mcx_error *error);

typedef mcx_status store_name_visit(const char *name, void *context);

/* Makes the folder, with mode 0700, and the file, with mode 0600, if they are missing. A store
 * of format 1 is converted in one transaction; if it is read-only, a copy of it is. */
MCX_CHECKED mcx_status store_open(store_place place, store_conversion *convert, store **opened,
                                  mcx_error *error);

/* Makes and writes nothing. `*opened` is NULL if there is no store. */
MCX_CHECKED mcx_status store_open_existing(store_place place, store_conversion *convert,
                                           store **opened, mcx_error *error);

/* The same, but a store of format 1 is itself converted. */
MCX_CHECKED mcx_status store_open_to_change(store_place place, store_conversion *convert,
                                            store **opened, mcx_error *error);

/* Rolls back what was not committed. */
void store_close(store *db);

/* A transaction for writing waits for other writers, and then keeps them out. */
MCX_CHECKED mcx_status store_begin(store *db, bool for_writing, mcx_error *error);
MCX_CHECKED mcx_status store_commit(store *db, mcx_error *error);

/* Inside a transaction for reading. A reader of an SQLite file keeps writers from committing, and
 * copying the file is many times as fast as reading its rows. This gives a connection to such a
 * copy, which is the caller's to close; or NULL if no copy is needed, or none can be made. */
store *store_copy_aside(store *db);

/* Ends a transaction, if there is one, and undoes it. */
void store_rollback(store *db);

/* Whether anyone else has committed since the last call; true on the first. A server can ask on
 * each request. Call it outside a transaction. */
MCX_CHECKED mcx_status store_changed(store *db, bool *changed, mcx_error *error);

/* `value->data` is NULL if there is no such value. Release it with bytes_release(). */
MCX_CHECKED mcx_status store_get(store *db, const char *kind, const char *name, mcx_buffer *value,
                                 mcx_error *error);

/* A NULL value deletes. A change is noted in the feed, under its kind and name. */
MCX_CHECKED mcx_status store_put(store *db, const char *kind, const char *name,
                                 const mcx_buffer *value, mcx_error *error);

/* Replaces `name` with the next name of that kind. It starts as "", and ends as "". */
MCX_CHECKED mcx_status store_next_name(store *db, const char *kind, char name[MCX_URI_MAX + 1],
                                       mcx_error *error);

#endif
