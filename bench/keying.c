/* Keying a group: whole signed messages, against wolfSSL's encapsulation alone. Every round starts
 * without tables, so their cost is included. */
#include "bench.h"
#include "peers/wolfssl.h"

#include <fcntl.h>
#include <ftw.h>
#include <limits.h>
#include <spawn.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

#define MEMBERS 10000
#define MANY_MEMBERS 100000
#define URI_FORMAT "sip:radio%06zu@example.org"
#define CHUNK 256
#define WOLF_MEMBERS 16

static const double targets[] = {
    [MCX_BACKEND_PORTABLE] = 5, [MCX_BACKEND_ADX] = 10, [MCX_BACKEND_IFMA] = 50};

static size_t run_wolf(void *peer)
{
    static uint64_t serial;
    uint8_t id[32];
    uint8_t data[273];
    memset(id, 0xa5, sizeof id);
    for (size_t i = 0; i < WOLF_MEMBERS; i++) {
        store_be(id + 24, 8, ++serial);
        NEED(wolf_encapsulate(peer, SPAN_OF(id), (span){id + 16, 16}, data));
    }
    return WOLF_MEMBERS;
}

typedef struct {
    mcx_keyring *ring;
    mcx_group *group;
    mcx_backend backend;
} library_run;

static size_t run_library(void *context)
{
    const library_run *const run = context;
    mcx_delivery *delivery;
    mcx_buffer messages[CHUNK];
    uint32_t key_id;
    NEED_OK(mcx_keyring_configure(run->ring,
                                  &(mcx_settings){sizeof(mcx_settings), .no_tables = true}, NULL));
    NEED_OK(mcx_keyring_configure(
        run->ring, &(mcx_settings){sizeof(mcx_settings), .backend = run->backend}, NULL));
    NEED_OK(mcx_group_rekey(run->group, run->ring, NULL, BENCH_NOW, NULL));
    NEED_OK(mcx_group_newest_key(run->group, run->ring, MCX_GMK, &key_id, NULL));
    NEED_OK(mcx_group_deliver(run->group, run->ring, key_id, NULL, 0, BENCH_NOW, &delivery, NULL));
    const size_t total = mcx_delivery_count(delivery);
    for (size_t first = 0; first < total; first += CHUNK) {
        const size_t count = total - first < CHUNK ? total - first : CHUNK;
        NEED_OK(mcx_delivery_seal(delivery, first, count, messages, NULL));
        for (size_t i = 0; i < count; i++)
            mcx_buffer_free(&messages[i]);
    }
    mcx_delivery_free(delivery);
    return total;
}

static void bench_library(const mcx_kms *kms, workload reference)
{
    static char uris[MEMBERS][40];
    static mcx_recipient members[MEMBERS];
    library_run run = {.ring = bench_party(kms, BENCH_GMS)};
    for (size_t i = 0; i < MEMBERS; i++) {
        (void)snprintf(uris[i], sizeof uris[i], URI_FORMAT, i);
        members[i].uri = uris[i];
    }
    NEED_OK(mcx_group_create(run.ring, BENCH_GROUP, members, MEMBERS, NULL, BENCH_NOW, &run.group,
                             NULL));
    for (run.backend = MCX_BACKEND_IFMA; run.backend != MCX_BACKEND_AUTO; run.backend--) {
        char name[64];
        (void)snprintf(name, sizeof name, "library, 10,000 members, %s",
                       mcx_backend_name(run.backend));
        if (mcx_backend_available(run.backend))
            report(name,
                   compare((workload){run_library, &run}, reference,
                           run.backend == MCX_BACKEND_IFMA ? 9 : 3),
                   targets[run.backend]);
    }
    mcx_group_free(run.group);
    mcx_keyring_free(run.ring);
}

typedef struct {
    char program[PATH_MAX];
    mcx_backend backend;
    const char *group;
    size_t members;
    long peak_kilobytes;
    double wall_seconds;
} program_run;

static void mcxsec(program_run *run, const char *output, const char *verb, const char *operand)
{
    char line[256];
    char *words[16] = {run->program};
    size_t count = 1;
    (void)snprintf(line, sizeof line, "--home home --backend %s %s %s",
                   mcx_backend_name(run->backend), verb, operand);
    for (char *rest = line; rest && *rest && count + 1 < COUNT_OF(words);)
        words[count++] = strsep(&rest, " ");
    posix_spawn_file_actions_t actions;
    pid_t child;
    int status;
    struct rusage usage;
    NEED(posix_spawn_file_actions_init(&actions) == 0);
    NEED(posix_spawn_file_actions_addopen(&actions, STDOUT_FILENO, output,
                                          O_WRONLY | O_CREAT | O_TRUNC, 0600) == 0);
    NEED(posix_spawn_file_actions_addopen(&actions, STDERR_FILENO, "errors",
                                          O_WRONLY | O_CREAT | O_TRUNC, 0600) == 0);
    NEED(posix_spawn(&child, run->program, &actions, NULL, words, environ) == 0);
    NEED(wait4(child, &status, 0, &usage) == child && status == 0);
    posix_spawn_file_actions_destroy(&actions);
    if (usage.ru_maxrss > run->peak_kilobytes)
        run->peak_kilobytes = usage.ru_maxrss;
}

static size_t run_program(void *context)
{
    program_run *const run = context;
    struct timespec start;
    struct timespec end;
    clock_gettime(CLOCK_MONOTONIC, &start);
    mcxsec(run, "key", "group rekey", run->group);
    mcxsec(run, "messages", "group messages", run->group);
    clock_gettime(CLOCK_MONOTONIC, &end);
    run->wall_seconds =
        (double)(end.tv_sec - start.tv_sec) + (double)(end.tv_nsec - start.tv_nsec) / 1e9;
    return run->members;
}

static void create_group(program_run *run, const char *group, size_t members)
{
    FILE *const list = fopen("members", "w");
    NEED(list != NULL);
    for (size_t i = 0; i < members; i++)
        fprintf(list, URI_FORMAT "\n", i);
    NEED(fclose(list) == 0);
    run->group = group;
    run->members = members;
    mcxsec(run, "key", "group create --members members", group);
}

static void report_program(program_run *run, const char *size, workload reference, size_t rounds)
{
    char name[64];
    (void)snprintf(name, sizeof name, "group rekey + messages, %s, %s", size,
                   mcx_backend_name(run->backend));
    report(name, compare((workload){run_program, run}, reference, rounds), targets[run->backend]);
    printf("    last round %.2f s on the clock; peak memory %ld MB\n", run->wall_seconds,
           run->peak_kilobytes / 1024);
}

static int remove_entry(const char *path, const struct stat *about, int kind, struct FTW *place)
{
    (void)about, (void)kind, (void)place;
    return remove(path);
}

static void bench_program(const char *program, workload reference)
{
    char folder[] = "/tmp/mcxsec-bench-XXXXXX";
    program_run run = {0};
    NEED(realpath(program, run.program) && mkdtemp(folder) && chdir(folder) == 0);
    mcxsec(&run, "out", "kms init --uri", BENCH_KMS);
    mcxsec(&run, "keys.xml", "kms issue", BENCH_GMS);
    mcxsec(&run, "out", "import", "keys.xml");
    create_group(&run, BENCH_GROUP, MEMBERS);
    for (run.backend = MCX_BACKEND_IFMA; run.backend >= MCX_BACKEND_ADX; run.backend--)
        if (mcx_backend_available(run.backend))
            report_program(&run, "10,000", reference, run.backend == MCX_BACKEND_IFMA ? 9 : 3);
    for (run.backend = MCX_BACKEND_IFMA; !mcx_backend_available(run.backend);)
        run.backend--;
    create_group(&run, "sip:many@example.org", MANY_MEMBERS);
    report_program(&run, "100,000", reference, run.backend == MCX_BACKEND_IFMA ? 3 : 1);
    NEED(chdir("/") == 0 && nftw(folder, remove_entry, 8, FTW_DEPTH | FTW_PHYS) == 0);
}

void bench_keying(const mcx_kms *kms, const char *program)
{
    mcx_certificate certificate = MCX_INIT(mcx_certificate);
    mcx_kms_certificate(kms, &certificate);
    wolf *const peer = wolf_open(certificate.encryption_key, certificate.authentication_key);
    NEED(peer != NULL);
    report_heading("Keying one member (wolfSSL: encapsulating only)", "wolfSSL");
    bench_program(program, (workload){run_wolf, peer});
    bench_library(kms, (workload){run_wolf, peer});
    wolf_close(peer);
}
