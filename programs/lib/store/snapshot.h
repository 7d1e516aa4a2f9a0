/* A store's rows in a sealed stream, which is what a backup is.
 *
 * A number is written seven bits at a time, lowest first, with the top bit set on all octets but
 * the last. Octets follow a number that is their count plus 1; that number is 0 for null. The
 * stream has the snapshot's facts in their order, and then items that each start with a number:
 *
 *     1     the rows that follow are of this table: its name, and the number of its columns
 *     2, 3  a row, and a damaged row: its fields
 *     0     the end */
#ifndef MCXSEC_LIB_STORE_SNAPSHOT_H
#define MCXSEC_LIB_STORE_SNAPSHOT_H

#include "lib/store/journal.h"
#include "lib/store/rows.h"
#include "lib/store/sealed_stream.h"

/* Wipe it after use. */
typedef struct {
    FILE *file;       /* that can be rewound */
    const char *name; /* for messages */
    stream_key key;
    mcx_time made;
    journal_mark last_entry;
} snapshot;

/* Opens a file that has no name, for a snapshot that only this process needs: in $TMPDIR if that is
 * set, or else in the home folder if that can be written, or else in /var/tmp. */
#define SPOOL_NAME "the temporary copy (set TMPDIR to keep it elsewhere)"
MCX_CHECKED mcx_status spool_open(const char *folder, FILE **spool, mcx_error *error);

/* Inside a transaction. The caller has set all but `last_entry`. */
MCX_CHECKED mcx_status snapshot_write(snapshot *to, store *db, row_scope scope, mcx_error *error);

/* Reads from the file's start, and sets `made` and `last_entry`. Only success shows that the rows
 * which were visited are all that there are. */
MCX_CHECKED mcx_status snapshot_read(snapshot *from, row_sink sink, mcx_error *error);

#endif
