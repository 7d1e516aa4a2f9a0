#include "support/crowd.h"

#include "lib/base/clock.h"
#include "lib/base/files.h"
#include "lib/base/udp.h"
#include "lib/sip/bodies/wire.h"

#include <errno.h>
#include <netinet/tcp.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/epoll.h>
#include <unistd.h>

#define EVENTS 256
#define PATIENCE_MILLISECONDS 60000
#define EVENT_HEADER "Event: " EVENT_KEYS "\r\n"

const char *const transport_names[TRANSPORTS] = {
    [OVER_TLS] = "TLS", [OVER_TCP] = "TCP", [OVER_UDP] = "UDP"};

static void connect_member(const crowd *all, member *one, const udp_address *server)
{
    const bool stream = all->transport != OVER_UDP;
    struct epoll_event wanted = {EPOLLIN, {.ptr = one}};
    one->socket = socket(AF_INET, (stream ? SOCK_STREAM : SOCK_DGRAM) | SOCK_CLOEXEC, 0);
    one->used = 0;
    one->tls = all->tls ? SSL_new(all->tls) : NULL;
    bench_need(one->socket >= 0 && connect(one->socket, &server->any, sizeof server->v4) == 0 &&
                   epoll_ctl(all->poller, EPOLL_CTL_ADD, one->socket, &wanted) == 0,
               "connecting");
    if (stream)
        (void)setsockopt(one->socket, IPPROTO_TCP, TCP_NODELAY, &(int){1}, sizeof(int));
    if (all->tls)
        bench_need(one->tls && SSL_set_fd(one->tls, one->socket) && SSL_connect(one->tls) == 1,
                   "TLS");
}

void crowd_connect(crowd *all, const char *url)
{
    host_port name;
    udp_address server;
    mcx_error error;
    need(address_parse(strchr(url, ':') + 1, &name, &error), &error);
    need(udp_resolve(&name, &server, &error), &error);
    all->poller = epoll_create1(EPOLL_CLOEXEC);
    if (all->transport == OVER_TLS) {
        all->tls = SSL_CTX_new(TLS_client_method());
        bench_need(all->tls && SSL_CTX_load_verify_file(all->tls, CERTIFICATE_FILE),
                   CERTIFICATE_FILE);
        SSL_CTX_set_verify(all->tls, SSL_VERIFY_PEER, NULL);
        SSL_CTX_clear_mode(all->tls, SSL_MODE_AUTO_RETRY); /* a session ticket must not block us */
    }
    for (size_t i = 0; i < all->count; i++)
        connect_member(all, &all->members[i], &server);
}

void crowd_leave(crowd *all)
{
    for (size_t i = 0; i < all->count; i++) {
        SSL_free(all->members[i].tls);
        close(all->members[i].socket);
    }
    SSL_CTX_free(all->tls);
    close(all->poller);
}

/* A datagram socket reports that an earlier datagram found the port closed, and sends nothing. */
static void transmit(const member *one, const char *text, int size)
{
    bench_need(one->tls ? SSL_write(one->tls, text, size) == size
                        : file_write_all(one->socket, (const uint8_t *)text, (size_t)size) ||
                              errno == ECONNREFUSED,
               "sending");
}

typedef struct {
    const char *method;
    const char *headers;
    const char *body;
    bool is_in_dialog;
    const char *target; /* NULL means the GMS */
} request;

static void send_request(const crowd *all, member *one, request what)
{
    char text[INPUT_MAX];
    const unsigned serial = ++one->requests;
    transmit(one, text,
             snprintf(text, sizeof text,
                      "%s %s SIP/2.0\r\n"
                      "Via: SIP/2.0/%s radio.invalid;rport;branch=z9hG4bK%d.%u\r\n"
                      "Max-Forwards: 70\r\nFrom: <%s>;tag=1\r\nTo:%s\r\n"
                      "Call-ID: %d.%u\r\nCSeq: %u %s\r\nContact: <sip:radio.invalid>\r\n"
                      "%sContent-Length: %zu\r\n\r\n%s",
                      what.method, what.target ? what.target : GMS_URI,
                      transport_names[all->transport], one->socket, serial, one->uri,
                      what.is_in_dialog ? one->to : " <" GMS_URI ">", one->socket,
                      what.is_in_dialog ? one->dialog : serial, serial, what.method, what.headers,
                      strlen(what.body), what.body));
}

void crowd_subscribe(const crowd *all, member *one)
{
    char body[INPUT_MAX / 2];
    (void)snprintf(
        body, sizeof body,
        "--b\r\nContent-Type: " TYPE_INFO "\r\n\r\n"
        "<mcpttinfo xmlns=\"urn:3gpp:ns:mcpttInfo:1.0\"><mcptt-Params><mcptt-access-token>"
        "<mcpttString>%s</mcpttString></mcptt-access-token></mcptt-Params></mcpttinfo>\r\n"
        "--b\r\nContent-Type: " TYPE_LISTS "\r\n\r\n"
        "<resource-lists xmlns=\"urn:ietf:params:xml:ns:resource-lists\"><list><entry uri=\""
        "org.3gpp.MCPTT-GKTP/global/byGroupID/" GROUP "/~~/group/list-service/"
        "mgktp:GKTPs?xmlns(mgktp=urn:3gpp:ns:mcpttGKTP:1.0)\"/></list></"
        "resource-lists>\r\n--b--\r\n",
        one->token);
    send_request(
        all, one,
        (request){"SUBSCRIBE", EVENT_HEADER "Content-Type: multipart/mixed;boundary=b\r\n", body});
    one->dialog = one->requests;
    one->last_notify = 0;
    *one->last_branch = '\0';
}

void crowd_refresh(const crowd *all, member *one)
{
    send_request(all, one, (request){"SUBSCRIBE", EVENT_HEADER, "", .is_in_dialog = true});
}

void crowd_send_options(const crowd *all, member *one, const char *target)
{
    send_request(all, one, (request){"OPTIONS", "", "", .target = target});
}

/* `name` has the line end before it. */
static const char *header(const member *one, const char *name)
{
    const char *const found = strstr(one->input, name);
    bench_need(found != NULL, "reading a header");
    return found;
}

static unsigned long number(const member *one, const char *name)
{
    return strtoul(header(one, name) + strlen(name), NULL, 10);
}

static bool is_copied_to_answer(const char *line)
{
    static const char *const names[] = {
        "Via:", "From:", "To:", "Call-ID:", "CSeq:", "Record-Route:"};
    for (size_t i = 0; i < COUNT_OF(names); i++)
        if (strncmp(line, names[i], strlen(names[i])) == 0)
            return true;
    return false;
}

/* `gap` is the line end before the request's empty line. */
static void answer(const member *one, const char *gap, unsigned status)
{
    char text[2 * INPUT_MAX];
    char *next = text + snprintf(text, sizeof text, "SIP/2.0 %u Answer", status);
    for (const char *end = strstr(one->input, "\r\n"); end < gap; end = strstr(end + 2, "\r\n"))
        if (is_copied_to_answer(end + 2))
            next = mempcpy(next, end, 2 + strcspn(end + 2, "\r"));
    transmit(one, text, (int)(stpcpy(next, "\r\nContent-Length: 0\r\n\r\n") - text));
}

/* The last Via is the sender's. Its branch stays the same even if a proxy restarts. */
static void copy_branch(const member *one, const char *gap, char *branch, size_t room)
{
    const char *via = header(one, "\r\nVia:");
    for (const char *next; (next = strstr(via + 2, "\r\nVia:")) && next < gap;)
        via = next;
    const char *const start = strstr(via, "branch=");
    bench_need(start != NULL, "finding a branch");
    (void)snprintf(branch, room, "%.*s", (int)strcspn(start, ";\r"), start);
}

static unsigned take_notify(crowd *all, member *one, const char *gap, size_t size)
{
    char branch[sizeof one->last_branch];
    const unsigned long sequence = number(one, "\r\nCSeq:");
    copy_branch(one, gap, branch, sizeof branch);
    if (strcmp(branch, one->last_branch) == 0)
        return one->last_status;
    if (*one->last_branch && sequence <= one->last_notify) {
        all->out_of_order++;
        return 500;
    }
    const char *const from = header(one, "\r\nFrom:") + strlen("\r\nFrom:");
    (void)snprintf(one->to, sizeof one->to, "%.*s", (int)strcspn(from, "\r"), from);
    *(char *)mempcpy(one->notification, gap + 4, size) = '\0';
    const unsigned status = all->decide ? all->decide(all->context, one) : 200;
    if (status == NO_ANSWER)
        return status;
    all->notified += status == 200;
    one->last_notify = sequence;
    one->last_status = status;
    memcpy(one->last_branch, branch, sizeof branch);
    return status;
}

/* A server that has stored an earlier run's subscriptions may still send their NOTIFYs. */
static void answer_notify(crowd *all, member *one, const char *gap, size_t size)
{
    char call[64];
    (void)snprintf(call, sizeof call, "\r\nCall-ID: %d.%u\r\n", one->socket, one->dialog);
    const unsigned status = strstr(one->input, call) ? take_notify(all, one, gap, size) : 481;
    if (status != NO_ANSWER)
        answer(one, gap, status);
}

/* False unless a whole message was there. */
static bool take_message(crowd *all, member *one)
{
    const char *const gap = strstr(one->input, "\r\n\r\n");
    const size_t size = gap ? number(one, "\r\nContent-Length:") : 0;
    const size_t whole = gap ? (size_t)(gap + 4 - one->input) + size : SIZE_MAX;
    if (whole > one->used)
        return false;
    if (strncmp(one->input, "NOTIFY ", 7) == 0)
        answer_notify(all, one, gap, size);
    else if (strncmp(one->input, "SIP/2.0 403 ", 12) == 0)
        all->refused++;
    else if (strncmp(one->input, "SIP/2.0 200 ", 12) == 0)
        all->accepted++;
    else
        bench_fail(one->input);
    one->used -= whole;
    memmove(one->input, one->input + whole, one->used + 1);
    return true;
}

static void receive(crowd *all, member *one)
{
    do {
        char *const end = one->input + one->used;
        const size_t room = INPUT_MAX - 1 - one->used;
        const int size = one->tls ? SSL_read(one->tls, end, (int)room)
                                  : (int)recv(one->socket, end, room, MSG_DONTWAIT);
        if (size <= 0) {
            bench_need(one->tls ? SSL_get_error(one->tls, size) == SSL_ERROR_WANT_READ
                                : size < 0 && (errno == EAGAIN || errno == ECONNREFUSED),
                       "receiving");
            return;
        }
        end[size] = '\0';
        one->used += (size_t)size;
        while (take_message(all, one))
            continue;
    } while (one->tls && SSL_pending(one->tls) > 0);
}

bool crowd_attend(crowd *all, int milliseconds)
{
    struct epoll_event events[EVENTS];
    const int count = epoll_wait(all->poller, events, EVENTS, milliseconds);
    for (int i = 0; i < count; i++)
        receive(all, events[i].data.ptr);
    return count > 0;
}

void crowd_serve(crowd *all, const size_t *counter, size_t target)
{
    while (*counter < target)
        bench_need(crowd_attend(all, PATIENCE_MILLISECONDS), "waiting for the server");
}

void crowd_wait(crowd *all, int64_t until)
{
    for (int64_t left; (left = until - clock_microseconds()) > 0;)
        (void)crowd_attend(all, (int)(left / 1000) + 1);
}

void crowd_run(crowd *all, const char *const *words, const char *output)
{
    const pid_t command = start_process(words, -1, create_file(output));
    while (!has_ended(command))
        (void)crowd_attend(all, 2);
    (void)finish_process(command, output);
}

const char *member_message(const member *one)
{
    const char *const element = strstr(one->notification, "GKTP id=");
    bench_need(element && !strstr(element + 1, "GKTP id="), "finding a member's one message");
    return strchr(element, '>') + 1;
}

void member_check_key(const member *one, const home *device, const char *rekeyed)
{
    char field[64];
    const char *const key_id = strstr(rekeyed, "\"key_id\":");
    const char *const hex = member_message(one);
    const int file = create_file("message");
    bench_need(key_id != NULL, "finding the key's ID");
    (void)snprintf(field, sizeof field, "%.*s", (int)strcspn(key_id, ","), key_id);
    dprintf(file, "%.*s\n", (int)strcspn(hex, "<"), hex);
    close(file);
    bench_need(prints(IN(device, "key", "receive", "message", "--json"), field),
               "opening a member's message");
}
