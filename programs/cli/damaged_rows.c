#include "cli/damaged_rows.h"

#include "cli/output.h"

#define NAMED_MAX 50 /* few enough for a pipe's buffer, since the store may be locked meanwhile */

static void warn(void *context, const table_row *row)
{
    damaged_rows *const rows = context;
    if (rows->count < NAMED_MAX)
        note(rows->cli, "warning: a damaged row is copied, and stays damaged: %s",
             row_name(row).text);
    else if (rows->count == NAMED_MAX)
        note(rows->cli, "warning: further damaged rows are not named");
    rows->count++;
}

damaged_row_reporter damaged_rows_reporter(damaged_rows *rows)
{
    return (damaged_row_reporter){warn, rows};
}
