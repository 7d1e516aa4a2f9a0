/* Making a backup of any home or database. */
#include "cli/verbs/backup.h"

#include "cli/home.h"
#include "cli/home_kms.h"
#include "cli/output.h"
#include "lib/home/migration.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

static const option_spec OPT_OUTPUT[] = {
    {"output", "FILE", "write the backup to this file, which appears only once it is whole"}};

static void release_backup(void *memory)
{
    const backup_job *const job = memory;
    if (job->backup.file)
        (void)fclose(job->backup.file);
}

mcx_status backup_job_start(invocation *cli, backup_job **started)
{
    backup_job *const job = *started = own(cli, sizeof *job, release_backup);
    if (!job)
        return MCX_E_MEMORY;
    job->damaged = (damaged_rows){cli};
    job->contents = (backup_contents){damaged_rows_reporter(&job->damaged)};
    job->backup.key.secret = &job->secret;
    TRY(home_place(cli, &job->place));
    return read_secret(cli, value_of(cli, OPT_BACKUP_KEY), &job->secret);
}

mcx_status backup_copy(invocation *cli, FILE *from, const char *from_name, FILE *to,
                       const char *to_name)
{
    char block[1 << 16];
    bool written = true;
    for (size_t size; written && (size = fread(block, 1, sizeof block, from)) > 0;)
        written = fwrite(block, 1, size, to) == size;
    if (ferror(from))
        return REFUSE(cli, E_ENVIRONMENT, "cannot read %s: %s", from_name, strerror(errno));
    if (!written || fflush(to) != 0)
        return REFUSE(cli, E_ENVIRONMENT, "cannot write %s: %s", to_name, strerror(errno));
    return MCX_OK;
}

typedef struct {
    FILE *file;
    const char *path;       /* NULL for standard output */
    char partial[PATH_MAX]; /* empty unless the file has that name until it is whole */
} destination;

static void release_destination(void *memory)
{
    const destination *const to = memory;
    if (to->path && to->file)
        (void)fclose(to->file);
    if (*to->partial)
        (void)unlink(to->partial);
}

static mcx_status cannot_write(invocation *cli, const destination *to)
{
    return REFUSE(cli, E_ENVIRONMENT, "cannot write %s: %s", to->path, strerror(errno));
}

/* A slip of the hand must not put a backup in the place of its own key, or of the store. */
static mcx_status check_replaceable(invocation *cli, const destination *to)
{
    char start[sizeof STREAM_MARK] = "";
    FILE *const file = fopen(to->path, "re");
    if (!file)
        return cannot_write(cli, to);
    const size_t size = fread(start, 1, strlen(STREAM_MARK), file);
    (void)fclose(file);
    if (size > 0 && strcmp(start, STREAM_MARK) != 0)
        return REFUSE(cli, MCX_E_CONFLICT, "%s exists and is not a backup, so it is left alone",
                      to->path);
    return MCX_OK;
}

/* A pipe, a device or a link is written through, since a rename would replace it. */
static mcx_status open_file(invocation *cli, destination *to)
{
    struct stat facts;
    char name[sizeof to->partial];
    if (stat(to->path, &facts) == 0 && S_ISREG(facts.st_mode))
        TRY(check_replaceable(cli, to));
    const bool is_special = lstat(to->path, &facts) == 0 && !S_ISREG(facts.st_mode);
    (void)snprintf(name, sizeof name, "%s.XXXXXX", to->path);
    const int descriptor =
        is_special ? open(to->path, O_WRONLY | O_CLOEXEC) : mkostemp(name, O_CLOEXEC);
    if (descriptor < 0)
        return cannot_write(cli, to);
    if (!is_special)
        memcpy(to->partial, name, sizeof name);
    to->file = fdopen(descriptor, "w");
    if (!to->file)
        close(descriptor);
    return to->file ? MCX_OK : FAIL_MEMORY(&cli->error);
}

static bool is_standard_output(const invocation *cli, const char *path)
{
    struct stat named;
    struct stat output;
    return strcmp(path, "-") == 0 ||
           (stat(path, &named) == 0 && fstat(fileno(cli->out), &output) == 0 &&
            named.st_dev == output.st_dev && named.st_ino == output.st_ino);
}

static mcx_status open_destination(invocation *cli, destination **opened)
{
    const char *const path = value_of(cli, OPT_OUTPUT);
    destination *const to = *opened = own(cli, sizeof *to, release_destination);
    if (!to)
        return MCX_E_MEMORY;
    if (path && !*path)
        return MISUSE(cli, "--output is empty");
    if (path && !is_standard_output(cli, path)) {
        to->path = path;
        return open_file(cli, to);
    }
    to->file = cli->out;
    return isatty(fileno(cli->out))
               ? MISUSE(cli, "a backup is not text: redirect it, or give --output FILE")
               : MCX_OK;
}

static mcx_status deliver(invocation *cli, FILE *spool, destination *to)
{
    struct stat facts;
    rewind(spool);
    TRY(backup_copy(cli, spool, SPOOL_NAME, to->file, to->path ? to->path : "the output"));
    if (!to->path)
        return MCX_OK;
    const int descriptor = fileno(to->file);
    if (fstat(descriptor, &facts) != 0 ||
        (S_ISREG(facts.st_mode) &&
         (ftruncate(descriptor, ftello(spool)) != 0 || fsync(descriptor) != 0)))
        return cannot_write(cli, to);
    if (*to->partial && (rename(to->partial, to->path) != 0 || !file_sync_name(to->path)))
        return cannot_write(cli, to);
    *to->partial = '\0';
    return MCX_OK;
}

static mcx_status report(invocation *cli, const backup_job *job, const char *path)
{
    const backup_contents *const contents = &job->contents;
    const off_t size = ftello(job->backup.file);
    if (given(cli, OPT_JSON))
        return print_json(cli, json_pack("{so so sI sI sI sI}", "file", json_printable(path),
                                         "made", json_time(job->backup.made), "size",
                                         (json_int_t)size, "rows", (json_int_t)contents->rows,
                                         "groups", (json_int_t)contents->groups, "damaged",
                                         (json_int_t)contents->damaged));
    print_time(cli->out, "made a backup of the state at ", job->backup.made);
    fprintf(cli->out, ": %jd octets, %zu rows, %zu damaged\n", (intmax_t)size, contents->rows,
            contents->damaged);
    return MCX_OK;
}

/* The backup goes to a temporary file first, so that a slow reader holds no transaction open. */
static mcx_status backup(invocation *cli)
{
    backup_job *job;
    destination *to;
    TRY(backup_job_start(cli, &job));
    TRY(open_destination(cli, &to));
    store_place place = job->place.store;
    place.furthest_move = MOVE_BEGUN;
    TRY(store_open_existing(place, migrate_home, &cli->db, &cli->error));
    if (!cli->db)
        return REFUSE(cli, MCX_E_NOT_FOUND, "there is nothing to back up: %s has no store",
                      place.database ? "the database" : place.folder);
    TRY(stream_key_make(&job->secret, &job->backup.key, &cli->error));
    TRY(spool_open(place.folder, &job->backup.file, &cli->error));
    TRY(refresh_time(cli));
    job->backup.name = SPOOL_NAME;
    job->backup.made = cli->now;
    TRY(backup_take(cli->db, &job->backup, &job->contents, &cli->error));
    TRY(deliver(cli, job->backup.file, to));
    return to->path ? report(cli, job, to->path) : MCX_OK;
}

const command backup_commands[] = {
    {"backup", "", 0, 0, backup, "Write an encrypted backup of this home or database",
     "The backup is one consistent state of a party of any role, with its history. Servers may be "
     "running. 'restore' needs only the backup and its key, and takes it into either kind of "
     "store. "
     "A sealed KMS stays sealed under its own key too. A damaged row is named, and does not stop "
     "the backup.",
     .options = {{OPT_BACKUP_KEY, .required = true}, {OPT_OUTPUT}}},
    {0},
};
