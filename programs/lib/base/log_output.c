#include "lib/base/log_output.h"

#include "lib/base/clock.h"

#include <errno.h>
#include <fcntl.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>
#include <sys/queue.h>
#include <time.h>
#include <unistd.h>

#define HUNG_SECONDS 2
#define HUNG_AFTER ((int64_t)HUNG_SECONDS * MICROSECONDS)
#define QUEUED_OCTETS_MAX ((size_t)1 << 20)

/* A caller waits a moment for its line, so that a sound log has the line before the peer has its
 * answer. Nobody waits for a log whose present or last write is slow. */
#define BRIEF_WAIT (MICROSECONDS / 50)
#define SLOW_AFTER (MICROSECONDS / 500)

typedef enum {
    JOB_WAITING,
    JOB_DONE,
    JOB_FAILED
} job_outcome;

/* A line to write or, with no text, the order to reopen the file. */
typedef struct log_job {
    STAILQ_ENTRY(log_job) link;
    job_outcome *outcome; /* NULL once the caller has stopped waiting */
    int64_t weight;
    size_t size;
    uint8_t text[];
} log_job;

struct log_output {
    char *path;
    int descriptor;        /* for whoever does the jobs */
    bool ends_in_mid_line; /* likewise */
    pthread_t thread;
    bool has_thread;

    _Atomic int64_t busy_since; /* by clock_microseconds(), or 0 */
    atomic_bool was_slow;
    atomic_int failure; /* the errno of the last write, or 0 */
    atomic_int reopen_failure;
    _Atomic int64_t lines_lost;

    pthread_mutex_t lock; /* over the rest; the thread never holds it during a job */
    pthread_cond_t job_added;
    pthread_cond_t job_ended;
    STAILQ_HEAD(, log_job) jobs; /* the first may be under way */
    size_t queued_octets;
    bool is_closing;
    bool is_abandoned; /* closed during a job that hangs, so the thread frees the output */
};

static int open_file(const char *path)
{
    return open(path, O_WRONLY | O_APPEND | O_CREAT | O_CLOEXEC, S_IRUSR | S_IWUSR);
}

static void free_output(log_output *output)
{
    for (log_job *job; (job = STAILQ_FIRST(&output->jobs)); free(job))
        STAILQ_REMOVE_HEAD(&output->jobs, link);
    if (output->path && output->descriptor >= 0)
        close(output->descriptor);
    free(output->path);
    free(output);
}

mcx_status log_output_open(const char *path, log_output **output, mcx_error *error)
{
    log_output *const made = malloc(sizeof *made);
    if (!made)
        return FAIL_MEMORY(error);
    *made = (log_output){.path = path ? strdup(path) : NULL,
                         .lock = PTHREAD_MUTEX_INITIALIZER,
                         .job_added = PTHREAD_COND_INITIALIZER,
                         .job_ended = PTHREAD_COND_INITIALIZER};
    STAILQ_INIT(&made->jobs);
    mcx_status status = MCX_OK;
    if (path && !made->path)
        status = FAIL_MEMORY(error);
    else if ((made->descriptor = path ? open_file(path) : STDERR_FILENO) < 0)
        status = FAIL(error, E_ENVIRONMENT, "cannot write the log %s: %s", path, strerror(errno));
    if (status != MCX_OK)
        free_output(made);
    *output = status == MCX_OK ? made : NULL;
    return status;
}

/* Gives an errno, or 0. */
static int write_octets(log_output *output, const uint8_t *data, size_t size)
{
    for (size_t done = 0; done < size;) {
        const ssize_t count = write(output->descriptor, data + done, size - done);
        if (count < 0 && errno != EINTR)
            return errno;
        if (count > 0) {
            done += (size_t)count;
            output->ends_in_mid_line = data[done - 1] != '\n';
        }
    }
    return 0;
}

/* A line that a full disk has cut short is ended first, so that it spoils no other. */
static bool append_line(log_output *output, const log_job *job)
{
    int failure = output->ends_in_mid_line ? write_octets(output, (const uint8_t *)"\n", 1) : 0;
    if (failure == 0)
        failure = write_octets(output, job->text, job->size);
    output->failure = failure;
    if (failure != 0)
        output->lines_lost += job->weight;
    return failure == 0;
}

static bool reopen_file(log_output *output)
{
    const int descriptor = open_file(output->path);
    if (descriptor < 0) {
        output->reopen_failure = errno;
        return false;
    }
    close(output->descriptor);
    output->descriptor = descriptor;
    return true;
}

static job_outcome do_job(log_output *output, const log_job *job)
{
    const int64_t began = clock_microseconds();
    output->busy_since = began;
    const bool is_done = job->size > 0 ? append_line(output, job) : reopen_file(output);
    output->was_slow = clock_microseconds() - began > SLOW_AFTER;
    output->busy_since = 0;
    return is_done ? JOB_DONE : JOB_FAILED;
}

static void *do_jobs(void *context)
{
    log_output *const output = context;
    pthread_mutex_lock(&output->lock);
    while (!output->is_abandoned && !(output->is_closing && STAILQ_EMPTY(&output->jobs))) {
        log_job *const job = STAILQ_FIRST(&output->jobs);
        if (!job) {
            pthread_cond_wait(&output->job_added, &output->lock);
            continue;
        }
        pthread_mutex_unlock(&output->lock);
        const job_outcome outcome = do_job(output, job);
        pthread_mutex_lock(&output->lock);
        STAILQ_REMOVE_HEAD(&output->jobs, link);
        output->queued_octets -= job->size;
        if (job->outcome)
            *job->outcome = outcome;
        free(job);
        pthread_cond_broadcast(&output->job_ended);
    }
    const bool is_abandoned = output->is_abandoned;
    pthread_mutex_unlock(&output->lock);
    if (is_abandoned)
        free_output(output);
    return NULL;
}

mcx_status log_output_start_thread(log_output *output, mcx_error *error)
{
    output->has_thread = pthread_create(&output->thread, NULL, do_jobs, output) == 0;
    return output->has_thread ? MCX_OK : FAIL(error, E_ENVIRONMENT, "cannot start a thread");
}

static struct timespec deadline_in(int64_t microseconds)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    const int64_t fraction = now.tv_nsec / 1000 + microseconds;
    return (struct timespec){now.tv_sec + (time_t)(fraction / MICROSECONDS),
                             (long)(fraction % MICROSECONDS) * 1000};
}

/* Under the lock. False once the deadline has passed. */
static bool await_job_end(log_output *output, const struct timespec *deadline)
{
    return pthread_cond_clockwait(&output->job_ended, &output->lock, CLOCK_MONOTONIC, deadline) ==
           0;
}

static bool is_busy_for(const log_output *output, int64_t microseconds)
{
    const int64_t now = clock_microseconds();
    const int64_t since = output->busy_since;
    return since != 0 && now - since > microseconds;
}

void log_output_close(log_output *output)
{
    bool is_abandoned = false;
    if (output->has_thread) {
        const pthread_t thread = output->thread;
        const struct timespec deadline = deadline_in(HUNG_AFTER);
        pthread_mutex_lock(&output->lock);
        output->is_closing = true;
        pthread_cond_signal(&output->job_added);
        while (!is_abandoned && !STAILQ_EMPTY(&output->jobs))
            is_abandoned = is_busy_for(output, HUNG_AFTER) || !await_job_end(output, &deadline);
        is_abandoned = output->is_abandoned = !STAILQ_EMPTY(&output->jobs);
        pthread_mutex_unlock(&output->lock);
        (void)(is_abandoned ? pthread_detach(thread) : pthread_join(thread, NULL));
    }
    if (!is_abandoned)
        free_output(output);
}

/* Under the lock. Takes the job over. */
static job_outcome queue_job(log_output *output, log_job *job, log_wait wait)
{
    job_outcome outcome = JOB_WAITING;
    const struct timespec deadline =
        deadline_in(wait == LOG_WAIT_FOR_WRITE ? HUNG_AFTER : BRIEF_WAIT);
    bool waits =
        wait == LOG_WAIT_FOR_WRITE || !(output->was_slow || is_busy_for(output, SLOW_AFTER));
    job->outcome = &outcome;
    STAILQ_INSERT_TAIL(&output->jobs, job, link);
    output->queued_octets += job->size;
    pthread_cond_signal(&output->job_added);
    while (waits && outcome == JOB_WAITING)
        waits = await_job_end(output, &deadline);
    if (outcome == JOB_WAITING)
        job->outcome = NULL;
    return outcome;
}

/* Takes the job over. An order to reopen is never dropped, or lines would go to the old file. */
static bool submit(log_output *output, log_job *job, log_wait wait)
{
    job_outcome outcome = JOB_FAILED;
    pthread_mutex_lock(&output->lock);
    if (!output->has_thread) {
        outcome = do_job(output, job);
        free(job);
    } else if (job->size > 0 &&
               (output->queued_octets > QUEUED_OCTETS_MAX || is_busy_for(output, HUNG_AFTER))) {
        output->lines_lost += job->weight;
        free(job);
    } else {
        outcome = queue_job(output, job, wait);
    }
    pthread_mutex_unlock(&output->lock);
    return outcome == JOB_DONE;
}

bool log_output_write(log_output *output, const mcx_buffer *line, int64_t weight, log_wait wait)
{
    log_job *const job = malloc(sizeof *job + line->size);
    if (!job) {
        output->lines_lost += weight;
        return false;
    }
    *job = (log_job){.weight = weight, .size = line->size};
    memcpy(job->text, line->data, line->size);
    return submit(output, job, wait);
}

void log_output_count_lost(log_output *output, int64_t lines)
{
    output->lines_lost += lines;
}

int64_t log_output_take_lost(log_output *output)
{
    return atomic_exchange(&output->lines_lost, 0);
}

void log_output_reopen(log_output *output)
{
    if (!output->path)
        return;
    log_job *const job = calloc(1, sizeof *job);
    if (job)
        (void)submit(output, job, LOG_WAIT_BRIEFLY);
    else
        output->reopen_failure = ENOMEM;
}

int log_output_take_reopen_failure(log_output *output)
{
    return atomic_exchange(&output->reopen_failure, 0);
}

mcx_status log_output_check(const log_output *output, mcx_error *error)
{
    const int failure = output->failure;
    if (failure != 0)
        return FAIL(error, E_ENVIRONMENT, "the log cannot be written: %s", strerror(failure));
    if (is_busy_for(output, HUNG_AFTER))
        return FAIL(error, E_ENVIRONMENT, "the log cannot be written: a write has hung for %d s",
                    HUNG_SECONDS);
    return MCX_OK;
}
