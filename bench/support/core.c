#include "support/core.h"

#include "lib/base/clock.h"

#include <fcntl.h>
#include <netinet/in.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/random.h>
#include <sys/wait.h>
#include <unistd.h>

#define PATIENCE_SECONDS 60
#define LOWEST_PORT 10000 /* these lie below the ports that the system hands out */
#define PORT_CHOICES 20000
#define ADDRESS_ROOM sizeof "127.0.0.1:4294967295"

/* Counted from the first port, as run_kamailio.bash has them. */
enum {
    RADIO_PORT,
    RADIO_TLS_PORT,
    TRUNK_PORT,
    FIRST_NODE_PORT,
    PORTS = FIRST_NODE_PORT + NODES_MAX
};

#define SERVE(place, address, ...)                                                           \
    IN(&(place)->gms, "gms", "serve", "--sip", address, "--listen", "127.0.0.1:0", "--jwks", \
       "jwks.json", "--log", "gms.log", __VA_ARGS__)

static pid_t core;

bool kamailio_is_installed(void)
{
    return prints(WORDS("bash", "-c",
                        "PATH=$PATH:/usr/sbin; kamailio -c -f <(echo 'loadmodule \"tls.so\"') "
                        "&& echo found; true"),
                  "found");
}

static struct sockaddr_in loopback(unsigned port)
{
    return (struct sockaddr_in){AF_INET, htons((uint16_t)port), {htonl(INADDR_LOOPBACK)}};
}

static bool can_bind(unsigned port, int type)
{
    const struct sockaddr_in address = loopback(port);
    const int probe = socket(AF_INET, type | SOCK_CLOEXEC, 0);
    NEED(probe >= 0);
    const bool is_free = bind(probe, (const struct sockaddr *)&address, sizeof address) == 0;
    close(probe);
    return is_free;
}

static unsigned find_free_ports(void)
{
    for (;;) {
        unsigned first;
        unsigned count = 0;
        NEED(getrandom(&first, sizeof first, 0) == sizeof first);
        first = LOWEST_PORT + first % PORT_CHOICES;
        while (count < PORTS && can_bind(first + count, SOCK_STREAM) &&
               can_bind(first + count, SOCK_DGRAM))
            count++;
        if (count == PORTS)
            return first;
    }
}

static bool core_is_listening(const site *place)
{
    const struct sockaddr_in address = loopback(place->port + RADIO_TLS_PORT);
    const int probe = socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0);
    NEED(probe >= 0);
    const bool is_up = connect(probe, (const struct sockaddr *)&address, sizeof address) == 0;
    close(probe);
    return is_up;
}

void site_crash_core(void)
{
    if (core > 0 && kill(-core, SIGKILL) == 0)
        waitpid(core, NULL, 0);
    core = 0;
}

void site_start_core(const site *place)
{
    static const char *const trunks[] = {
        [OVER_TLS] = "tls", [OVER_TCP] = "tcp", [OVER_UDP] = "udp"};
    char port[ADDRESS_ROOM];
    char nodes[NODES_MAX * (ADDRESS_ROOM + 1)] = "";
    const int64_t began = clock_microseconds();
    (void)snprintf(port, sizeof port, "%u", place->port);
    for (unsigned i = 0; i < place->node_count; i++)
        (void)snprintf(nodes + strlen(nodes), ADDRESS_ROOM + 1, "127.0.0.1:%u ",
                       place->port + FIRST_NODE_PORT + i);
    while (core_is_listening(place)) { /* the workers of a core that was killed a moment ago */
        bench_need(seconds_since(began) < PATIENCE_SECONDS, "waiting for the core's ports");
        usleep(MICROSECONDS / 100);
    }
    core = start_process(WORDS("sh", "-c", "exec \"$@\" >>core.log 2>&1", "sh", RUN_KAMAILIO,
                               "core", port, trunks[place->trunk], nodes, ""),
                         -1, -1);
    while (!core_is_listening(place)) {
        bench_need(!has_ended(core) && seconds_since(began) < PATIENCE_SECONDS,
                   "starting kamailio");
        usleep(MICROSECONDS / 100);
    }
}

void site_start_node(site *place, size_t node)
{
    char address[ADDRESS_ROOM];
    char urls[2][URL_ROOM];
    (void)snprintf(address, sizeof address, "127.0.0.1:%u",
                   place->port + FIRST_NODE_PORT + (unsigned)node);
    place->nodes[node] = start_server(place->trunk == OVER_TLS
                                          ? SERVE(place, address, "--tls-cert", CERTIFICATE_FILE,
                                                  "--tls-key", KEY_FILE, "--ca", CERTIFICATE_FILE,
                                                  "--client-ca", CERTIFICATE_FILE)
                                          : SERVE(place, address, "--insecure"),
                                      urls, COUNT_OF(urls));
}

void site_print_logs(void)
{
    waitpid(start_process(WORDS("tail", "-n", "30", "gms.log", "core.log"), -1, -1), NULL, 0);
}

/* A core still runs at exit only if something has failed. */
static void end_at_exit(void)
{
    const bool has_failed = core > 0;
    site_crash_core();
    if (has_failed)
        site_print_logs();
}

void site_start(site *place)
{
    if (access("core.pem", F_OK) != 0)
        NEED(link(CERTIFICATE_FILE, "core.pem") == 0 && link(KEY_FILE, "core.key") == 0 &&
             link(CERTIFICATE_FILE, "ca.pem") == 0 && atexit(end_at_exit) == 0);
    close(create_file("gms.log"));
    close(create_file("core.log"));
    place->port = find_free_ports();
    for (size_t i = 0; i < place->node_count; i++)
        site_start_node(place, i);
    site_start_core(place);
}

/* A node that is stopped gently would wait for answers from a crowd that no longer gives any. */
void site_stop(site *place)
{
    for (size_t i = 0; i < place->node_count; i++)
        if (place->nodes[i])
            crash_server(place->nodes[i]);
    site_crash_core();
}

void site_connect(const site *place, crowd *all)
{
    char url[URL_ROOM];
    (void)snprintf(url, sizeof url, "sip:127.0.0.1:%u",
                   place->port + (all->transport == OVER_TLS ? RADIO_TLS_PORT : RADIO_PORT));
    crowd_connect(all, url);
}
