#include "bench.h"

#include <stdio.h>
#include <stdlib.h>
#include <sys/resource.h>
#include <time.h>

#define ROUNDS_MAX 64

void bench_fail(const char *what)
{
    fprintf(stderr, "the benchmark failed at: %s\n", what);
    exit(EXIT_FAILURE);
}

static double microseconds(struct timeval time)
{
    return (double)time.tv_sec * 1e6 + (double)time.tv_usec;
}

static double cpu_microseconds(void)
{
    struct timespec own;
    struct rusage children;
    NEED(clock_gettime(CLOCK_PROCESS_CPUTIME_ID, &own) == 0 &&
         getrusage(RUSAGE_CHILDREN, &children) == 0);
    return (double)own.tv_sec * 1e6 + (double)own.tv_nsec / 1e3 + microseconds(children.ru_utime) +
           microseconds(children.ru_stime);
}

static double measure(workload work)
{
    const double start = cpu_microseconds();
    const size_t operations = work.run(work.context);
    return (cpu_microseconds() - start) / (double)operations;
}

static int ascending(const void *a, const void *b)
{
    return (*(const double *)a > *(const double *)b) - (*(const double *)a < *(const double *)b);
}

static double median(double *values, size_t count)
{
    qsort(values, count, sizeof *values, ascending);
    return values[count / 2];
}

comparison compare(workload ours, workload reference, size_t rounds)
{
    double own[ROUNDS_MAX];
    double theirs[ROUNDS_MAX];
    double ratios[ROUNDS_MAX];
    NEED(rounds > 0 && rounds <= ROUNDS_MAX);
    measure(reference); /* lets it fill whatever caches it has */
    double before = measure(reference);
    for (size_t i = 0; i < rounds; i++) {
        own[i] = measure(ours);
        const double after = measure(reference);
        theirs[i] = (before + after) / 2;
        ratios[i] = theirs[i] / own[i];
        before = after;
    }
    return (comparison){median(own, rounds), median(theirs, rounds), median(ratios, rounds)};
}

void report_heading(const char *title, const char *reference)
{
    printf("\n%-48s %10s %10s %9s\n", title, "mcxsec", reference, "speed-up");
}

void report(const char *name, comparison result, double target)
{
    const int decimals = result.ours < 10 ? 3 : 0;
    printf("  %-46s %10.*f %10.*f %8.2fx", name, decimals, result.ours, decimals, result.reference,
           result.speedup);
    if (target > 0)
        printf("  target %.3gx %s", target, result.speedup >= target ? "met" : "MISSED");
    printf("\n");
    (void)fflush(stdout);
}

mcx_keyring *bench_party(const mcx_kms *kms, const char *uri)
{
    mcx_keyring *ring;
    mcx_certificate certificate = MCX_INIT(mcx_certificate);
    mcx_key_set keys = MCX_INIT(mcx_key_set);
    mcx_kms_certificate(kms, &certificate);
    NEED_OK(mcx_keyring_new(&ring, NULL));
    NEED_OK(mcx_keyring_add_certificate(ring, &certificate, NULL));
    NEED_OK(mcx_kms_issue(kms, uri, BENCH_NOW, &keys, NULL));
    NEED_OK(mcx_keyring_add_key_set(ring, &keys, NULL));
    NEED_OK(
        mcx_keyring_trust(ring, &(mcx_trust){sizeof(mcx_trust), MCX_ROLE_GMS, BENCH_GMS}, NULL));
    return ring;
}

static bool wanted(int argc, char **argv, const char *part)
{
    return argc < 3 || strcmp(argv[2], part) == 0;
}

int main(int argc, char **argv)
{
    mcx_kms *kms;
    if (argc < 2) {
        fputs("usage: mcxsec_bench PATH-OF-MCXSEC [keying|primitives|packets]\n", stderr);
        return EXIT_FAILURE;
    }
    NEED_OK(mcx_kms_create(&(mcx_kms_options){sizeof(mcx_kms_options), BENCH_KMS}, &kms, NULL));
    printf("CPU microseconds for each operation; medians of interleaved rounds.\n");
    if (wanted(argc, argv, "keying"))
        bench_keying(kms, argv[1]);
    if (wanted(argc, argv, "primitives"))
        bench_primitives();
    if (wanted(argc, argv, "packets"))
        bench_packets(kms);
    mcx_kms_free(kms);
    return EXIT_SUCCESS;
}
