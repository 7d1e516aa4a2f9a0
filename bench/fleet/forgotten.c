/* What commands spend on a new key, in a home that has forgotten many keys of the same peer. */
#include "fleet.h"

#include "meter.h"
#include "support/postgres.h"

#include <stdio.h>

#define CALLS 30
#define UPLOADS 5
#define CALL_GROWTH_MAX 2
#define UPLOAD_TITLE "CPU for `key receive` of a CSK, after its user's %zu forgotten ones"

typedef struct {
    char text[32];
} file_name;

static file_name message_file(size_t round)
{
    file_name name;
    (void)snprintf(name.text, sizeof name.text, "message%zu", round);
    return name;
}

static cost send_calls(const home *caller)
{
    meter m = meter_start(caller, 0);
    for (size_t i = 0; i < CALLS; i++)
        meter_run(&m, IN(caller, "key", "send", "pck", "--to", PEER_URI), "output");
    return meter_finish(&m, CALLS);
}

static void send_from_peer(const home *peer, const char *type, const char *to, size_t count)
{
    for (size_t i = 0; i < count; i++)
        run_process(IN(peer, "key", "send", type, "--to", to), message_file(i).text);
}

static cost receive_calls(const home *callee, const home *peer)
{
    send_from_peer(peer, "pck", CALLER_URI, CALLS);
    meter m = meter_start(callee, 0);
    for (size_t i = 0; i < CALLS; i++)
        meter_run(&m, IN(callee, "key", "receive", message_file(i).text), "output");
    return meter_finish(&m, CALLS);
}

void measure_private_calls(const sized_home callers[2], const home *peer)
{
    cost base = send_calls(&callers[0].place);
    report_cost(base, "CPU for `key send pck`, in a new home");
    report_growth(send_calls(&callers[1].place), base, CALL_GROWTH_MAX,
                  "CPU for `key send pck`, after %zu forgotten calls", callers[1].size);
    base = receive_calls(&callers[0].place, peer);
    report_cost(base, "CPU for `key receive` of a PCK, in a new home");
    report_growth(receive_calls(&callers[1].place, peer), base, CALL_GROWTH_MAX,
                  "CPU for `key receive` of a PCK, after %zu forgotten calls", callers[1].size);
}

/* The first upload marks the device's older CSKs as replaced, once and for all, and is left out. */
static cost receive_uploads(const home *server, const home *peer)
{
    send_from_peer(peer, "csk", SERVER_URI, 1 + UPLOADS);
    run_process(IN(server, "key", "receive", message_file(0).text, "--sip-id", PEER_DEVICE),
                "output");
    if (server->database)
        postgres_settle(server->database);
    meter m = meter_start(server, 0);
    for (size_t i = 1; i <= UPLOADS; i++)
        meter_run(&m, IN(server, "key", "receive", message_file(i).text, "--sip-id", PEER_DEVICE),
                  "output");
    return meter_finish(&m, UPLOADS);
}

void measure_uploads(const sized_home servers[2], const home *peer)
{
    const double linear = (double)servers[1].size / (double)servers[0].size;
    const cost base = receive_uploads(&servers[0].place, peer);
    report_cost(base, UPLOAD_TITLE, servers[0].size);
    report_growth(receive_uploads(&servers[1].place, peer), base, linear, UPLOAD_TITLE,
                  servers[1].size);
}
