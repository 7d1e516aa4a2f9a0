/* The feed of changes, which a server follows instead of reading the whole store again. The feed
 * names what has changed; the follower reads the present state of each such thing. */
#ifndef MCXSEC_LIB_STORE_FEED_H
#define MCXSEC_LIB_STORE_FEED_H

#include "lib/store/store.h"

#define FEED_ROWS_MAX 20000 /* older rows give way */

/* Inside a transaction for writing. The note is written at the commit, once however often it was
 * made. A kind has no line break. */
MCX_CHECKED mcx_status store_note_change(store *db, const char *kind, const char *name,
                                         mcx_error *error);

/* A visitor may run queries. */
typedef mcx_status change_visit(const char *kind, const char *name, void *context);

/* Inside a transaction. Visits what other connections have changed since this connection's
 * position, each pair once and in no particular order, and moves the position. A failure leaves the
 * position where it was; a later rollback does not move it back.
 *
 * `*afresh` tells that nothing was visited and that anything may have changed. That is so at the
 * first call, when the feed no longer reaches back to the position, and when the store has been
 * replaced by another or by an older copy. */
MCX_CHECKED mcx_status store_follow_changes(store *db, change_visit *visit, void *context,
                                            bool *afresh, mcx_error *error);

/* Makes the next store_follow_changes() say "afresh", for a caller that has failed to start so. */
void store_forget_position(store *db);

#endif
