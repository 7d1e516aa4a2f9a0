/* Sealing all of a store's values anew, in one transaction, while its servers may be running. */
#ifndef MCXSEC_LIB_STORE_RESEALING_H
#define MCXSEC_LIB_STORE_RESEALING_H

#include "lib/store/rows.h"

typedef enum {
    RESEAL_UNDER_KEY_FILE, /* a store in clear; a sealed one stays as it is */
    RESEAL_UNDER_NEW_KEY,  /* a sealed store */
    RESEAL_IN_CLEAR        /* a sealed SQLite store; one in clear stays as it is */
} reseal_goal;

/* Call outside a transaction, with the journal's author set. */
MCX_CHECKED mcx_status store_reseal(store *db, reseal_goal goal, mcx_time now,
                                    damaged_row_reporter damage, bool *has_changed,
                                    mcx_error *error);

/* Where the store's key is, or would be. */
const char *store_key_path(const store *db);

#endif
