#include "lib/sip/transport/connection_table.h"

#include "lib/tls/policy.h"

#include <errno.h>
#include <string.h>
#include <unistd.h>

#define ACCEPTS_AT_ONCE 16
#define DIALLING_SECONDS 5 /* with the TLS handshake */
#define REDIAL_PAUSE (250 * MILLISECOND)

static const service *host_of(const connection_table *all)
{
    return all->owner.loop->host;
}

/* `list` may be NULL. */
static void move(sip_connection *connection, struct connection_list *list)
{
    if (connection->list)
        TAILQ_REMOVE(connection->list, connection, link);
    connection->list = list;
    connection->since = clock_microseconds();
    if (list)
        TAILQ_INSERT_TAIL(list, connection, link);
}

static void note_use(connection_table *all, sip_connection *connection)
{
    if (!connection_has_ended(connection) && (connection->has_opened || !connection->route))
        move(connection, connection->holders > 0 || !all->serves ? &all->held : &all->idle);
}

static void forget(connection_table *all, sip_connection *connection)
{
    move(connection, NULL);
    if (connection->route)
        index_remove(&all->by_route, connection);
    connection_unref(connection);
}

static void on_received(void *context, sip_connection *connection, sip_message *message)
{
    connection_table *const all = context;
    note_use(all, connection);
    all->received(all->context, connection, message);
}

static void report_loss(const connection_table *all, const sip_connection *connection,
                        const char *reason)
{
    const host_port address = address_of(&connection->peer.any);
    char peer[ADDRESS_TEXT_SIZE];
    address_format(&address, peer);
    LOG_LIMITED(host_of(all)->log, "connection_lost", {"peer", peer}, {"reason", reason},
                {"clients", .number = (int64_t)connection->holders});
}

/* A client's link reports its own failures. A peer that only comes and goes is no news. */
static void report_failure(const connection_table *all, const sip_connection *connection)
{
    event_log *const log = host_of(all)->log;
    if (!all->serves || !connection->failure)
        return;
    const char *const reason = connection->failure->text;
    if (connection->route && !connection->has_opened)
        LOG_LIMITED(log, "dial_failed", {"route", connection->route}, {"reason", reason});
    else if (connection->holders > 0)
        report_loss(all, connection, reason);
    else if (!connection->has_opened && all->has_tls)
        LOG_LIMITED(log, "handshake_failed", {"peer", address_of(&connection->peer.any).host},
                    {"reason", reason});
}

static void on_closed(void *context, sip_connection *connection)
{
    connection_table *const all = context;
    all->count--;
    report_failure(all, connection);
    if (connection->route && !connection->has_opened)
        move(connection, &all->failed);
    else
        forget(all, connection);
}

void connection_table_init(connection_table *all, sip_loop *loop, size_t message_max)
{
    all->owner = (connection_owner){loop, message_max, on_received, on_closed, all};
    TAILQ_INIT(&all->held);
    TAILQ_INIT(&all->idle);
    TAILQ_INIT(&all->failed);
    TAILQ_INIT(&all->dialling);
}

void connection_table_free(connection_table *all)
{
    struct connection_list *const open[] = {&all->held, &all->idle, &all->dialling};
    if (all->listener.is_active) {
        loop_watch_stop(&all->listener);
        close(all->listener.descriptor);
    }
    for (size_t i = 0; i < COUNT_OF(open); i++)
        while (!TAILQ_EMPTY(open[i]))
            connection_close(TAILQ_FIRST(open[i]), NULL);
    while (!TAILQ_EMPTY(&all->failed))
        forget(all, TAILQ_FIRST(&all->failed));
}

static void admit(connection_table *all, int descriptor, const udp_address *peer)
{
    const service *const host = host_of(all);
    SSL *tls = NULL;
    mcx_error error;
    if (all->has_tls && tls_accept(host->tls, &tls, &error) != MCX_OK) {
        LOG_LIMITED(host->log, "accept_failed", {"reason", error.text});
        close(descriptor);
        return;
    }
    sip_connection *const connection = connection_accept(&all->owner, descriptor, peer, tls);
    if (!connection) {
        LOG_LIMITED(host->log, "accept_failed", {"reason", "out of memory"});
        return;
    }
    all->count++;
    move(connection, &all->idle);
    if (all->count > host->options.connections_max)
        connection_close(TAILQ_FIRST(&all->idle), NULL);
}

/* With no descriptor left, the listener rests until the next sweep. */
static void on_callers(void *context)
{
    connection_table *const all = context;
    for (size_t i = 0; i < ACCEPTS_AT_ONCE; i++) {
        udp_address peer = {0};
        const int descriptor = accept4(all->listener.descriptor, &peer.any,
                                       &(socklen_t){sizeof peer}, SOCK_NONBLOCK | SOCK_CLOEXEC);
        if (descriptor >= 0) {
            admit(all, descriptor, &peer);
            continue;
        }
        if (errno == EMFILE || errno == ENFILE || errno == ENOBUFS || errno == ENOMEM) {
            LOG_LIMITED(host_of(all)->log, "accept_failed", {"reason", strerror(errno)});
            loop_watch_want(&all->listener, false, false);
        }
        return;
    }
}

mcx_status connection_table_listen(connection_table *all, host_port *address, mcx_error *error)
{
    int descriptor;
    TRY(address_bind(address, SOCK_STREAM, &descriptor, error));
    const mcx_status status =
        loop_watch_sip(all->owner.loop, &all->listener, descriptor, on_callers, all, error);
    if (status != MCX_OK)
        close(descriptor);
    return status;
}

sip_connection *connection_table_find(const connection_table *all, const char *route)
{
    return index_find(&all->by_route, route);
}

static mcx_status dial(connection_table *all, const char *route, sip_connection **connection,
                       mcx_error *error)
{
    sip_hop hop;
    udp_address peer;
    SSL *tls = NULL;
    if (!hop_parse(route, &hop))
        return FAIL(error, MCX_E_MALFORMED, "the route is malformed");
    TRY(udp_resolve(&hop.address, &peer, error));
    if (hop.transport == SIP_TLS)
        TRY(tls_dial(host_of(all)->tls, all->ca_file, *hop.name ? hop.name : hop.address.host, &tls,
                     error));
    TRY(connection_dial(&all->owner, route, &peer, tls, connection, error));
    all->count++;
    move(*connection, &all->dialling);
    if (index_add(&all->by_route, *connection))
        return MCX_OK;
    connection_close(*connection, NULL);
    return FAIL_MEMORY(error);
}

mcx_status connection_table_dial(connection_table *all, const char *route,
                                 sip_connection **connection, mcx_error *error)
{
    *connection = connection_table_find(all, route);
    if (*connection && (*connection)->state != CONNECTION_FINISHING)
        return MCX_OK;
    if (*connection)
        connection_close(*connection, NULL);
    const mcx_status status = dial(all, route, connection, error);
    if (status != MCX_OK && all->serves)
        LOG_LIMITED(host_of(all)->log, "dial_failed", {"route", route}, {"reason", error->text});
    return status;
}

void connection_table_hold(connection_table *all, sip_connection *connection)
{
    connection->holders++;
    note_use(all, connection);
}

void connection_table_let_go(connection_table *all, sip_connection *connection)
{
    connection->holders--;
    note_use(all, connection);
}

void connection_table_finish(connection_table *all, sip_connection *connection)
{
    if (connection_has_ended(connection))
        return;
    if (connection->holders > 0)
        report_loss(all, connection, "the peer has sent a message whose end cannot be found");
    move(connection, &all->idle);
    connection_finish(connection);
}

void connection_table_close_unshared(connection_table *all, sip_connection *connection)
{
    (void)all;
    if (connection->holders <= 1)
        connection_close(connection, NULL);
}

static sip_connection *first_older(const struct connection_list *list, int64_t age)
{
    sip_connection *const first = TAILQ_FIRST(list);
    return first && clock_microseconds() - first->since >= age ? first : NULL;
}

void connection_table_sweep(connection_table *all)
{
    const int64_t idle_max = host_of(all)->options.idle_seconds * SECOND;
    mcx_error cause;
    sip_connection *each;
    loop_watch_want(&all->listener, true, false);
    while ((each = first_older(&all->idle, idle_max)))
        connection_close(each, NULL);
    while ((each = first_older(&all->failed, REDIAL_PAUSE)))
        forget(all, each);
    while ((each = first_older(&all->dialling, DIALLING_SECONDS * SECOND))) {
        if (each->has_opened) {
            move(each, &all->held);
            note_use(all, each);
            continue;
        }
        failure_set(&cause, E_ENVIRONMENT, "%s",
                    each->state == CONNECTION_DIALLING
                        ? "it does not answer"
                        : "it does not finish the handshake: do both ends use TLS, or neither?");
        connection_close(each, &cause);
    }
}
