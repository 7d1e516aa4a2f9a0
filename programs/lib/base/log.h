/* A server's log: one JSON object on each line, with "time" and "event". Safe in threads. */
#ifndef MCXSEC_LIB_BASE_LOG_H
#define MCXSEC_LIB_BASE_LOG_H

#include "lib/base/failure.h"

typedef struct event_log event_log;

/* Appends to the file, made with mode 0600, or writes to standard error if `path` is NULL. The
 * path must outlast the log. `stand_in` is as for clock_date(). */
MCX_CHECKED mcx_status log_open(const char *path, mcx_time stand_in, event_log **log,
                                mcx_error *error);
void log_close(event_log *log);

/* Opens the file anew, after it was rotated. */
void log_reopen(event_log *log);

typedef struct {
    const char *name;
    const char *text; /* may come from anyone; NULL leaves the field out */
    int64_t number;   /* stands for a NULL text, unless it is 0 */
} log_field;

/* False if the line could not be written. */
bool log_write(event_log *log, const char *event, const log_field *fields, size_t count);

/* LOG(log, "refused", {"user", uri}, {"status", .number = 403}) */
#define LOG(log, event, ...)                                \
    log_write(log, event, (const log_field[]){__VA_ARGS__}, \
              sizeof((const log_field[]){__VA_ARGS__}) / sizeof(log_field))

#endif
