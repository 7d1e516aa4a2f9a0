/* Making a backup of a home or a database, and checking one. lib/store/snapshot.h has the format.
 */
#ifndef MCXSEC_LIB_HOME_BACKUP_H
#define MCXSEC_LIB_HOME_BACKUP_H

#include "lib/store/snapshot.h"

/* Starts as {damage}. */
typedef struct {
    damaged_row_reporter damage;
    size_t rows;
    size_t groups;
    size_t damaged;
    bool lacks_counters; /* the ring cannot be opened without them */
} backup_contents;

/* Takes one consistent snapshot, and checks it once the store is free again. A transaction may be
 * open while the snapshot is written, so its file must be a local one, and not a pipe. */
MCX_CHECKED mcx_status backup_take(store *db, snapshot *backup, backup_contents *contents,
                                   mcx_error *error);

/* Reads all of the backup. A row is damaged if its seal did not open when the backup was made, or
 * if its value fails its own checksum or syntax. */
MCX_CHECKED mcx_status backup_check(snapshot *backup, backup_contents *contents, mcx_error *error);

#endif
