#include "lib/base/log.h"

#include "lib/base/clock.h"
#include "lib/base/json_bytes.h"
#include "lib/base/log_limit.h"

#include <errno.h>
#include <fcntl.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define FLOOD_OVER_AFTER MICROSECONDS
#define WRITE_SECONDS_MAX 2

struct event_log {
    const char *path;
    mcx_time stand_in;
    pthread_mutex_t lock; /* for writing, and so for the next two fields */
    int descriptor;
    bool ends_in_mid_line;
    _Atomic int64_t writing_since; /* by clock_microseconds(), or 0 */
    atomic_int failure;            /* the errno of the last write, or 0 */
    _Atomic int64_t lines_lost;
    pthread_mutex_t limit_lock;
    log_limit *limit;
};

static int open_file(const char *path)
{
    return open(path, O_WRONLY | O_APPEND | O_CREAT | O_CLOEXEC, S_IRUSR | S_IWUSR);
}

mcx_status log_open(const char *path, mcx_time stand_in, event_log **log, mcx_error *error)
{
    log_limit *const limit = log_limit_new();
    *log = limit ? malloc(sizeof **log) : NULL;
    if (!*log) {
        free(limit);
        return FAIL_MEMORY(error);
    }
    **log = (event_log){path,
                        stand_in,
                        PTHREAD_MUTEX_INITIALIZER,
                        path ? open_file(path) : STDERR_FILENO,
                        .limit_lock = PTHREAD_MUTEX_INITIALIZER,
                        .limit = limit};
    if ((*log)->descriptor >= 0)
        return MCX_OK;
    const mcx_status status =
        FAIL(error, E_ENVIRONMENT, "cannot write the log %s: %s", path, strerror(errno));
    free(limit);
    free(*log);
    *log = NULL;
    return status;
}

static void report_left_out(event_log *log, int64_t before)
{
    for (;;) {
        char event[LOG_EVENT_SIZE];
        pthread_mutex_lock(&log->limit_lock);
        const int64_t left_out = log_limit_take_left_out(log->limit, before, event);
        pthread_mutex_unlock(&log->limit_lock);
        if (left_out == 0)
            return;
        LOG(log, "lines_left_out", {"of", event}, {"left_out", .number = left_out});
    }
}

void log_close(event_log *log)
{
    if (!log)
        return;
    report_left_out(log, INT64_MAX);
    if (log->path)
        close(log->descriptor);
    free(log->limit);
    free(log);
}

void log_reopen(event_log *log)
{
    if (!log->path)
        return;
    const int descriptor = open_file(log->path);
    if (descriptor < 0) {
        LOG(log, "log_not_reopened", {"reason", strerror(errno)});
        return;
    }
    pthread_mutex_lock(&log->lock);
    close(log->descriptor);
    log->descriptor = descriptor;
    pthread_mutex_unlock(&log->lock);
}

static json_t *field_value(const log_field *field)
{
    char text[MCX_URI_MAX + 1];
    if (!field->text)
        return json_integer(field->number);
    mcx_text_printable(field->text, strnlen(field->text, MCX_URI_MAX), text);
    return json_string(text);
}

/* Gives an errno, or 0. */
static int write_octets(event_log *log, const uint8_t *data, size_t size)
{
    for (size_t done = 0; done < size;) {
        const ssize_t count = write(log->descriptor, data + done, size - done);
        if (count < 0 && errno != EINTR)
            return errno;
        if (count > 0) {
            done += (size_t)count;
            log->ends_in_mid_line = data[done - 1] != '\n';
        }
    }
    return 0;
}

/* A line that a full disk has cut short is ended first, so that it spoils no other. */
static bool append_line(event_log *log, const mcx_buffer *line)
{
    pthread_mutex_lock(&log->lock);
    log->writing_since = clock_microseconds();
    int failure = log->ends_in_mid_line ? write_octets(log, (const uint8_t *)"\n", 1) : 0;
    if (failure == 0)
        failure = write_octets(log, line->data, line->size);
    log->failure = failure;
    log->writing_since = 0;
    pthread_mutex_unlock(&log->lock);
    return failure == 0;
}

static bool add_field(json_t *object, const log_field *field)
{
    return (!field->text && !field->number) ||
           json_object_set_new(object, field->name, field_value(field)) == 0;
}

static bool write_line(event_log *log, const char *event, const log_field *fields, size_t count,
                       int64_t left_out)
{
    char time[MCX_TIME_SIZE];
    mcx_buffer line = {0};
    mcx_time_format(clock_date(log->stand_in), time);
    json_t *const object = json_pack("{ss ss}", "time", time, "event", event);
    bool whole = true;
    for (size_t i = 0; i < count; i++)
        whole &= add_field(object, &fields[i]);
    whole = whole && add_field(object, &(log_field){"left_out", .number = left_out}) &&
            json_line(object, &line) && append_line(log, &line);
    json_decref(object);
    bytes_release(&line);
    return whole;
}

bool log_write(event_log *log, const char *event, const log_field *fields, size_t count)
{
    const bool is_written = write_line(log, event, fields, count, 0);
    if (!is_written)
        log->lines_lost++;
    return is_written;
}

void log_write_limited(event_log *log, const char *event, const log_field *fields, size_t count)
{
    int64_t left_out = 0;
    pthread_mutex_lock(&log->limit_lock);
    const bool is_admitted =
        log_limit_admits(log->limit, event, fields, count, clock_microseconds(), &left_out);
    pthread_mutex_unlock(&log->limit_lock);
    if (is_admitted && !write_line(log, event, fields, count, left_out))
        log->lines_lost += 1 + left_out;
}

void log_report_gaps(event_log *log)
{
    const log_field lost = {"count", .number = atomic_exchange(&log->lines_lost, 0)};
    if (lost.number > 0 && !write_line(log, "lines_lost", &lost, 1, 0))
        log->lines_lost += lost.number;
    report_left_out(log, clock_microseconds() - FLOOD_OVER_AFTER);
}

mcx_status log_check(const event_log *log, mcx_error *error)
{
    const int failure = log->failure;
    const int64_t now = clock_microseconds();
    const int64_t since = log->writing_since;
    if (failure != 0)
        return FAIL(error, E_ENVIRONMENT, "the log cannot be written: %s", strerror(failure));
    if (since != 0 && now - since > (int64_t)WRITE_SECONDS_MAX * MICROSECONDS)
        return FAIL(error, E_ENVIRONMENT, "the log cannot be written: a write has hung for %d s",
                    WRITE_SECONDS_MAX);
    return MCX_OK;
}
