/* What each kind of store implements. store.h says what the calls mean. */
#ifndef MCXSEC_LIB_STORE_DRIVER_H
#define MCXSEC_LIB_STORE_DRIVER_H

#include "lib/store/store.h"
#include <limits.h>

#define STORE_VERSION 1
#define STORE_WAIT_MILLISECONDS 60000 /* for another writer */

#define QUOTED(value) #value
#define TEXT_OF(macro) QUOTED(macro)

/* The first member of each kind's own struct. */
struct store {
    void (*close)(store *db);
    mcx_status (*begin)(store *db, bool for_writing, mcx_error *error);
    mcx_status (*commit)(store *db, mcx_error *error);
    void (*rollback)(store *db);
    mcx_status (*changed)(store *db, bool *changed, mcx_error *error);
    mcx_status (*get)(store *db, const char *kind, const char *name, mcx_buffer *value,
                      mcx_error *error);
    mcx_status (*put)(store *db, const char *kind, const char *name, const mcx_buffer *value,
                      mcx_error *error);
    mcx_status (*next_name)(store *db, const char *kind, char name[MCX_URI_MAX + 1],
                            mcx_error *error);
};

/* `*opened` needs closing even after a failure. Without `create`, `*absent` tells that there is no
 * store yet. */
MCX_CHECKED mcx_status sqlite_open(const char *folder, bool create, store **opened, bool *absent,
                                   mcx_error *error);
MCX_CHECKED mcx_status postgres_open(store_place place, bool create, store **opened, bool *absent,
                                     mcx_error *error);

/* store.c */

/* The path of a file in the home folder, which is first made if `create` is set. */
MCX_CHECKED mcx_status home_file(const char *folder, const char *name, bool create,
                                 char path[PATH_MAX], mcx_error *error);
MCX_CHECKED mcx_status check_store_version(const char *what, long version, mcx_error *error);

#endif
