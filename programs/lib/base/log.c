#include "lib/base/log.h"

#include "lib/base/clock.h"
#include "lib/base/json_bytes.h"
#include "lib/base/log_limit.h"
#include "lib/base/log_output.h"

#include <pthread.h>
#include <stdlib.h>
#include <string.h>

#define FLOOD_OVER_AFTER MICROSECONDS

struct event_log {
    mcx_time stand_in;
    log_output *output;
    pthread_mutex_t limit_lock;
    log_limit *limit;
};

mcx_status log_open(const char *path, mcx_time stand_in, event_log **log, mcx_error *error)
{
    log_output *output;
    *log = NULL;
    TRY(log_output_open(path, &output, error));
    log_limit *const limit = log_limit_new();
    *log = limit ? malloc(sizeof **log) : NULL;
    if (!*log) {
        free(limit);
        log_output_close(output);
        return FAIL_MEMORY(error);
    }
    **log = (event_log){stand_in, output, PTHREAD_MUTEX_INITIALIZER, limit};
    return MCX_OK;
}

mcx_status log_start_thread(event_log *log, mcx_error *error)
{
    return log_output_start_thread(log->output, error);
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
    log_output_close(log->output);
    free(log->limit);
    free(log);
}

static void report_reopen_failure(event_log *log)
{
    const int failure = log_output_take_reopen_failure(log->output);
    if (failure != 0)
        LOG(log, "log_not_reopened", {"reason", strerror(failure)});
}

void log_reopen(event_log *log)
{
    log_output_reopen(log->output);
    report_reopen_failure(log);
}

static json_t *field_value(const log_field *field)
{
    char text[MCX_URI_MAX + 1];
    if (!field->text)
        return json_integer(field->number);
    mcx_text_printable(field->text, strnlen(field->text, MCX_URI_MAX), text);
    return json_string(text);
}

static bool add_field(json_t *object, const log_field *field)
{
    return (!field->text && !field->number) ||
           json_object_set_new(object, field->name, field_value(field)) == 0;
}

typedef struct {
    const char *event;
    const log_field *fields;
    size_t count;
    int64_t left_out;
} log_line;

/* `weight` and the result are as for log_output_write(). */
static bool write_line(event_log *log, const log_line *line, int64_t weight, log_wait wait)
{
    char time[MCX_TIME_SIZE];
    mcx_buffer text = {0};
    mcx_time_format(clock_date(log->stand_in), time);
    json_t *const object = json_pack("{ss ss}", "time", time, "event", line->event);
    bool whole = true;
    for (size_t i = 0; i < line->count; i++)
        whole &= add_field(object, &line->fields[i]);
    whole = whole && add_field(object, &(log_field){"left_out", .number = line->left_out}) &&
            json_line(object, &text);
    json_decref(object);
    if (!whole)
        log_output_count_lost(log->output, weight);
    const bool is_written = whole && log_output_write(log->output, &text, weight, wait);
    bytes_release(&text);
    return is_written;
}

void log_write(event_log *log, const char *event, const log_field *fields, size_t count)
{
    (void)write_line(log, &(log_line){event, fields, count}, 1, LOG_WAIT_BRIEFLY);
}

bool log_write_audit(event_log *log, const char *event, const log_field *fields, size_t count)
{
    return write_line(log, &(log_line){event, fields, count}, 1, LOG_WAIT_FOR_WRITE);
}

void log_write_limited(event_log *log, const char *event, const log_field *fields, size_t count)
{
    int64_t left_out = 0;
    pthread_mutex_lock(&log->limit_lock);
    const bool is_admitted =
        log_limit_admits(log->limit, event, fields, count, clock_microseconds(), &left_out);
    pthread_mutex_unlock(&log->limit_lock);
    if (is_admitted)
        (void)write_line(log, &(log_line){event, fields, count, left_out}, 1 + left_out,
                         LOG_WAIT_BRIEFLY);
}

void log_report_gaps(event_log *log)
{
    const log_field lost = {"count", .number = log_output_take_lost(log->output)};
    if (lost.number > 0)
        (void)write_line(log, &(log_line){"lines_lost", &lost, 1}, lost.number, LOG_WAIT_BRIEFLY);
    report_reopen_failure(log);
    report_left_out(log, clock_microseconds() - FLOOD_OVER_AFTER);
}

mcx_status log_check(const event_log *log, mcx_error *error)
{
    return log_output_check(log->output, error);
}
