/* Moving a home's state from its SQLite file into an empty PostgreSQL database.
 *
 * Two copies that could both send would repeat nonces. So the file is first marked as moving, and
 * from then on refuses all use. Then the rows are committed in the database, together with a record
 * of their arrival. Last, the file is emptied. A move that was interrupted goes on from where it
 * was.
 */
#ifndef MCXSEC_LIB_STORE_MOVE_H
#define MCXSEC_LIB_STORE_MOVE_H

#include "lib/store/journal.h"
#include "lib/store/rows.h"

typedef struct {
    store_place destination; /* its folder is the home that moves */
    store_conversion *convert;
    journal_author author;
    mcx_time now;
    damaged_row_reporter damage;
} move_order;

/* `*rows` is how many this call copied. */
MCX_CHECKED mcx_status store_move(const move_order *order, size_t *rows, mcx_error *error);

#endif
