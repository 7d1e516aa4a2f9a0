/* Where a log's lines go: a file or standard error, which may fail or hang. Safe in threads. */
#ifndef MCXSEC_LIB_BASE_LOG_OUTPUT_H
#define MCXSEC_LIB_BASE_LOG_OUTPUT_H

#include "lib/base/failure.h"

typedef struct log_output log_output;

typedef enum {
    LOG_WAIT_BRIEFLY,  /* as long as a sound log takes; the line may still be written later */
    LOG_WAIT_FOR_WRITE /* until the line is written, or the log counts as hung */
} log_wait;

/* A NULL path means standard error. */
MCX_CHECKED mcx_status log_output_open(const char *path, log_output **output, mcx_error *error);

/* From now on a thread of the output's own does all that may block. Until then callers do. */
MCX_CHECKED mcx_status log_output_start_thread(log_output *output, mcx_error *error);

/* Gives the lines that wait two seconds to be written. */
void log_output_close(log_output *output);

/* True if the line is known to be written. A line that is dropped or fails counts as `weight` lost
 * lines, since it may carry the count of others. */
bool log_output_write(log_output *output, const mcx_buffer *line, int64_t weight, log_wait wait);

void log_output_count_lost(log_output *output, int64_t lines);
int64_t log_output_take_lost(log_output *output);

/* Opens the file anew, after the lines that wait. */
void log_output_reopen(log_output *output);

/* The errno of a reopening that has failed since the last call, or 0. */
int log_output_take_reopen_failure(log_output *output);

/* As log_check(). */
MCX_CHECKED mcx_status log_output_check(const log_output *output, mcx_error *error);

#endif
