/* A key ring's records in an SQLite database, for one process. */
#ifndef SQLITE_STORAGE_H
#define SQLITE_STORAGE_H

#include <mcxsec/mcxsec.h>

/* Opens the database, or makes it, and fills in `storage` for mcx_keyring_attach(). The records
 * hold secrets, so put the file in a private folder, or add `wrap` and `unwrap`. */
mcx_status sqlite_storage_open(const char *path, mcx_storage *storage, mcx_error *error);

/* Call this after the ring has been freed. */
void sqlite_storage_close(const mcx_storage *storage);

#endif
