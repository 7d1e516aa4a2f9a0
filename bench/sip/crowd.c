#include "crowd.h"

#include "lib/base/files.h"
#include "lib/base/udp.h"
#include "lib/sip/wire.h"

#include <netinet/tcp.h>
#include <stdlib.h>
#include <string.h>
#include <sys/epoll.h>
#include <unistd.h>

#define EVENTS 256
#define PATIENCE_MILLISECONDS 60000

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

void crowd_subscribe(const crowd *all, member *one)
{
    static const char *const names[] = {[SIP_TLS] = "TLS", [SIP_TCP] = "TCP", [SIP_UDP] = "UDP"};
    char body[INPUT_MAX / 2];
    char request[INPUT_MAX];
    const int size = snprintf(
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
    one->requests++;
    transmit(one, request,
             snprintf(request, sizeof request,
                      "SUBSCRIBE sip:gms@example.org SIP/2.0\r\n"
                      "Via: SIP/2.0/%s radio.invalid;rport;branch=z9hG4bK%d.%u\r\n"
                      "Max-Forwards: 70\r\nFrom: <%s>;tag=1\r\nTo: <sip:gms@example.org>\r\n"
                      "Call-ID: %d.%u\r\nCSeq: 1 SUBSCRIBE\r\nContact: <sip:radio.invalid>\r\n"
                      "Event: " EVENT_KEYS "\r\nContent-Type: multipart/mixed;boundary=b\r\n"
                      "Content-Length: %d\r\n\r\n%s",
                      names[all->transport], one->socket, one->requests, one->uri, one->socket,
                      one->requests, size, body));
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
    else
        bench_need(strncmp(one->input, "SIP/2.0 200 ", 12) == 0, "a SUBSCRIBE");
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
