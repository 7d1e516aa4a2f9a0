/* Asking a KMS for key sets as fast as it answers, over connections that are kept alive. */
#ifndef MCXSEC_BENCH_KMS_LOAD_H
#define MCXSEC_BENCH_KMS_LOAD_H

#include "support/server.h"

#define CONNECTIONS 4

typedef struct {
    char uri[64];
    mcx_buffer token;
    const mcx_transport_keys *keys; /* may be NULL */
} caller;

typedef struct {
    const char *url;
    const caller *callers; /* they take turns */
    size_t caller_count;
    size_t requests;
    int64_t *latencies; /* filled in: microseconds, for each request */
} load;

/* Every answer must hold a key set of its caller, and a sample of them is validated in full. */
void run_load(const load *plan);

#endif
