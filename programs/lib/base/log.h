/* A server's log: one JSON object on each line, with "time" and "event". Safe in threads. */
#ifndef MCXSEC_LIB_BASE_LOG_H
#define MCXSEC_LIB_BASE_LOG_H

#include "lib/base/failure.h"

typedef struct event_log event_log;

/* Appends to the file, made with mode 0600, or writes to standard error if `path` is NULL.
 * `stand_in` is as for clock_date(). */
MCX_CHECKED mcx_status log_open(const char *path, mcx_time stand_in, event_log **log,
                                mcx_error *error);
void log_close(event_log *log);

/* For a server: from now on a thread of the log's own writes the lines, and no caller blocks on
 * them. Lines are dropped and counted while a write hangs. */
MCX_CHECKED mcx_status log_start_thread(event_log *log, mcx_error *error);

/* Opens the file anew, after it was rotated. */
void log_reopen(event_log *log);

typedef struct {
    const char *name;
    const char *text; /* may come from anyone; NULL leaves the field out */
    int64_t number;   /* stands for a NULL text, unless it is 0 */
} log_field;

void log_write(event_log *log, const char *event, const log_field *fields, size_t count);

/* LOG(log, "refused", {"user", uri}, {"status", .number = 403}) */
#define LOG(log, event, ...)                                \
    log_write(log, event, (const log_field[]){__VA_ARGS__}, \
              sizeof((const log_field[]){__VA_ARGS__}) / sizeof(log_field))

/* The same for a line that must be in the log before the caller acts. It waits for the write, and
 * is false if that fails or hangs. A line whose write has hung may still appear later. */
MCX_CHECKED bool log_write_audit(event_log *log, const char *event, const log_field *fields,
                                 size_t count);

#define LOG_AUDIT(log, event, ...)                                \
    log_write_audit(log, event, (const log_field[]){__VA_ARGS__}, \
                    sizeof((const log_field[]){__VA_ARGS__}) / sizeof(log_field))

/* Like log_write(), for an event that may come in floods. Its limits keep one cause from hiding
 * another: see log_limit.h. The next line that is written has
 * the number of those that were not, as "left_out". */
void log_write_limited(event_log *log, const char *event, const log_field *fields, size_t count);

#define LOG_LIMITED(log, event, ...)                                \
    log_write_limited(log, event, (const log_field[]){__VA_ARGS__}, \
                      sizeof((const log_field[]){__VA_ARGS__}) / sizeof(log_field))

/* Call it about once a second. It writes how many lines were left out of a flood that has ended,
 * and how many could not be written. So a log that has failed is found to work again. */
void log_report_gaps(event_log *log);

/* Fails if the last line could not be written, or if a write has hung. It never waits. */
MCX_CHECKED mcx_status log_check(const event_log *log, mcx_error *error);

#endif
