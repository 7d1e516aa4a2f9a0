/* The benchmark's harness. Speeds drift, so each figure is a ratio to a reference that is timed
 * just before and just after it, and the median over several rounds is reported. */
#ifndef MCXSEC_BENCH_BENCH_H
#define MCXSEC_BENCH_BENCH_H

#include "base/bytes.h"
#include <mcxsec/mcxsec.h>

#define BENCH_NOW 1900000000
#define BENCH_KMS "kms.example.org"
#define BENCH_GMS "sip:gms@example.org"
#define BENCH_GROUP "sip:all@example.org"

/* Ends the run unless the expression holds. */
#define NEED(condition) bench_need((condition), #condition)
#define NEED_OK(call) NEED((call) == MCX_OK)

void bench_fail(const char *what) __attribute__((noreturn));

static inline void bench_need(bool holds, const char *what)
{
    if (!holds)
        bench_fail(what);
}

/* Does some work, and returns how many operations that was. */
typedef struct {
    size_t (*run)(void *context);
    void *context;
} workload;

/* CPU microseconds for each operation. Child processes count. */
typedef struct {
    double ours;
    double reference;
    double speedup;
} comparison;

comparison compare(workload ours, workload reference, size_t rounds);

/* `target` is the least speed-up that is asked for, or 0. */
void report(const char *name, comparison result, double target);
void report_heading(const char *title, const char *reference);

/* A ring that holds the domain's certificate and a key set for `uri`, and trusts the GMS. */
mcx_keyring *bench_party(const mcx_kms *kms, const char *uri);

void bench_keying(const mcx_kms *kms, const char *program);
void bench_primitives(void);
void bench_packets(const mcx_kms *kms);

#endif
