/* Usage: bench_core PATH-TO-mcxsec [SUBSCRIBERS [udp|tcp]]
 *
 * Measures what bench_sip does, but behind kamailio: the time from the start of 'group rekey' until
 * 'group show' says that all have confirmed the key. It fails if a median misses the target. The
 * last argument is the radios' transport, and each of the trunk's is measured in turn. */
#include "support/core.h"
#include "support/figures.h"
#include "support/subscribers.h"

#include "lib/base/clock.h"

#include <stdlib.h>
#include <string.h>
#include <strings.h>

#define DEFAULT_SUBSCRIBERS 5000
#define ROUNDS 5
#define TARGET_WITH_IFMA 3.0 /* seconds, for DEFAULT_SUBSCRIBERS */
#define TARGET_WITHOUT 6.0
#define CORE_MEMORY_SECONDS 6 /* kamailio holds a finished transaction for 5 s */

static double target_seconds(void)
{
    const char *const chosen = getenv("MCXSEC_BACKEND");
    const bool has_ifma =
        mcx_backend_available(MCX_BACKEND_IFMA) &&
        (!chosen || !*chosen || strcasecmp(chosen, "auto") == 0 || strcasecmp(chosen, "ifma") == 0);
    return has_ifma ? TARGET_WITH_IFMA : TARGET_WITHOUT;
}

static bool measure(crowd all, transport trunk)
{
    char folder[32];
    double seconds[ROUNDS];
    double cpu = 0;
    (void)snprintf(folder, sizeof folder, "%s-%s", transport_names[all.transport],
                   transport_names[trunk]);
    site place = {{folder}, trunk, 1};
    make_group(&place.gms);
    site_start(&place);
    site_connect(&place, &all);
    const int64_t began = clock_microseconds();
    subscribe(&all, &all.notified, all.count);
    await_confirmations(&all, &place.gms);
    const double subscribing = seconds_since(began);
    for (size_t i = 0; i < ROUNDS; i++) {
        crowd_wait(&all, clock_microseconds() + (int64_t)CORE_MEMORY_SECONDS * MICROSECONDS);
        cpu -= processor_seconds_of(place.nodes[0]);
        seconds[i] = time_rekey(&all, &place.gms);
        cpu += processor_seconds_of(place.nodes[0]);
        check_messages(&all);
    }
    const double typical = median(seconds, ROUNDS);
    const bool is_met = typical <= target_seconds();
    printf("%-6s %-5s %12.2f %7.2f %8.2f %13.2f  %.0f, %s\n", transport_names[all.transport],
           transport_names[trunk], subscribing, typical, seconds[ROUNDS - 1], cpu / ROUNDS,
           target_seconds(), is_met ? "met" : "MISSED");
    site_stop(&place);
    crowd_leave(&all);
    return is_met;
}

int main(int argc, char **argv)
{
    const size_t count = argc > 2 ? strtoul(argv[2], NULL, 10) : DEFAULT_SUBSCRIBERS;
    bool are_met = true;
    const transport radios = argc > 3 && strcmp(argv[3], "tcp") == 0 ? OVER_TCP : OVER_UDP;
    if (argc < 2 || count == 0 || (argc > 3 && strcasecmp(argv[3], transport_names[radios]) != 0)) {
        fputs("Usage: bench_core PATH-TO-mcxsec [SUBSCRIBERS [udp|tcp]]\n", stderr);
        return 2;
    }
    setlinebuf(stdout);
    make_domain(enter_scratch(argv[1]));
    if (!kamailio_is_installed()) {
        puts("Behind a SIP core: SKIPPED, since kamailio or its TLS module is not installed");
        return 0;
    }
    make_certificate();
    member *const members = make_subscribers(count);
    enrol_sample(members, count);
    printf("gms serve behind kamailio, %zu subscribers with a socket each; seconds until all have "
           "confirmed, in %d rekeys\n",
           count, ROUNDS);
    printf("%-6s %-5s %12s %7s %8s %13s  %s\n", "radios", "trunk", "subscribing", "median",
           "slowest", "server CPU s", "target");
    for (transport trunk = OVER_TLS; trunk < TRANSPORTS; trunk++)
        are_met &= measure((crowd){members, count, radios}, trunk);
    free(members);
    return are_met ? EXIT_SUCCESS : EXIT_FAILURE;
}
