/* The fault run. Subscribers behind kamailio never ping or refresh, while keys change and the
 * trunk, the core, the servers and the radios fail. Within 10 s of the last fault every member must
 * hold the right keys, and 'group show' must agree. The seed fixes the timetable, and which members
 * are struck or removed. It cannot fix how the processes interleave. */
#include "run.h"
#include "verdict.h"

#include "support/core.h"
#include "support/postgres.h"
#include "support/subscribers.h"

#include <getopt.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#define TARGET_SECONDS 10.0
#define MISUSED 2
#define SKIPPED 77 /* for CTest */

static const char usage[] =
    "Usage: bench_faults PATH-TO-mcxsec [OPTION]...\n"
    "  --seed N          the first seed (default: 1)\n"
    "  --count N         how many seeds to run (default: 1)\n"
    "  --rounds N        how often each kind of fault comes in a run (default: 2; at most 8)\n"
    "  --subscribers N   (default: 1000)\n"
    "  --open-every N    one subscriber in N opens its messages with identity keys (default: 50)\n"
    "  --store NAME      sqlite or postgres (default: each)\n"
    "  --trunk NAME      tls, tcp or udp (default: each)\n"
    "  --verbose         print each event, and the logs of a run that fails\n"
    "  --test            allow a minute in place of 10 s, and exit with 77 if a tool is missing\n";

typedef struct {
    size_t seed;
    size_t count;
    size_t rounds;
    size_t subscribers;
    size_t open_every;
    const char *store; /* NULL means each; so does it for the trunk */
    const char *trunk;
    bool is_verbose;
    bool is_test;
} options;

static bool read_number(size_t *number)
{
    char *end;
    *number = strtoul(optarg, &end, 10);
    return *optarg != '-' && *number > 0 && !*end;
}

static bool read_option(int letter, options *chosen)
{
    switch (letter) {
    case 's':
        return read_number(&chosen->seed);
    case 'c':
        return read_number(&chosen->count);
    case 'r':
        return read_number(&chosen->rounds) && chosen->rounds <= ROUNDS_MAX;
    case 'n':
        return read_number(&chosen->subscribers);
    case 'o':
        return read_number(&chosen->open_every);
    case 'd':
        chosen->store = optarg;
        return strcmp(optarg, "sqlite") == 0 || strcmp(optarg, "postgres") == 0;
    case 'k':
        chosen->trunk = optarg;
        return strcmp(optarg, "tls") == 0 || strcmp(optarg, "tcp") == 0 ||
               strcmp(optarg, "udp") == 0;
    case 'v':
        return chosen->is_verbose = true;
    case 't':
        return chosen->is_test = true;
    default:
        return false;
    }
}

static bool read_options(int argc, char **argv, options *chosen)
{
    static const struct option known[] = {{"seed", required_argument, NULL, 's'},
                                          {"count", required_argument, NULL, 'c'},
                                          {"rounds", required_argument, NULL, 'r'},
                                          {"subscribers", required_argument, NULL, 'n'},
                                          {"open-every", required_argument, NULL, 'o'},
                                          {"store", required_argument, NULL, 'd'},
                                          {"trunk", required_argument, NULL, 'k'},
                                          {"verbose", no_argument, NULL, 'v'},
                                          {"test", no_argument, NULL, 't'},
                                          {0}};
    for (int letter; (letter = getopt_long(argc, argv, "", known, NULL)) != -1;)
        if (!read_option(letter, chosen))
            return false;
    return optind + 1 == argc;
}

static bool is_chosen(const char *choice, const char *name)
{
    return !choice || strcasecmp(choice, name) == 0;
}

static bool run_once(const options *chosen, const run_plan *plan, member *members)
{
    record run;
    size_t refused = 0;
    play(plan, members, chosen->subscribers, &run);
    const verdict result = judge(&run, chosen->open_every);
    const bool is_late = !chosen->is_test && result.seconds_until_shown > TARGET_SECONDS;
    for (size_t i = 0; i < run.arrival_count; i++)
        refused += !run.arrivals[i].is_accepted;
    printf("%6" PRIu64 " %-10s %-5s %5zu %8zu %8zu %9zu %7.2f %7.2f %7.2f  %s\n", plan->seed,
           plan->is_on_postgres ? "PostgreSQL" : "SQLite", transport_names[plan->trunk],
           run.key_count, run.arrival_count, refused, run.out_of_order, result.seconds_until_keyed,
           result.seconds_until_held, result.seconds_until_shown,
           result.failures ? "FAILED"
           : is_late       ? "MISSED"
                           : "right");
    if ((result.failures || is_late) && plan->is_verbose)
        site_print_logs();
    record_free(&run);
    return !result.failures && !is_late;
}

static bool run_on_store(const options *chosen, bool is_on_postgres, member *members)
{
    bool have_passed = true;
    for (size_t i = 0; i < chosen->count; i++)
        for (transport trunk = OVER_TLS; trunk < TRANSPORTS; trunk++) {
            const run_plan plan = {chosen->seed + i, chosen->rounds, trunk, is_on_postgres,
                                   chosen->is_verbose};
            if (is_chosen(chosen->trunk, transport_names[trunk]))
                have_passed &= run_once(chosen, &plan, members);
        }
    return have_passed;
}

static int skip(const options *chosen, const char *missing)
{
    printf("The fault run: SKIPPED, since %s is not installed\n", missing);
    return chosen->is_test ? SKIPPED : EXIT_SUCCESS;
}

int main(int argc, char **argv)
{
    options chosen = {.seed = 1, .count = 1, .rounds = 2, .subscribers = 1000, .open_every = 50};
    if (!read_options(argc, argv, &chosen)) {
        fputs(usage, stderr);
        return MISUSED;
    }
    setlinebuf(stdout);
    make_domain(enter_scratch(argv[optind]));
    if (!kamailio_is_installed())
        return skip(&chosen, "kamailio or its TLS module");
    make_certificate();
    member *const members = make_subscribers(chosen.subscribers);
    printf("%zu subscribers behind kamailio; seconds from the last fault until all had the newest "
           "key,\n"
           "until all held the revocations too, and until 'group show' said so (target: %.0f)\n",
           chosen.subscribers, TARGET_SECONDS);
    printf("%6s %-10s %-5s %5s %8s %8s %9s %7s %7s %7s\n", "seed", "store", "trunk", "keys",
           "NOTIFYs", "refused", "overtaken", "keyed", "held", "shown");
    bool have_passed = !is_chosen(chosen.store, "sqlite") || run_on_store(&chosen, false, members);
    int status = EXIT_SUCCESS;
    if (is_chosen(chosen.store, "postgres")) {
        if (postgres_start())
            have_passed &= run_on_store(&chosen, true, members);
        else
            status = skip(&chosen, "the PostgreSQL server");
    }
    free(members);
    return have_passed ? status : EXIT_FAILURE;
}
