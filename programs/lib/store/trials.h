/* Trying whether a store works, without changing it. Call these outside a transaction. */
#ifndef MCXSEC_LIB_STORE_TRIALS_H
#define MCXSEC_LIB_STORE_TRIALS_H

#include "lib/store/store.h"

/* Reads no more than a few rows. */
typedef mcx_status store_inspection(store *db, void *context, mcx_error *error);

/* Runs `inspect`, which may be NULL, in a transaction for reading. */
MCX_CHECKED mcx_status store_try_reading(store *db, store_inspection *inspect, void *context,
                                         mcx_error *error);

/* Fails if it can be seen without writing that a write would fail. */
MCX_CHECKED mcx_status store_check_writable(store *db, mcx_error *error);

/* Commits a transaction that needs room on the disk, and leaves nothing behind. */
MCX_CHECKED mcx_status store_try_writing(store *db, mcx_error *error);

#endif
