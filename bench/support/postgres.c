#include "support/postgres.h"

#include "support/homes.h"

#include "lib/base/clock.h"
#include "lib/base/files.h"

#include <dirent.h>
#include <libpq-fe.h>
#include <limits.h>
#include <pwd.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

#define FOLDER "postgres"
#define ROLE "mcxsec"
#define FIRST_DATABASE "postgresql:///postgres"
#define PATIENCE_SECONDS 60

/* Fields of /proc/PID/stat, as proc(5) numbers them. */
enum {
    FIELD_NAME = 2,
    FIELD_PARENT = 4,
    FIELD_CHILDREN_USER_TICKS = 16,
    FIELD_CHILDREN_SYSTEM_TICKS = 17
};

static pid_t server;

/* An immediate shutdown, since the data are about to be removed. */
static void stop(void)
{
    if (kill(server, SIGQUIT) == 0)
        waitpid(server, NULL, 0);
}

static bool find_programs(char folder[PATH_MAX])
{
    run_process(WORDS("sh", "-c", "pg_config --bindir || true"), "output");
    mcx_buffer output = read_output("output");
    const char *const text = (const char *)output.data;
    (void)snprintf(folder, PATH_MAX, "%.*s", (int)strcspn(text, "\n"), text);
    bytes_release(&output);
    char initdb[PATH_MAX + sizeof "/initdb"];
    (void)snprintf(initdb, sizeof initdb, "%s/initdb", folder);
    return *folder && access(initdb, X_OK) == 0;
}

/* PostgreSQL will not run as root, so root's server belongs to "nobody", who may pass through the
 * scratch folder but not list it. */
static void make_folder(void)
{
    NEED(mkdir(FOLDER, S_IRWXU) == 0);
    if (geteuid() != 0)
        return;
    const struct passwd *const owner = getpwnam("nobody");
    NEED(owner && chown(FOLDER, owner->pw_uid, owner->pw_gid) == 0 &&
         chmod(".", S_IRWXU | S_IXGRP | S_IXOTH) == 0);
}

/* Runs a program as the folder's owner. The kernel sends it SIGQUIT if this process is killed. */
static pid_t start_program(const char *programs, const char *name, const char *const *arguments)
{
    struct stat folder;
    char path[2 * PATH_MAX];
    char user[32];
    char group[32];
    const char *words[24] = {"setpriv",
                             "--pdeathsig=QUIT",
                             user,
                             group,
                             geteuid() == 0 ? "--clear-groups" : "--keep-groups",
                             path};
    size_t count = 0;
    NEED(stat(FOLDER, &folder) == 0);
    (void)snprintf(path, sizeof path, "%s/%s", programs, name);
    (void)snprintf(user, sizeof user, "--reuid=%u", (unsigned)folder.st_uid);
    (void)snprintf(group, sizeof group, "--regid=%u",
                   (unsigned)(geteuid() == 0 ? folder.st_gid : getgid()));
    while (words[count])
        count++;
    for (; *arguments; arguments++) {
        NEED(count + 1 < COUNT_OF(words));
        words[count++] = *arguments;
    }
    return start_process(words, -1, create_file("output"));
}

bool postgres_start(void)
{
    char programs[PATH_MAX];
    char folder[PATH_MAX];
    if (!find_programs(programs))
        return false;
    make_folder();
    NEED(realpath(FOLDER, folder) && setenv("PGHOST", folder, true) == 0 &&
         setenv("PGPORT", "5432", true) == 0 && setenv("PGUSER", ROLE, true) == 0 &&
         unsetenv("PGHOSTADDR") == 0 && unsetenv("PGSERVICE") == 0 && unsetenv("PGOPTIONS") == 0);
    finish_process(
        start_program(programs, "initdb",
                      WORDS("-D", folder, "-U", ROLE, "-A", "trust", "--no-sync", "--no-locale")),
        "initdb");
    /* The larger log only spares the bulk loads their checkpoints. */
    server = start_program(programs, "postgres",
                           WORDS("-D", folder, "-k", folder, "--listen_addresses=", "--fsync=on",
                                 "--max_wal_size=4GB", "--log_checkpoints=off"));
    NEED(atexit(stop) == 0);
    for (const int64_t began = clock_microseconds(); PQping(FIRST_DATABASE) != PQPING_OK;) {
        bench_need(seconds_since(began) < PATIENCE_SECONDS, "starting PostgreSQL");
        usleep(MICROSECONDS / 50);
    }
    return true;
}

static void execute(const char *url, const char *statement)
{
    PGconn *const connection = PQconnectdb(url);
    PGresult *const result = PQexec(connection, statement);
    bench_need(PQresultStatus(result) == PGRES_COMMAND_OK, PQerrorMessage(connection));
    PQclear(result);
    PQfinish(connection);
}

void postgres_create_database(const char *name)
{
    char statement[128];
    (void)snprintf(statement, sizeof statement, "CREATE DATABASE %s", name);
    execute(FIRST_DATABASE, statement);
}

void postgres_settle(const char *url)
{
    execute(url, "VACUUM ANALYZE");
    execute(url, "CHECKPOINT");
}

/* 0 if the process has gone. A process's name may hold spaces, and ends at the last bracket. */
static long status_field(pid_t process, int field)
{
    char text[1024];
    (void)snprintf(text, sizeof text, "/proc/%d/stat", (int)process);
    FILE *const file = fopen(text, "r");
    if (!file)
        return 0;
    const char *next = fgets(text, sizeof text, file) ? strrchr(text, ')') : NULL;
    (void)fclose(file);
    for (int i = FIELD_NAME; next && i < field; i++)
        next = strchr(next + 1, ' ');
    return next ? strtol(next, NULL, 10) : 0;
}

static long ticks_of_ended_children(void)
{
    return status_field(server, FIELD_CHILDREN_USER_TICKS) +
           status_field(server, FIELD_CHILDREN_SYSTEM_TICKS);
}

static double seconds_of_running_children(void)
{
    double seconds = 0;
    DIR *const processes = opendir("/proc");
    NEED(processes != NULL);
    for (const struct dirent *entry; (entry = readdir(processes));) {
        const pid_t process = (pid_t)strtol(entry->d_name, NULL, 10);
        if (process > 0 && status_field(process, FIELD_PARENT) == server)
            seconds += processor_seconds_of(process);
    }
    closedir(processes);
    return seconds;
}

/* A child that ends during the count would be missed or counted twice, so then it is repeated. */
double postgres_processor_seconds(void)
{
    for (;;) {
        const long ticks = ticks_of_ended_children();
        const double running = processor_seconds_of(server) + seconds_of_running_children();
        if (ticks == ticks_of_ended_children())
            return running + (double)ticks / (double)sysconf(_SC_CLK_TCK);
    }
}
