/* The key that seals every value of a store: always in PostgreSQL, and on request in SQLite. Its
 * file has the line "mcxsec-database-key 1", then 64 hex digits.
 *
 * The store holds a proof: an empty value, sealed under the key. The proof tells a wrong key from
 * damage, and tells a connection that another has changed the key. While the key is being changed,
 * the new one waits in a file whose name ends in ".new", and the proof says which of the two
 * counts.
 */
#ifndef MCXSEC_LIB_STORE_DATABASE_KEY_H
#define MCXSEC_LIB_STORE_DATABASE_KEY_H

#include "lib/store/driver.h"

#define DATABASE_KEY_FILE "database.key"

/* Takes the key that the proof in the store calls for, or none if the proof is empty. After a
 * failure the connection must not touch the store's values. */
MCX_CHECKED mcx_status database_key_follow(store *db, const key_proof *proof, mcx_error *error);

/* Fails if the store's key is no longer the connection's. Only a read outside a transaction needs
 * this, since each transaction starts by following the proof. */
MCX_CHECKED mcx_status database_key_check_unchanged(store *db, mcx_error *error);

/* The rest run inside a transaction for writing. The first three change the proof, and the key
 * under which values are written from then on; the caller writes every value anew. */

/* Takes the key in the key file, which is drawn if there is none. */
MCX_CHECKED mcx_status database_key_start(store *db, mcx_error *error);

/* Takes a key that is drawn into the ".new" file. */
MCX_CHECKED mcx_status database_key_replace(store *db, mcx_error *error);

MCX_CHECKED mcx_status database_key_stop(store *db, mcx_error *error);

/* If the store's key is in the ".new" file, that becomes the key file, and the former key file gets
 * the ending ".old". */
MCX_CHECKED mcx_status database_key_settle(store *db, mcx_error *error);

#endif
