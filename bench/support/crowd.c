#include "support/crowd.h"

#include "lib/base/files.h"
#include "lib/base/udp.h"
#include "lib/sip/wire.h"

#include <netinet/tcp.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/epoll.h>
#include <unistd.h>

#define EVENTS 256
#define PATIENCE_MILLISECONDS 60000
#define EVENT_HEADER "Event: " EVENT_KEYS "\r\n"

static void connect_member(const crowd *all, member *one, const udp_address *server)
{
    const bool stream = all->transport != SIP_UDP;
    struct epoll_event wanted = {EPOLLIN, {.ptr = one}};
    one->socket = socket(AF_INET, (stream ? SOCK_STREAM : SOCK_DGRAM) | SOCK_CLOEXEC, 0);
    one->used = one->last_notify = 0;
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
    if (all->transport == SIP_TLS) {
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

static void transmit(const member *one, const char *text, int size)
{
    bench_need(one->tls ? SSL_write(one->tls, text, size) == size
                        : file_write_all(one->socket, (const uint8_t *)text, (size_t)size),
               "sending");
}

typedef struct {
    const char *method;
    const char *headers;
    const char *body;
    bool is_in_dialog;
} request;

static void send_request(const crowd *all, member *one, request what)
{
    static const char *const names[] = {[SIP_TLS] = "TLS", [SIP_TCP] = "TCP", [SIP_UDP] = "UDP"};
    char text[INPUT_MAX];
    const unsigned serial = ++one->requests;
    transmit(one, text,
             snprintf(text, sizeof text,
                      "%s " GMS_URI " SIP/2.0\r\n"
                      "Via: SIP/2.0/%s radio.invalid;rport;branch=z9hG4bK%d.%u\r\n"
                      "Max-Forwards: 70\r\nFrom: <%s>;tag=1\r\nTo:%s\r\n"
                      "Call-ID: %d.%u\r\nCSeq: %u %s\r\nContact: <sip:radio.invalid>\r\n"
                      "%sContent-Length: %zu\r\n\r\n%s",
                      what.method, names[all->transport], one->socket, serial, one->uri,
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
}

void crowd_refresh(const crowd *all, member *one)
{
    send_request(all, one, (request){"SUBSCRIBE", EVENT_HEADER, "", .is_in_dialog = true});
}

void crowd_send_options(const crowd *all, member *one)
{
    send_request(all, one, (request){"OPTIONS", "", ""});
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

static void confirm(crowd *all, member *one, const char *body, size_t size)
{
    static const char *const copied[] = {
        "\r\nVia:", "\r\nFrom:", "\r\nTo:", "\r\nCall-ID:", "\r\nCSeq:"};
    char answer[2 * INPUT_MAX];
    char *next = stpcpy(answer, "SIP/2.0 200 OK");
    for (size_t i = 0; i < COUNT_OF(copied); i++) {
        const char *const line = header(one, copied[i]);
        next = mempcpy(next, line, 2 + strcspn(line + 2, "\r"));
    }
    transmit(one, answer, (int)(stpcpy(next, "\r\nContent-Length: 0\r\n\r\n") - answer));
    const char *const from = header(one, "\r\nFrom:") + strlen("\r\nFrom:");
    (void)snprintf(one->to, sizeof one->to, "%.*s", (int)strcspn(from, "\r"), from);
    const unsigned long sequence = number(one, "\r\nCSeq:");
    all->notified += sequence != one->last_notify;
    one->last_notify = sequence;
    *(char *)mempcpy(one->notification, body, size) = '\0';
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
        confirm(all, one, gap + 4, size);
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
        const int size =
            one->tls ? SSL_read(one->tls, end, (int)room) : (int)read(one->socket, end, room);
        if (size <= 0) {
            bench_need(one->tls && SSL_get_error(one->tls, size) == SSL_ERROR_WANT_READ,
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
