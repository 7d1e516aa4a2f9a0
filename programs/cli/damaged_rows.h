/* Warning of the damaged rows that a command copies as they are. */
#ifndef MCXSEC_CLI_DAMAGED_ROWS_H
#define MCXSEC_CLI_DAMAGED_ROWS_H

#include "cli/invocation.h"
#include "lib/store/rows.h"

/* Starts as {cli}. */
typedef struct {
    invocation *cli;
    size_t count;
} damaged_rows;

/* Counts all rows, and names the first few on standard error. */
damaged_row_reporter damaged_rows_reporter(damaged_rows *rows);

#endif
