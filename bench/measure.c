/* Timing, and the table, which is Markdown. */
#include "bench.h"

#include "support/figures.h"

#include <stdio.h>
#include <sys/resource.h>
#include <time.h>

#define ROUNDS_MAX 64
#define COLUMNS "| %-52s | %-8s | %8s | %-19s | %8s | %-10s | %-18s |\n"

static double read_clock(bool on_the_clock)
{
    struct timespec own;
    struct rusage children = {0};
    NEED(clock_gettime(on_the_clock ? CLOCK_MONOTONIC : CLOCK_PROCESS_CPUTIME_ID, &own) == 0);
    NEED(on_the_clock || getrusage(RUSAGE_CHILDREN, &children) == 0);
    return (double)own.tv_sec * 1e6 + (double)own.tv_nsec / 1e3 +
           processor_seconds(&children) * 1e6;
}

static double time_each(workload work, bool on_the_clock)
{
    if (work.measure)
        return work.measure(work.context);
    if (!work.run)
        return 0;
    const double start = read_clock(on_the_clock);
    const size_t operations = work.run(work.context);
    return (read_clock(on_the_clock) - start) / (double)operations;
}

typedef struct {
    double ours;
    double reference;
    double speedup;
} comparison;

static comparison compare(const row *line)
{
    double own[ROUNDS_MAX];
    double theirs[ROUNDS_MAX];
    double ratios[ROUNDS_MAX];
    NEED(line->rounds > 0 && line->rounds <= ROUNDS_MAX);
    time_each(line->reference, line->on_the_clock); /* lets it fill whatever caches it has */
    double before = time_each(line->reference, line->on_the_clock);
    for (size_t i = 0; i < line->rounds; i++) {
        own[i] = time_each(line->ours, line->on_the_clock);
        const double after = time_each(line->reference, line->on_the_clock);
        theirs[i] = (before + after) / 2;
        ratios[i] = theirs[i] / own[i];
        before = after;
    }
    return (comparison){median(own, line->rounds), median(theirs, line->rounds),
                        median(ratios, line->rounds)};
}

typedef struct {
    char text[32];
} cell;

/* Three significant digits, and no exponent. */
static cell figure(const char *before, double value, const char *after)
{
    cell made = {""};
    const int decimals = value >= 100 ? 0 : value >= 10 ? 1 : value >= 1 ? 2 : 3;
    if (value > 0)
        (void)snprintf(made.text, sizeof made.text, "%s%.*f%s", before, decimals, value, after);
    return made;
}

static cell verdict(const row *line, comparison result)
{
    cell made = {""};
    if (line->least_speedup > 0)
        (void)snprintf(made.text, sizeof made.text, "%gx, %s", line->least_speedup,
                       result.speedup >= line->least_speedup ? "met" : "MISSED");
    else if (line->most_cost > 0)
        (void)snprintf(made.text, sizeof made.text, "cost %g, %s", line->most_cost,
                       1 / result.speedup <= line->most_cost ? "met" : "MISSED");
    else if (line->most_microseconds > 0)
        (void)snprintf(made.text, sizeof made.text, "%g, %s", line->most_microseconds,
                       result.ours <= line->most_microseconds ? "met" : "MISSED");
    return made;
}

void print_heading(void)
{
    printf(COLUMNS, "Microseconds for each operation", "Back end", "mcxsec", "Beside", "Its time",
           "Ratio", "Target");
    printf(COLUMNS, "---", "---", "--:", "---", "--:", "---", "---");
}

void print_mishaps(const char *what, size_t count)
{
    cell number;
    (void)snprintf(number.text, sizeof number.text, "%zu", count);
    printf(COLUMNS, what, "", number.text, "", "", "", count == 0 ? "0, met" : "0, MISSED");
}

void measure_row(row line)
{
    const char *const backend = line.backend ? mcx_backend_name(line.backend) : "";
    if (!mcx_backend_available(line.backend)) {
        printf(COLUMNS, line.operation, backend, "", "", "", "", "not measured here");
        return;
    }
    const comparison result = compare(&line);
    const cell ratio = line.most_cost > 0 || (result.speedup > 0 && result.speedup < 1)
                           ? figure("cost ", 1 / result.speedup, "")
                           : figure("", result.speedup, "x");
    printf(COLUMNS, line.operation, backend, figure("", result.ours, "").text,
           line.reference.name ? line.reference.name : "", figure("", result.reference, "").text,
           ratio.text, verdict(&line, result).text);
    (void)fflush(stdout);
}
