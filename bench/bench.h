/* The benchmark's harness. Speeds drift, so each figure is a ratio to a reference that is timed
 * just before and just after it, and the median over several rounds is reported. */
#ifndef MCXSEC_BENCH_BENCH_H
#define MCXSEC_BENCH_BENCH_H

#include "crypto/eccsi.h"
#include "crypto/sakke.h"
#include "peers/wolfssl.h"
#include "sqlite_storage.h"
#include "support/process.h"
#include <mcxsec/mcxsec.h>

#define BENCH_NOW 1900000000
#define BENCH_KMS "kms.example.org"
#define BENCH_GMS "sip:gms@example.org"
#define BENCH_SERVER "sip:server@example.org"
#define BENCH_GROUP "sip:all@example.org"
#define BENCH_MEMBERS 10000
#define BENCH_URI_FORMAT "sip:radio%06zu@example.org"

/* measure.c */

/* Does some work, and returns how many operations that was. */
typedef struct {
    size_t (*run)(void *context);
    void *context;
    const char *name;                 /* of a reference */
    double (*measure)(void *context); /* in place of `run`: gives its own figure, in microseconds */
} workload;

typedef struct {
    const char *operation;
    mcx_backend backend; /* MCX_BACKEND_AUTO where it does not matter */
    workload ours;
    workload reference; /* may be empty */
    size_t rounds;
    double least_speedup; /* the targets; 0 for none */
    double most_cost;
    double most_microseconds;
    bool on_the_clock; /* instead of CPU time, in which child processes count */
} row;

void print_heading(void);

/* Measures and prints a row, or says that this processor lacks its back end. */
void measure_row(row line);

/* Prints a row for something that must never happen. */
void print_mishaps(const char *what, size_t count);

/* From the fastest back end to the slowest. */
#define EACH_BACKEND(name) \
    for (mcx_backend name = MCX_BACKEND_IFMA; (name) != MCX_BACKEND_AUTO; (name)--)

/* world.c. One security domain, with wolfSSL set up as one of its users. */

typedef struct {
    mcx_kms *kms;
    wolf *peer;
    const char *program;
} world;

void world_open(world *all, const char *program);
void world_close(world *all);

/* A ring that holds the domain's certificate and a key set for `uri`, and trusts the GMS. */
mcx_keyring *bench_party(const mcx_kms *kms, const char *uri);
void use_backend(mcx_keyring *ring, mcx_backend backend);
const mcx_recipient *bench_members(void);

/* An identifier that was never given before. wolfSSL keeps tables for points that come again. */
span fresh_id(uint8_t id[32]);

/* wolfSSL encapsulating to new receivers, decapsulating for one, and issuing. */
workload wolf_encapsulating(const world *all);
workload wolf_decapsulating(const world *all);
workload wolf_issuing(void);

/* rings.c */

uint32_t make_key(mcx_keyring *ring, mcx_key_type type, const char *peer);

/* The message with the group's newest key. The second has `ring` receive it, and gives its ID. */
mcx_buffer newest_message(const mcx_group *group, mcx_keyring *gms, const char *uri);
uint32_t hand_over(const mcx_group *group, mcx_keyring *gms, const char *uri, mcx_keyring *ring);

/* Copies of a key under other IDs and fingerprints, since making so many would take minutes. */
void add_copies(mcx_keyring *ring, uint32_t key_id, size_t count);

/* A new database in memory with the ring's records; and a ring as it is after a start on those. */
mcx_storage storage_of(const mcx_keyring *original);
mcx_keyring *ring_in(const mcx_storage *storage);
void store_if_due(mcx_keyring *ring);

/* In BENCH_GROUP, and ready to send. `sends` may be NULL. */
mcx_session *group_session(mcx_keyring *ring, const mcx_session_stream *sends);

/* The parts. */
void bench_field(const world *all);
void bench_keying(const world *all);
void bench_sakke(const world *all);
void bench_eccsi(const world *all);
void bench_packets(const world *all);
void bench_sessions(const world *all);
void bench_waits(const world *all);
void bench_records(const world *all);
void bench_xml(const world *all);
void bench_cores(const world *all);
void bench_commands(const world *all);

#endif
