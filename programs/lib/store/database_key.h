/* The key that seals every value in a PostgreSQL store. It stays with the nodes, as the file
 * database.key in each one's home: the line "mcxsec-database-key 1", then 64 hex digits. */
#ifndef MCXSEC_LIB_STORE_DATABASE_KEY_H
#define MCXSEC_LIB_STORE_DATABASE_KEY_H

#include "lib/base/seal.h"

#define DATABASE_KEY_FILE "database.key"

/* With `create`, a key is drawn if the home has none. */
MCX_CHECKED mcx_status database_key_load(const char *folder, bool create, seal_key *key,
                                         mcx_error *error);

#endif
