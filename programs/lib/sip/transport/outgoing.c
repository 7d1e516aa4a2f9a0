#include "lib/sip/transport/outgoing.h"

#include "lib/base/files.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#define T1 (500 * MILLISECOND) /* RFC 3261 17.1.1.1 */
#define T2 (4 * SECOND)
#define TIMER_F (64 * T1)
#define SCAN_INTERVAL (20 * MILLISECOND)

/* A socket with Linux's default limit holds two such bursts. The next begins as answers come, or
 * after this interval, so that silent radios hold nobody up. */
#define BURST_OCTETS ((size_t)96 << 10)
#define BURST_INTERVAL (20 * MILLISECOND)
#define WAITING_OCTETS_MAX ((size_t)2 << 20)

struct sip_outgoing {
    const char *name;
    char branch[BRANCH_SIZE];
    sip_answered *answered; /* NULL once it is disowned */
    void *context;
    sip_connection *connection;
    int64_t gives_up;
    int status; /* 0 until it has ended with no answer */
    TAILQ_ENTRY(sip_outgoing) link;

    /* Over UDP. */
    udp_address to;
    mcx_buffer text;
    pacing_lane *lane;
    bool is_waiting;
    int64_t burst; /* the start of the one that it last went in */
    int64_t interval;
    int64_t next_repeat;
    TAILQ_ENTRY(sip_outgoing) in_lane;
};

void outgoing_table_init(outgoing_table *all, sip_loop *loop)
{
    *all = (outgoing_table){.loop = loop, .socket = -1};
    TAILQ_INIT(&all->under_way);
    TAILQ_INIT(&all->ended);
    for (size_t i = 0; i < PACING_LANES; i++)
        TAILQ_INIT(&all->lanes[i].waiting);
}

static size_t lane_number(const udp_address *to)
{
    const bool is_v4 = to->any.sa_family == AF_INET;
    const uint8_t *const octets =
        is_v4 ? (const uint8_t *)&to->v4.sin_addr : to->v6.sin6_addr.s6_addr;
    size_t sum = ntohs(is_v4 ? to->v4.sin_port : to->v6.sin6_port);
    for (size_t i = 0; i < (is_v4 ? sizeof to->v4.sin_addr : sizeof to->v6.sin6_addr); i++)
        sum = 31 * sum + octets[i];
    return sum % PACING_LANES;
}

bool outgoing_has_room(const outgoing_table *all, const udp_address *to)
{
    return all->lanes[lane_number(to)].waiting_octets < WAITING_OCTETS_MAX;
}

static void join_lane(outgoing_table *all, sip_outgoing *request)
{
    TAILQ_INSERT_TAIL(&request->lane->waiting, request, in_lane);
    request->lane->waiting_octets += request->text.size;
    request->is_waiting = true;
    all->waiting_count++;
}

static void leave_lane(outgoing_table *all, sip_outgoing *request)
{
    if (!request->lane || !request->is_waiting)
        return;
    TAILQ_REMOVE(&request->lane->waiting, request, in_lane);
    request->lane->waiting_octets -= request->text.size;
    request->is_waiting = false;
    all->waiting_count--;
}

static void end_unanswered(outgoing_table *all, sip_outgoing *request, int status)
{
    if (request->status)
        return;
    request->status = status;
    leave_lane(all, request);
    TAILQ_REMOVE(&all->under_way, request, link);
    TAILQ_INSERT_TAIL(&all->ended, request, link);
}

/* The first failure may be the socket's report on an earlier datagram. */
bool outgoing_send_datagram(const outgoing_table *all, const mcx_buffer *text,
                            const udp_address *to)
{
    for (size_t attempt = 0; attempt < 2; attempt++)
        if (udp_send(all->socket, text->data, text->size, to) || errno == EAGAIN ||
            errno == ENOBUFS)
            return true;
    return false;
}

static void serve_lane(outgoing_table *all, pacing_lane *lane)
{
    const int64_t now = clock_microseconds();
    if (now - lane->burst_began >= BURST_INTERVAL) {
        lane->burst_began = now;
        lane->burst_octets = 0;
    }
    for (sip_outgoing *next;
         lane->burst_octets < BURST_OCTETS && (next = TAILQ_FIRST(&lane->waiting));) {
        leave_lane(all, next);
        lane->burst_octets += next->text.size;
        next->burst = lane->burst_began;
        next->next_repeat = now + next->interval;
        next->interval = 2 * next->interval < T2 ? 2 * next->interval : T2;
        if (!outgoing_send_datagram(all, &next->text, &next->to))
            end_unanswered(all, next, 503);
    }
}

sip_outgoing *outgoing_start(outgoing_table *all, const outgoing_terms *terms, mcx_buffer *text)
{
    sip_outgoing *const request = calloc(1, sizeof *request);
    if (request) {
        (void)snprintf(request->branch, sizeof request->branch, "%s", terms->branch);
        request->name = request->branch;
    }
    if (!request || !index_add(&all->by_branch, request)) {
        bytes_release(text);
        free(request);
        return NULL;
    }
    request->answered = terms->answered;
    request->context = terms->context;
    request->connection = connection_ref(terms->connection);
    request->gives_up = clock_microseconds() + TIMER_F;
    TAILQ_INSERT_TAIL(&all->under_way, request, link);
    if (terms->connection) {
        connection_send(terms->connection, text->data, text->size);
    } else if (terms->to) {
        request->to = *terms->to;
        request->text = *text;
        *text = (mcx_buffer){0};
        request->lane = &all->lanes[lane_number(terms->to)];
        request->interval = T1;
        join_lane(all, request);
        serve_lane(all, request->lane);
    } else {
        end_unanswered(all, request, 503);
    }
    bytes_release(text);
    return request;
}

void outgoing_disown(sip_outgoing *request)
{
    request->answered = NULL;
}

void outgoing_abandon(outgoing_table *all, sip_outgoing *request)
{
    leave_lane(all, request);
    TAILQ_REMOVE(request->status ? &all->ended : &all->under_way, request, link);
    index_remove(&all->by_branch, request);
    connection_unref(request->connection);
    bytes_release(&request->text);
    free(request);
}

void outgoing_table_free(outgoing_table *all)
{
    while (!TAILQ_EMPTY(&all->under_way))
        outgoing_abandon(all, TAILQ_FIRST(&all->under_way));
    while (!TAILQ_EMPTY(&all->ended))
        outgoing_abandon(all, TAILQ_FIRST(&all->ended));
}

static void conclude(outgoing_table *all, sip_outgoing *request, int status, const sip_t *response)
{
    sip_answered *const answered = request->answered;
    void *const context = request->context;
    if (request->lane && request->burst == request->lane->burst_began)
        request->lane->burst_octets -= request->text.size;
    outgoing_abandon(all, request);
    all->loop->events++;
    all->loop->has_queued = true;
    if (answered)
        answered(context, status, response);
}

static void scan(outgoing_table *all)
{
    const int64_t now = clock_microseconds();
    for (sip_outgoing *next, *each = TAILQ_FIRST(&all->under_way); each; each = next) {
        next = TAILQ_NEXT(each, link);
        if (each->connection && connection_has_ended(each->connection) &&
            !all->ignores_lost_connections)
            end_unanswered(all, each, 503);
        else if (now >= each->gives_up)
            end_unanswered(all, each, 408);
        else if (each->lane && !each->is_waiting && now >= each->next_repeat)
            join_lane(all, each);
    }
}

bool outgoing_table_tend(outgoing_table *all)
{
    if (is_due(&all->next_scan, SCAN_INTERVAL))
        scan(all);
    for (size_t i = 0; all->waiting_count > 0 && i < PACING_LANES; i++)
        if (!TAILQ_EMPTY(&all->lanes[i].waiting))
            serve_lane(all, &all->lanes[i]);
    /* Not those that the handlers add meanwhile, which could go on for ever. */
    size_t count = 0;
    for (const sip_outgoing *each = TAILQ_FIRST(&all->ended); each; each = TAILQ_NEXT(each, link))
        count++;
    for (sip_outgoing *first; count > 0 && (first = TAILQ_FIRST(&all->ended)); count--)
        conclude(all, first, first->status, NULL);
    return all->waiting_count > 0;
}

void outgoing_take_response(outgoing_table *all, const sip_t *response)
{
    const char *const branch = response->sip_via->v_branch;
    sip_outgoing *const request = branch ? index_find(&all->by_branch, branch) : NULL;
    const int status = response->sip_status->st_status;
    if (request && status >= 200)
        conclude(all, request, status, response);
    else if (request)
        request->interval = T2;
    else if (status >= 200 && all->handle_late)
        all->handle_late(all->late_context, response);
}

void outgoing_take_bounce(outgoing_table *all, const char *quoted)
{
    char branch[BRANCH_SIZE];
    const char *const found = strstr(quoted, BRANCH_COOKIE);
    (void)snprintf(branch, sizeof branch, "%s", found ? found : "");
    sip_outgoing *const request = index_find(&all->by_branch, branch);
    if (request)
        end_unanswered(all, request, 503);
}
