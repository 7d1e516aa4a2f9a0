#include "support/process.h"

#include <fcntl.h>
#include <ftw.h>
#include <limits.h>
#include <spawn.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

static char scratch[PATH_MAX];

void bench_fail(const char *what)
{
    FILE *const errors = *scratch ? fopen("errors", "r") : NULL;
    for (int c; errors && (c = fgetc(errors)) != EOF;)
        fputc(c, stderr);
    fprintf(stderr, "the benchmark failed at: %s\n", what);
    exit(EXIT_FAILURE);
}

static int remove_entry(const char *path, const struct stat *about, int type, struct FTW *place)
{
    (void)about, (void)type, (void)place;
    return remove(path);
}

static void remove_scratch(void)
{
    nftw(scratch, remove_entry, 8, FTW_DEPTH | FTW_PHYS);
}

const char *enter_scratch(const char *program)
{
    static char path[PATH_MAX];
    const char *const temporary = getenv("TMPDIR");
    bench_need(realpath(program, path) != NULL, program);
    (void)snprintf(scratch, sizeof scratch, "%s/mcxsec-bench-XXXXXX",
                   temporary ? temporary : "/tmp");
    NEED(mkdtemp(scratch) && atexit(remove_scratch) == 0 && chdir(scratch) == 0);
    return path;
}

int create_file(const char *path)
{
    const int file = open(path, O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0600);
    bench_need(file >= 0, path);
    return file;
}

pid_t start_process(const char *const *words, int input, int output)
{
    const int descriptors[] = {
        [STDIN_FILENO] = input, [STDOUT_FILENO] = output, [STDERR_FILENO] = create_file("errors")};
    posix_spawn_file_actions_t actions;
    pid_t child = 0;
    char *const *arguments;
    memcpy(&arguments, &words, sizeof arguments); /* exec changes none, despite its prototype */
    NEED(posix_spawn_file_actions_init(&actions) == 0);
    for (int i = 0; i <= STDERR_FILENO; i++)
        NEED(descriptors[i] < 0 ||
             posix_spawn_file_actions_adddup2(&actions, descriptors[i], i) == 0);
    bench_need(posix_spawnp(&child, words[0], &actions, NULL, arguments, environ) == 0, words[0]);
    posix_spawn_file_actions_destroy(&actions);
    for (int i = 0; i <= STDERR_FILENO; i++)
        NEED(descriptors[i] < 0 || close(descriptors[i]) == 0);
    return child;
}

bool has_ended(pid_t child)
{
    siginfo_t about = {0};
    NEED(waitid(P_PID, (id_t)child, &about, WEXITED | WNOHANG | WNOWAIT) == 0);
    return about.si_pid == child;
}

struct rusage finish_process(pid_t child, const char *what)
{
    int status = 0;
    struct rusage usage = {0};
    bench_need(wait4(child, &status, 0, &usage) == child && status == 0, what);
    return usage;
}

double processor_seconds(const struct rusage *usage)
{
    return (double)(usage->ru_utime.tv_sec + usage->ru_stime.tv_sec) +
           (double)(usage->ru_utime.tv_usec + usage->ru_stime.tv_usec) / 1e6;
}

double peak_resident_bytes(pid_t process)
{
    static const char field[] = "VmHWM:";
    char line[256];
    double kibibytes = 0;
    (void)snprintf(line, sizeof line, "/proc/%d/status", (int)process);
    FILE *const status = fopen(line, "r");
    bench_need(status != NULL, line);
    while (fgets(line, sizeof line, status))
        if (strncmp(line, field, strlen(field)) == 0)
            kibibytes = strtod(line + strlen(field), NULL);
    NEED(fclose(status) == 0 && kibibytes > 0);
    return kibibytes * 1024;
}

double processor_seconds_of(pid_t process)
{
    clockid_t clock;
    struct timespec used;
    if (clock_getcpuclockid(process, &clock) != 0 || clock_gettime(clock, &used) != 0)
        return 0;
    return (double)used.tv_sec + (double)used.tv_nsec / 1e9;
}

double run_process(const char *const *words, const char *output)
{
    const struct rusage usage =
        finish_process(start_process(words, -1, create_file(output)), output);
    return processor_seconds(&usage);
}
