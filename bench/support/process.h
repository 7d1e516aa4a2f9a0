/* Running the program, and others, from a benchmark. Whatever fails ends the run. */
#ifndef MCXSEC_BENCH_SUPPORT_PROCESS_H
#define MCXSEC_BENCH_SUPPORT_PROCESS_H

#include <stdbool.h>
#include <sys/resource.h>
#include <sys/types.h>

#define WORDS(...) ((const char *const[]){__VA_ARGS__, NULL})

#define NEED(condition) bench_need((condition), #condition)
#define NEED_OK(call) NEED((call) == MCX_OK)

void bench_fail(const char *what) __attribute__((noreturn));

static inline void bench_need(bool holds, const char *what)
{
    if (!holds)
        bench_fail(what);
}

/* Moves to a new folder, which is removed at exit. Gives the program's absolute path. */
const char *enter_scratch(const char *program);

int create_file(const char *path);

/* Takes the descriptors over; -1 stands for our own. Standard error goes to the file "errors". */
pid_t start_process(const char *const *words, int input, int output);

/* Does not wait, and leaves the process to be finished. */
bool has_ended(pid_t child);

/* The process must succeed. */
struct rusage finish_process(pid_t child, const char *what);

double processor_seconds(const struct rusage *usage);

/* Of a process that still runs. A child's peak as wait4() gives it would include ours. */
double peak_resident_bytes(pid_t process);

/* Of a process that still runs, over all its threads and to the nanosecond; 0 if it has gone. */
double processor_seconds_of(pid_t process);

/* Starts and finishes a process, with its output in a file. Gives the processor time that it took,
 * in seconds. */
double run_process(const char *const *words, const char *output);

#endif
