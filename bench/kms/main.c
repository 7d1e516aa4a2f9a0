/* Usage: bench_kms PATH-TO-mcxsec [REQUESTS]
 *
 * Measures 'kms serve' with one thread, on loopback. Each request has its ES256 token verified, a
 * key set made and an audit line written. */
#include "load.h"

#include "custody/transport.h"
#include "service/clock.h"
#include "service/lab_issuer.h"
#include "support/process.h"

#include <fcntl.h>
#include <libxml/parser.h>
#include <limits.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#define USERS 1000
#define WARM_UP 2000
#define DEFAULT_REQUESTS 100000
#define BULK_USERS 10000
#define MEGABYTE 1048576.0

#define KMS(...) WORDS(program, "--home", "home", "kms", __VA_ARGS__)

static const char *program;
static pid_t server;
static mcx_error error;

static void stop_server(void)
{
    if (kill(server, SIGTERM) == 0)
        waitpid(server, NULL, 0);
}

static void make_callers(caller *callers, size_t count)
{
    mcx_buffer key;
    mcx_buffer keys;
    need(lab_key_new(&key, &error), &error);
    need(lab_jwks(&key, &keys, &error), &error);
    const int file = create_file("jwks.json");
    bench_need(file_write_all(file, keys.data, keys.size) && close(file) == 0, "jwks.json");
    for (size_t i = 0; i < count; i++) {
        (void)snprintf(callers[i].uri, sizeof callers[i].uri, "sip:user%zu@example.org", i);
        const lab_claims claims = {callers[i].uri, TOKEN_FOR_USER, clock_date(0), 86400};
        need(lab_token(&key, &claims, &callers[i].token, &error), &error);
    }
    bytes_release(&key);
    bytes_release(&keys);
}

static void start_server(char url[PATH_MAX])
{
    int ends[2];
    run_process(WORDS("openssl", "req", "-x509", "-newkey", "ec", "-pkeyopt",
                      "ec_paramgen_curve:P-256", "-nodes", "-keyout", "tls.key", "-subj", "/CN=kms",
                      "-addext", "subjectAltName=IP:127.0.0.1"),
                CERTIFICATE_FILE);
    bench_need(pipe2(ends, O_CLOEXEC) == 0, "pipe");
    server = start_process(KMS("serve", "--listen", "127.0.0.1:0", "--tls-cert", CERTIFICATE_FILE,
                               "--tls-key", "tls.key", "--jwks", "jwks.json", "--log", "audit.log",
                               "--threads", "1"),
                           -1, ends[1]);
    NEED(atexit(stop_server) == 0);
    FILE *const output = fdopen(ends[0], "r");
    bench_need(output && fscanf(output, "listening on %1000s", url) == 1, "kms serve");
    (void)fclose(output);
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
    char url[PATH_MAX];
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
    start_server(url);
    printf("kms serve, one thread, TLS, %d connections kept alive\n", CONNECTIONS);
    printf("%-20s %9s %10s %13s %7s %7s %17s\n", "key sets", "requests", "a second", "a CPU second",
           "p50 ms", "p99 ms", "resident MB");
    measure("in clear", (load){url, callers, USERS, requests});
    measure_wrapped(url, callers[0], requests / 10);
    measure_bulk();
    return 0;
}
