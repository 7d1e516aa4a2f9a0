/* Decides which lines of a flood are written. The caller keeps other threads out.
 *
 * A line must pass four limits, each a burst and then a rate: one for that very line, one for its
 * "reason", one for the host of its "peer", and one for its "status". Each event and status has its
 * own limits, and lines that name a "user" have theirs apart from those that name none. A line that
 * is left out counts against no limit. So a line, a reason or a peer that repeats leaves room for
 * others. A reason must put a peer's text in quotation marks, or after a colon. */
#ifndef MCXSEC_LIB_BASE_LOG_LIMIT_H
#define MCXSEC_LIB_BASE_LOG_LIMIT_H

#include "lib/base/log.h"

#define LOG_EVENT_SIZE 48

typedef struct log_limit log_limit;

/* NULL if memory runs out. Release the limit with free(). */
log_limit *log_limit_new(void);

/* Whether to write the line. If so, `*left_out` is the number of the event's lines that have been
 * left out since the last. `now` is in microseconds, and never goes back. */
bool log_limit_admits(log_limit *limit, const char *event, const log_field *fields, size_t count,
                      int64_t now, int64_t *left_out);

/* Takes the count of an event whose lines were last left out before that time, and so have had no
 * later line to carry their count. 0 if there is no such event. */
int64_t log_limit_take_left_out(log_limit *limit, int64_t before, char event[LOG_EVENT_SIZE]);

#endif
