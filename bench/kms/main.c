/* Usage: bench_kms PATH-TO-mcxsec [REQUESTS]
 *
 * Measures 'kms serve' with one thread, on loopback. Each request has its ES256 token verified, a
 * key set made and an audit line written. */
#include "load.h"

#include "lib/base/clock.h"
#include "lib/enrolment/transport.h"

#include <libxml/parser.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define USERS 1000
#define WARM_UP 2000
#define DEFAULT_REQUESTS 100000
#define BULK_USERS 10000

#define KMS(...) WORDS(program, "--home", "home", "kms", __VA_ARGS__)

static const char *program;
static mcx_error error;

static void make_callers(caller *callers, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        (void)snprintf(callers[i].uri, sizeof callers[i].uri, "sip:user%zu@example.org", i);
        callers[i].token = make_token(callers[i].uri, TOKEN_FOR_USER);
    }
}

static int by_size(const void *a, const void *b)
{
    return (*(const int64_t *)a > *(const int64_t *)b) -
           (*(const int64_t *)a < *(const int64_t *)b);
}

static void measure(const char *title, load plan)
{
    const size_t count = plan.requests;
    plan.latencies = calloc(count + WARM_UP, sizeof *plan.latencies);
    bench_need(plan.latencies != NULL, "calloc");
    plan.requests = WARM_UP;
    run_load(&plan);
    plan.requests = count;
    const double memory = read_metric(plan.url, "process_resident_memory_bytes");
    const double cpu = read_metric(plan.url, "process_cpu_seconds_total");
    const int64_t began = clock_microseconds();
    run_load(&plan);
    const double seconds = (double)(clock_microseconds() - began) / MICROSECONDS;
    const double used = read_metric(plan.url, "process_cpu_seconds_total") - cpu;
    qsort(plan.latencies, count, sizeof *plan.latencies, by_size);
    const int64_t median = plan.latencies[count / 2];
    const int64_t tail = plan.latencies[count * 99 / 100];
    printf("%-20s %9zu %10.0f %13.0f %7.2f %7.2f %9.1f to %.1f\n", title, count,
           (double)count / seconds, (double)count / used, (double)median / 1000,
           (double)tail / 1000, memory / MEGABYTE,
           read_metric(plan.url, "process_resident_memory_bytes") / MEGABYTE);
    free(plan.latencies);
}

static void measure_wrapped(const char *url, caller who, size_t requests)
{
    transport_record record;
    mcx_buffer text;
    run_process(KMS("transport", who.uri), "trk");
    need(file_read("trk", MCX_DOCUMENT_MAX, &text, &error), &error);
    need(transport_read((char *)text.data, &record, &error), &error);
    bytes_release(&text);
    who.keys = &record.keys;
    measure("signed and wrapped", (load){url, &who, 1, requests});
}

static void measure_bulk(void)
{
    const int users = create_file("users.txt");
    for (size_t i = 0; i < BULK_USERS; i++)
        dprintf(users, "sip:user%zu@example.org\n", i);
    close(users);
    const int64_t began = clock_microseconds();
    const double cpu =
        run_process(KMS("issue", "--users", "users.txt", "--output", "keys"), "issued");
    printf("\nkms issue --users, %d files: %.2f s, and %.2f s of CPU\n", BULK_USERS,
           (double)(clock_microseconds() - began) / MICROSECONDS, cpu);
}

int main(int argc, char **argv)
{
    static caller callers[USERS];
    char url[URL_ROOM];
    const size_t requests = argc > 2 ? strtoul(argv[2], NULL, 10) : DEFAULT_REQUESTS;
    if (argc < 2 || requests < 10) {
        fputs("Usage: bench_kms PATH-TO-mcxsec [REQUESTS]\n", stderr);
        return 2;
    }
    program = enter_scratch(argv[1]);
    xmlInitParser();
    run_process(KMS("init", "--uri", KMS_URI), "made");
    run_process(KMS("cert"), "cert.xml");
    make_callers(callers, USERS);
    make_certificate();
    start_server(KMS("serve", "--listen", "127.0.0.1:0", "--tls-cert", CERTIFICATE_FILE,
                     "--tls-key", KEY_FILE, "--jwks", "jwks.json", "--log", "audit.log",
                     "--threads", "1"),
                 &url, 1);
    printf("kms serve, one thread, TLS, %d connections kept alive\n", CONNECTIONS);
    printf("%-20s %9s %10s %13s %7s %7s %17s\n", "key sets", "requests", "a second", "a CPU second",
           "p50 ms", "p99 ms", "resident MB");
    measure("in clear", (load){url, callers, USERS, requests});
    measure_wrapped(url, callers[0], requests / 10);
    measure_bulk();
    return 0;
}
