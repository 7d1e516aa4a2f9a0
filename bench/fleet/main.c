/* Usage: bench_fleet PATH-TO-mcxsec [PERCENT]
 *
 * Measures whether the cost of a change stays the same as a store grows and ages, on SQLite and on
 * PostgreSQL. PERCENT scales the numbers of groups and of forgotten keys. The exit status is 1 if a
 * target is missed. */
#include "fleet.h"

#include "format_1.h"
#include "gms.h"
#include "report.h"
#include "support/postgres.h"

#include <pthread.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>

#define DAYS_OF_KEYS 365
#define PERCENT_MAX 1000

static const home peer = {"peer"};
static size_t percent = 100;

static sized_home enrolled(store_kind kind, const char *name, const char *identity,
                           size_t full_size)
{
    const sized_home made = {new_home(kind, name), full_size * percent / 100};
    enrol(&made.place, identity);
    return made;
}

static fleet make_homes(store_kind kind)
{
    return (fleet){
        .small = enrolled(kind, "small", GMS_URI, 200),
        .aged = enrolled(kind, "aged", GMS_URI, 2000),
        .large = enrolled(kind, "large", GMS_URI, 20000),
        .created = {enrolled(kind, "few_created", GMS_URI, 200),
                    enrolled(kind, "many_created", GMS_URI, 2000)},
        .format_1 = new_home(kind, "format_1"),
        .callers = {enrolled(kind, "new_caller", CALLER_URI, 0),
                    enrolled(kind, "old_caller", CALLER_URI, 100000)},
        .servers = {enrolled(kind, "new_server", SERVER_URI, 3000),
                    enrolled(kind, "old_server", SERVER_URI, 30000)},
    };
}

static void *fill_aged(void *context)
{
    const fleet *const one = context;
    fill_with_groups(&one->aged.place, one->aged.size, DAYS_OF_KEYS);
    return NULL;
}

static void fill_forgotten(mcx_key_type type, const sized_home *first, const sized_home *copy)
{
    fill_with_forgotten_keys(&first->place, type, first->size);
    if (copy->place.folder)
        copy_forgotten_keys(&first->place, &copy->place);
}

/* The years of keys take the longest, so each has a thread. The copies in format 1 come one after
 * the other, since each needs its whole ring in memory. */
static void fill(fleet homes[STORE_KINDS], size_t kinds)
{
    pthread_t threads[STORE_KINDS];
    for (size_t i = 0; i < kinds; i++)
        NEED(pthread_create(&threads[i], NULL, fill_aged, &homes[i]) == 0);
    for (size_t i = 0; i < kinds; i++) {
        fill_with_groups(&homes[i].small.place, homes[i].small.size, 1);
        fill_with_groups(&homes[i].large.place, homes[i].large.size, 1);
    }
    fill_forgotten(MCX_PCK, &homes[ON_SQLITE].callers[1], &homes[ON_POSTGRES].callers[1]);
    for (size_t i = 0; i < COUNT_OF(homes->servers); i++)
        fill_forgotten(MCX_CSK, &homes[ON_SQLITE].servers[i], &homes[ON_POSTGRES].servers[i]);
    for (size_t i = 0; i < kinds; i++) {
        NEED(pthread_join(threads[i], NULL) == 0);
        copy_as_format_1(&homes[i].aged.place, &homes[i].format_1);
    }
}

static void measure(const fleet *homes)
{
    measure_rekeys(homes);
    measure_large_start(&homes->large);
    measure_creation(homes->created);
    measure_private_calls(homes->callers, &peer);
    measure_uploads(homes->servers, &peer);
    measure_rotation(&homes->aged);
    measure_conversion(homes);
}

int main(int argc, char **argv)
{
    fleet homes[STORE_KINDS] = {0};
    if (argc > 2)
        percent = strtoul(argv[2], NULL, 10);
    if (argc < 2 || percent == 0 || percent > PERCENT_MAX) {
        fprintf(stderr, "Usage: bench_fleet PATH-TO-mcxsec [PERCENT, from 1 to %d]\n", PERCENT_MAX);
        return 2;
    }
    NEED(signal(SIGPIPE, SIG_IGN) != SIG_ERR);
    setlinebuf(stdout);
    make_domain(enter_scratch(argv[1]));
    gms_prepare();
    enrol(&peer, PEER_URI);
    run_process(IN(&peer, "trust", "server", SERVER_URI), "trusted");
    printf("Large and old stores, with %d members in a group. Filling the stores takes some "
           "minutes.\n",
           MEMBERS);
    const size_t kinds = postgres_start() ? STORE_KINDS : ON_POSTGRES;
    for (store_kind kind = ON_SQLITE; kind < kinds; kind++)
        homes[kind] = make_homes(kind);
    fill(homes, kinds);
    for (store_kind kind = ON_SQLITE; kind < kinds; kind++) {
        report_heading(kind == ON_SQLITE ? "On SQLite" : "On PostgreSQL", kind == ON_POSTGRES);
        measure(&homes[kind]);
    }
    if (kinds < STORE_KINDS)
        puts("\nOn PostgreSQL: SKIPPED, since the PostgreSQL server is not installed");
    return all_targets_are_met() ? EXIT_SUCCESS : EXIT_FAILURE;
}
