/* Usage: bench_sip PATH-TO-mcxsec [SUBSCRIBERS]
 *
 * Measures 'gms serve' on loopback, from the start of 'group rekey' until 'group show' says that
 * all have confirmed the key. Real subscribers open their messages on their own devices, so these
 * answer at once, and the messages are checked after the clock has stopped. */
#include "support/crowd.h"
#include "support/figures.h"

#include "lib/base/clock.h"
#include "lib/base/files.h"

#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <unistd.h>

#define DEFAULT_SUBSCRIBERS 5000
#define ROUNDS 5
#define WINDOW 64 /* requests that may await an answer */
#define OPEN_EVERY 1000
#define FLOOD 100000

#define SERVE(...)                                                                        \
    IN(&gms, "gms", "serve", "--sip", "127.0.0.1:0", "--listen", "127.0.0.1:0", "--jwks", \
       "jwks.json", "--log", "gms.log", "--rate", "1000000", "--idle-timeout", "600", __VA_ARGS__)

enum {
    HTTP,
    SIP,
    URLS
};

static const char *const titles[] = {[SIP_TLS] = "TLS", [SIP_TCP] = "TCP", [SIP_UDP] = "UDP"};
static const home gms = {"gms"};
static char urls[URLS][URL_ROOM];

static double server_cpu(void)
{
    return read_metric(urls[HTTP], "process_cpu_seconds_total");
}

static double server_megabytes(void)
{
    return read_metric(urls[HTTP], "process_resident_memory_bytes") / MEGABYTE;
}

static void make_group(member *members, size_t count)
{
    const int list = create_file("members");
    enrol(&gms, GMS_URI);
    for (size_t i = 0; i < count; i++) {
        (void)snprintf(members[i].uri, sizeof members[i].uri, "sip:user%zu@example.org", i);
        members[i].token = (const char *)make_token(members[i].uri, TOKEN_FOR_USER).data;
        dprintf(list, "%s\n", members[i].uri);
        if (i % OPEN_EVERY == 0)
            enrol(&(home){members[i].uri}, members[i].uri);
    }
    close(list);
    run_process(IN(&gms, "group", "create", GROUP, "--members", "members"), "created");
}

/* Each must have been sent one message, which names it. A sample is opened, and gives the new key.
 */
static void check_messages(const crowd *all)
{
    mcx_buffer made = read_output("rekeyed");
    for (size_t i = 0; i < all->count; i++) {
        const member *const one = &all->members[i];
        char name[MCX_HEX_SIZE(sizeof one->uri)];
        mcx_hex_encode((const uint8_t *)one->uri, strlen(one->uri), name);
        bench_need(strcasestr(member_message(one), name), "finding a member's name in its message");
        if (i % OPEN_EVERY == 0)
            member_check_key(one, &(home){one->uri}, (const char *)made.data);
    }
    bytes_release(&made);
}

/* Over UDP an answer may be lost, and its NOTIFY then comes again. */
static void await_confirmations(crowd *all)
{
    const int64_t began = clock_microseconds();
    while (!prints(IN(&gms, "group", "show", GROUP, "--json"), "\"unconfirmed\":[]")) {
        bench_need(seconds_since(began) < 60, "waiting for the confirmations");
        while (crowd_attend(all, 0))
            continue;
    }
}

static void serve(crowd *all)
{
    start_server(all->transport == SIP_TLS
                     ? SERVE("--tls-cert", CERTIFICATE_FILE, "--tls-key", KEY_FILE)
                     : SERVE("--insecure"),
                 urls, URLS);
    crowd_connect(all, urls[SIP]);
}

/* The members take turns, until `*counter` has risen by `count`. */
static void subscribe(crowd *all, const size_t *counter, size_t count)
{
    const size_t before = *counter;
    for (size_t i = 0; i < count; i++) {
        crowd_serve(all, counter, before + (i > WINDOW ? i - WINDOW : 0));
        crowd_subscribe(all, &all->members[i % all->count]);
    }
    crowd_serve(all, counter, before + count);
}

static void measure_rekeys(crowd all)
{
    double seconds[ROUNDS];
    double cpu = 0;
    serve(&all);
    int64_t began = clock_microseconds();
    subscribe(&all, &all.notified, all.count);
    await_confirmations(&all);
    const double subscribing = seconds_since(began);
    for (size_t i = 0; i < ROUNDS; i++) {
        cpu -= server_cpu();
        began = clock_microseconds();
        run_process(IN(&gms, "group", "rekey", GROUP, "--json"), "rekeyed");
        crowd_serve(&all, &all.notified, all.notified + all.count);
        await_confirmations(&all);
        seconds[i] = seconds_since(began);
        cpu += server_cpu();
        check_messages(&all);
    }
    const double typical = median(seconds, ROUNDS);
    printf("%-9s %12.2f %9.2f %8.2f %13.2f %12.1f\n", titles[all.transport], subscribing, typical,
           seconds[ROUNDS - 1], cpu / ROUNDS, server_megabytes());
    stop_server();
    crowd_leave(&all);
}

static void measure_flood(sip_transport transport)
{
    static member strangers[WINDOW];
    crowd all = {strangers, WINDOW, transport};
    for (size_t i = 0; i < WINDOW; i++)
        strangers[i] = (member){"sip:stranger@example.org", "a.b.c"};
    serve(&all);
    subscribe(&all, &all.refused, FLOOD / 10);
    const double megabytes = server_megabytes();
    const double cpu = server_cpu();
    const int64_t began = clock_microseconds();
    subscribe(&all, &all.refused, FLOOD);
    const double seconds = seconds_since(began);
    printf("%-9s %12.0f %13.0f %9.1f to %.1f\n", titles[transport], FLOOD / seconds,
           FLOOD / (server_cpu() - cpu), megabytes, server_megabytes());
    stop_server();
    crowd_leave(&all);
}

int main(int argc, char **argv)
{
    struct rlimit files;
    const size_t count = argc > 2 ? strtoul(argv[2], NULL, 10) : DEFAULT_SUBSCRIBERS;
    if (argc < 2 || count == 0) {
        fputs("Usage: bench_sip PATH-TO-mcxsec [SUBSCRIBERS]\n", stderr);
        return 2;
    }
    member *const members = calloc(count, sizeof *members);
    bench_need(members && getrlimit(RLIMIT_NOFILE, &files) == 0, "calloc");
    files.rlim_cur = files.rlim_max;
    bench_need(setrlimit(RLIMIT_NOFILE, &files) == 0 && signal(SIGPIPE, SIG_IGN) != SIG_ERR,
               "setrlimit");
    setlinebuf(stdout);
    make_domain(enter_scratch(argv[1]));
    make_certificate();
    make_group(members, count);
    printf("gms serve, %zu subscribers with a socket each; seconds until all have confirmed, in %d "
           "rekeys\n",
           count, ROUNDS);
    printf("%-9s %12s %9s %8s %13s %12s\n", "transport", "subscribing", "median", "slowest",
           "server CPU s", "resident MB");
    for (sip_transport each = SIP_TLS; each <= SIP_UDP; each++)
        measure_rekeys((crowd){members, count, each});
    printf("\n%d SUBSCRIBEs with a malformed token, refused\n", FLOOD);
    printf("%-9s %12s %13s %17s\n", "transport", "a second", "a CPU second", "resident MB");
    for (sip_transport each = SIP_TLS; each <= SIP_UDP; each++)
        measure_flood(each);
    free(members);
    return 0;
}
