/* Usage: bench_sip PATH-TO-mcxsec [SUBSCRIBERS]
 *
 * Measures 'gms serve' on loopback, from the start of 'group rekey' until 'group show' says that
 * all have confirmed the key. Real subscribers open their messages on their own devices, so these
 * answer at once, and the messages are checked after the clock has stopped. */
#include "support/figures.h"
#include "support/subscribers.h"

#include "lib/base/clock.h"

#include <stdlib.h>

#define DEFAULT_SUBSCRIBERS 5000
#define ROUNDS 5
#define FLOOD 100000

#define SERVE(...)                                                                        \
    IN(&gms, "gms", "serve", "--sip", "127.0.0.1:0", "--listen", "127.0.0.1:0", "--jwks", \
       "jwks.json", "--log", "gms.log", "--rate", "1000000", "--idle-timeout", "600", __VA_ARGS__)

enum {
    HTTP,
    SIP,
    URLS
};

static home gms; /* a new one for each transport, since a store keeps its subscriptions */
static char urls[URLS][URL_ROOM];

static double server_cpu(void)
{
    return read_metric(urls[HTTP], "process_cpu_seconds_total");
}

static double server_megabytes(void)
{
    return read_metric(urls[HTTP], "process_resident_memory_bytes") / MEGABYTE;
}

static void serve(crowd *all)
{
    start_server(all->transport == OVER_TLS
                     ? SERVE("--tls-cert", CERTIFICATE_FILE, "--tls-key", KEY_FILE)
                     : SERVE("--insecure"),
                 urls, URLS);
    crowd_connect(all, urls[SIP]);
}

static void measure_rekeys(crowd all)
{
    double seconds[ROUNDS];
    double cpu = 0;
    gms = (home){transport_names[all.transport]};
    make_group(&gms);
    serve(&all);
    const int64_t began = clock_microseconds();
    subscribe(&all, &all.notified, all.count);
    await_confirmations(&all, &gms);
    const double subscribing = seconds_since(began);
    for (size_t i = 0; i < ROUNDS; i++) {
        cpu -= server_cpu();
        seconds[i] = time_rekey(&all, &gms);
        cpu += server_cpu();
        check_messages(&all);
    }
    const double typical = median(seconds, ROUNDS);
    printf("%-9s %12.2f %9.2f %8.2f %13.2f %12.1f\n", transport_names[all.transport], subscribing,
           typical, seconds[ROUNDS - 1], cpu / ROUNDS, server_megabytes());
    stop_servers();
    crowd_leave(&all);
}

static void measure_flood(transport over)
{
    static member strangers[WINDOW];
    crowd all = {strangers, WINDOW, over};
    for (size_t i = 0; i < WINDOW; i++)
        strangers[i] = (member){"sip:stranger@example.org", "a.b.c"};
    serve(&all);
    subscribe(&all, &all.refused, FLOOD / 10);
    const double megabytes = server_megabytes();
    const double cpu = server_cpu();
    const int64_t began = clock_microseconds();
    subscribe(&all, &all.refused, FLOOD);
    const double seconds = seconds_since(began);
    printf("%-9s %12.0f %13.0f %9.1f to %.1f\n", transport_names[over], FLOOD / seconds,
           FLOOD / (server_cpu() - cpu), megabytes, server_megabytes());
    stop_servers();
    crowd_leave(&all);
}

int main(int argc, char **argv)
{
    const size_t count = argc > 2 ? strtoul(argv[2], NULL, 10) : DEFAULT_SUBSCRIBERS;
    if (argc < 2 || count == 0) {
        fputs("Usage: bench_sip PATH-TO-mcxsec [SUBSCRIBERS]\n", stderr);
        return 2;
    }
    setlinebuf(stdout);
    make_domain(enter_scratch(argv[1]));
    make_certificate();
    member *const members = make_subscribers(count);
    enrol_sample(members, count);
    printf("gms serve, %zu subscribers with a socket each; seconds until all have confirmed, in %d "
           "rekeys\n",
           count, ROUNDS);
    printf("%-9s %12s %9s %8s %13s %12s\n", "transport", "subscribing", "median", "slowest",
           "server CPU s", "resident MB");
    for (transport each = OVER_TLS; each < TRANSPORTS; each++)
        measure_rekeys((crowd){members, count, each});
    printf("\n%d SUBSCRIBEs with a malformed token, refused\n", FLOOD);
    printf("%-9s %12s %13s %17s\n", "transport", "a second", "a CPU second", "resident MB");
    gms = (home){"flooded"};
    make_group(&gms);
    for (transport each = OVER_TLS; each < TRANSPORTS; each++)
        measure_flood(each);
    free(members);
    return 0;
}
