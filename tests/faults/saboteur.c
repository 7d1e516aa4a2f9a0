/* Preloaded into the program, to strike at its call number $FAULT_AT. It then says "struck" on
 * standard error. $FAULT is one of:
 *
 *   kill    counts the calls that change a file, and dies by SIGKILL, halfway through a write
 *   full    counts those that need space, and fails that one and all later ones with ENOSPC
 *   hangup  counts the calls that send on a socket, and dies by SIGKILL just after one
 *   pause   counts the calls that lock a file or send to PostgreSQL, and before the chosen one
 *           waits on a file "paused" that it makes
 *
 * A rival that meets a file's lock removes "paused", which ends the wait. With $FAULT_NO_LOCKS no
 * file is locked, which shows that a test would notice. */
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdarg.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#define PAUSED "paused"

/* The label keeps our definition clear of the C library's declaration and inline wrappers. */
#define REPLACE(type, name, parameters)                                                  \
    __attribute__((visibility("default"))) type faulty_##name parameters __asm__(#name); \
    type faulty_##name parameters
#define REAL(name) (__extension__(__typeof__(faulty_##name) *) dlsym(RTLD_NEXT, #name))

/* Not SIGSTOP: a late SIGCONT would hang LeakSanitizer, which stops the threads at exit. */
static void wait_for_rival(void)
{
    mknod(PAUSED, S_IFREG | S_IRUSR, 0);
    while (access(PAUSED, F_OK) == 0)
        usleep(2000);
}

/* True from the chosen call on. */
static bool strikes(const char *fault)
{
    static atomic_long calls;
    const char *const chosen = getenv("FAULT");
    const char *const number = getenv("FAULT_AT");
    if (!chosen || !number || strcmp(chosen, fault) != 0)
        return false;
    const long past = ++calls - strtol(number, NULL, 10);
    if (past == 0)
        fputs("struck\n", stderr);
    if (past == 0 && strcmp(fault, "pause") == 0)
        wait_for_rival();
    return past >= 0;
}

static void may_die(void)
{
    if (strikes("kill"))
        raise(SIGKILL);
}

static bool lacks_space(void)
{
    if (!strikes("full"))
        return false;
    errno = ENOSPC;
    return true;
}

static bool fails(void)
{
    may_die();
    return lacks_space();
}

REPLACE(ssize_t, pwrite64, (int file, const void *data, size_t size, off64_t offset))
{
    if (strikes("kill")) {
        REAL(pwrite64)(file, data, size / 2, offset);
        raise(SIGKILL);
    }
    return lacks_space() ? -1 : REAL(pwrite64)(file, data, size, offset);
}

REPLACE(ssize_t, write, (int file, const void *data, size_t size))
{
    struct stat facts;
    const bool on_disk = fstat(file, &facts) == 0 && S_ISREG(facts.st_mode);
    if (on_disk && strikes("kill")) {
        REAL(write)(file, data, size / 2);
        raise(SIGKILL);
    }
    return on_disk && lacks_space() ? -1 : REAL(write)(file, data, size);
}

#define REPLACE_OPEN(name, parameters, ...)                                              \
    REPLACE(int, name, parameters)                                                       \
    {                                                                                    \
        va_list rest;                                                                    \
        va_start(rest, flags);                                                           \
        const mode_t mode = flags & O_CREAT ? va_arg(rest, mode_t) : 0;                  \
        va_end(rest);                                                                    \
        return (flags & O_CREAT) && fails() ? -1 : REAL(name)(__VA_ARGS__, flags, mode); \
    }

REPLACE_OPEN(open, (const char *path, int flags, ...), path)
REPLACE_OPEN(open64, (const char *path, int flags, ...), path)
REPLACE_OPEN(openat, (int folder, const char *path, int flags, ...), folder, path)

REPLACE(int, mkdir, (const char *path, mode_t mode))
{
    struct stat facts;
    return stat(path, &facts) != 0 && fails() ? -1 : REAL(mkdir)(path, mode);
}

REPLACE(int, rename, (const char *from, const char *to))
{
    return fails() ? -1 : REAL(rename)(from, to);
}

/* A file system that allocates late reports a full disk only here. What was written outlasts a
 * process without the real call, which would take most of the tests' time. */
#define REPLACE_SYNC(name)         \
    REPLACE(int, name, (int file)) \
    {                              \
        (void)file;                \
        return fails() ? -1 : 0;   \
    }

REPLACE_SYNC(fsync)
REPLACE_SYNC(fdatasync)
REPLACE_SYNC(syncfs)

REPLACE(int, ftruncate64, (int file, off64_t size))
{
    may_die();
    return REAL(ftruncate64)(file, size);
}

REPLACE(int, unlink, (const char *path))
{
    may_die();
    return REAL(unlink)(path);
}

REPLACE(ssize_t, send, (int socket, const void *data, size_t size, int flags))
{
    strikes("pause");
    const ssize_t sent = REAL(send)(socket, data, size, flags);
    if (strikes("hangup"))
        raise(SIGKILL);
    return sent;
}

REPLACE(int, fcntl64, (int file, int command, ...))
{
    va_list rest;
    va_start(rest, command);
    void *const argument = va_arg(rest, void *);
    va_end(rest);
    if (command != F_SETLK)
        return REAL(fcntl64)(file, command, argument);
    if (((const struct flock *)argument)->l_type != F_UNLCK)
        strikes("pause");
    if (getenv("FAULT_NO_LOCKS") || REAL(fcntl64)(file, command, argument) == 0)
        return 0;
    const int cause = errno;
    remove(PAUSED);
    errno = cause;
    return -1;
}
