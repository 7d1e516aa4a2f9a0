#include "kms/bulk.h"

#include "lib/base/cores.h"
#include "lib/base/files.h"
#include "lib/base/wiping.h"
#include "lib/http/client.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <openssl/sha.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#define CHUNK 128
#define STEM_MAX 240
#define DIGEST_IN_NAME 16

static const int ENDING_SIGNALS[] = {SIGINT, SIGTERM, SIGHUP};

typedef struct {
    const bulk_order *order;
    mcx_time times[MCX_PERIODS_MAX];
    int folder;
    atomic_size_t claimed;
    atomic_bool failed; /* whoever sets it fills in the error */
    mcx_error error;
} job;

/* A name too long for a file system ends in a hash of the URI instead. */
static void name_file(const char *uri, char name[HTTP_SEGMENT_SIZE])
{
    uint8_t digest[SHA256_DIGEST_LENGTH] = {0};
    http_encode_segment(uri, name);
    if (strlen(name) > STEM_MAX) {
        SHA256((const uint8_t *)uri, strlen(uri), digest);
        mcx_hex_encode(digest, DIGEST_IN_NAME, name + STEM_MAX - (size_t)2 * DIGEST_IN_NAME);
    }
    memcpy(name + strlen(name), ".xml", sizeof ".xml");
}

static mcx_status write_file(const job *work, const mcx_key_set *keys, mcx_error *error)
{
    const bulk_order *const order = work->order;
    const mcx_kms_exchange exchange = {sizeof exchange, keys->uri, .url = MCX_KMS_PATH "/keyprov"};
    const mcx_kms_response response = {sizeof response, MCX_KMS_RESPONSE_KEY_SETS, keys,
                                       .count = order->periods};
    char name[HTTP_SEGMENT_SIZE];
    mcx_buffer document;
    TRY(mcx_kms_response_write(order->kms, &exchange, &response, order->now, &document, error));
    name_file(keys->uri, name);
    const int file =
        openat(work->folder, name, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, S_IRUSR | S_IWUSR);
    bool written = file >= 0 && file_write_all(file, document.data, document.size);
    written = file >= 0 && close(file) == 0 && written;
    const int cause = errno;
    mcx_buffer_free(&document);
    return written ? MCX_OK
                   : FAIL(error, E_ENVIRONMENT, "cannot write %.200s in %s: %s", name,
                          order->folder, strerror(cause));
}

/* `keys` has a row of CHUNK for each period, and one more row to gather a user's in. */
static mcx_status issue_chunk(const job *work, size_t first, mcx_key_set *keys, mcx_error *error)
{
    _Static_assert(MCX_PERIODS_MAX <= CHUNK, "a user's key sets fit in one row");
    const bulk_order *const order = work->order;
    const size_t count = order->count - first < CHUNK ? order->count - first : CHUNK;
    mcx_key_set *const gathered = keys + order->periods * CHUNK;
    for (size_t period = 0; period < order->periods; period++) {
        keys[period * CHUNK].size = sizeof *keys;
        TRY(mcx_kms_issue_batch(order->kms, order->uris + first, count, work->times[period],
                                keys + period * CHUNK, error));
    }
    for (size_t user = 0; user < count; user++) {
        for (size_t period = 0; period < order->periods; period++)
            gathered[period] = keys[period * CHUNK + user];
        TRY(write_file(work, gathered, error));
    }
    return MCX_OK;
}

static bool is_interrupted(void)
{
    sigset_t pending;
    bool found = false;
    sigpending(&pending);
    for (size_t i = 0; i < COUNT_OF(ENDING_SIGNALS); i++)
        found |= sigismember(&pending, ENDING_SIGNALS[i]) == 1;
    return found;
}

static void *run_worker(void *context)
{
    job *const work = context;
    mcx_error error;
    mcx_key_set *const keys = calloc((work->order->periods + 1) * CHUNK, sizeof *keys);
    mcx_status status = keys ? MCX_OK : FAIL_MEMORY(&error);
    while (status == MCX_OK && !work->failed) {
        const size_t first = atomic_fetch_add(&work->claimed, CHUNK);
        if (first >= work->order->count)
            break;
        status = is_interrupted() ? FAIL(&error, E_ENVIRONMENT, "interrupted")
                                  : issue_chunk(work, first, keys, &error);
    }
    if (status != MCX_OK && !atomic_exchange(&work->failed, true))
        work->error = error;
    wiping_free(keys);
    return NULL;
}

static bool is_entry(const struct dirent *entry)
{
    return strcmp(entry->d_name, ".") != 0 && strcmp(entry->d_name, "..") != 0;
}

mcx_status bulk_check_folder(const char *path, mcx_error *error)
{
    DIR *const folder = opendir(path);
    if (!folder)
        return errno == ENOENT
                   ? MCX_OK
                   : FAIL(error, E_ENVIRONMENT, "cannot use %s: %s", path, strerror(errno));
    const struct dirent *entry;
    while ((entry = readdir(folder)) != NULL && !is_entry(entry))
        continue;
    closedir(folder);
    return entry ? FAIL(error, MCX_E_CONFLICT, "%s is not empty: name a new folder", path) : MCX_OK;
}

static mcx_status fill(job *work, DIR *folder, const char *draft, mcx_error *error)
{
    const bulk_order *const order = work->order;
    work->folder = dirfd(folder);
    run_on_cores((order->count + CHUNK - 1) / CHUNK, run_worker, work);
    if (work->failed)
        return FAIL(error, work->error.status, "%s", work->error.text);
    if (syncfs(work->folder) != 0 || rename(draft, order->folder) != 0)
        return FAIL(error, E_ENVIRONMENT, "cannot put the files in %s (%s): name a new folder",
                    order->folder, strerror(errno));
    return MCX_OK;
}

/* The files go into a folder beside the target, which takes its place once all are on disk. */
static mcx_status write_folder(job *work, mcx_error *error)
{
    const char *const target = work->order->folder;
    char draft[PATH_MAX];
    size_t length = strlen(target);
    while (length > 1 && target[length - 1] == '/')
        length--;
    (void)snprintf(draft, sizeof draft, "%.*s.unfinished-XXXXXX", (int)length, target);
    if (!mkdtemp(draft))
        return FAIL(error, E_ENVIRONMENT, "cannot make %s: %s", target, strerror(errno));
    DIR *const folder = opendir(draft);
    const mcx_status status =
        folder ? fill(work, folder, draft, error)
               : FAIL(error, E_ENVIRONMENT, "cannot make %s: %s", target, strerror(errno));
    for (const struct dirent *entry; status != MCX_OK && folder && (entry = readdir(folder));)
        (void)unlinkat(dirfd(folder), entry->d_name, 0);
    if (folder)
        closedir(folder);
    if (status != MCX_OK)
        (void)rmdir(draft);
    return status;
}

mcx_status bulk_issue(const bulk_order *order, mcx_error *error)
{
    job work = {order, {order->now}};
    mcx_certificate certificate = MCX_INIT(mcx_certificate);
    uint64_t number;
    mcx_kms_certificate(order->kms, &certificate);
    for (size_t i = 1; i < order->periods; i++)
        TRY(mcx_certificate_period(&certificate, work.times[i - 1], &number, &work.times[i],
                                   error));
    /* A signal takes effect once the unfinished files are gone. */
    sigset_t ending;
    sigset_t before;
    sigemptyset(&ending);
    for (size_t i = 0; i < COUNT_OF(ENDING_SIGNALS); i++) {
        struct sigaction action;
        if (sigaction(ENDING_SIGNALS[i], NULL, &action) == 0 && action.sa_handler != SIG_IGN)
            sigaddset(&ending, ENDING_SIGNALS[i]);
    }
    pthread_sigmask(SIG_BLOCK, &ending, &before);
    const mcx_status status = write_folder(&work, error);
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    return status;
}
