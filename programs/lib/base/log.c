#include "lib/base/log.h"

#include "lib/base/clock.h"
#include "lib/base/json_bytes.h"

#include <errno.h>
#include <fcntl.h>
#include <pthread.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

struct event_log {
    const char *path;
    mcx_time stand_in;
    pthread_mutex_t lock;
    int descriptor;
};

static int open_file(const char *path)
{
    return open(path, O_WRONLY | O_APPEND | O_CREAT | O_CLOEXEC, S_IRUSR | S_IWUSR);
}

mcx_status log_open(const char *path, mcx_time stand_in, event_log **log, mcx_error *error)
{
    *log = malloc(sizeof **log);
    if (!*log)
        return FAIL_MEMORY(error);
    **log = (event_log){path, stand_in, PTHREAD_MUTEX_INITIALIZER,
                        path ? open_file(path) : STDERR_FILENO};
    if ((*log)->descriptor >= 0)
        return MCX_OK;
    const mcx_status status =
        FAIL(error, E_ENVIRONMENT, "cannot write the log %s: %s", path, strerror(errno));
    free(*log);
    *log = NULL;
    return status;
}

void log_close(event_log *log)
{
    if (log && log->path)
        close(log->descriptor);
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

bool log_write(event_log *log, const char *event, const log_field *fields, size_t count)
{
    char time[MCX_TIME_SIZE];
    mcx_buffer line = {0};
    mcx_time_format(clock_date(log->stand_in), time);
    json_t *const object = json_pack("{ss ss}", "time", time, "event", event);
    bool whole = true;
    for (size_t i = 0; i < count; i++)
        if (fields[i].text || fields[i].number)
            whole &= json_object_set_new(object, fields[i].name, field_value(&fields[i])) == 0;
    whole = whole && json_line(object, &line);
    json_decref(object);
    pthread_mutex_lock(&log->lock);
    whole = whole && file_write_all(log->descriptor, line.data, line.size);
    pthread_mutex_unlock(&log->lock);
    bytes_release(&line);
    return whole;
}
