/* SIP's transports, transactions and dialogs, against RFC 3261. The peers are bare sockets on
 * loopback, and each test turns the event loop itself. */
#include "lib/sip/dialog.h"

#include <setjmp.h>
#include <stdarg.h>

#include <cmocka.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define TEST(name) static void name(void **state __attribute__((unused)))
#define OK(call) assert_int_equal((call), MCX_OK)
#define HAS(text, part) assert_non_null(strstr((text), (part)))
#define UNTIL(condition)                                                        \
    for (const int64_t end = clock_microseconds() + 60 * SECOND; !(condition);) \
    turn(end)

static mcx_error error;
static service *host;
static sip_loop loop;
static sip_endpoint server;
static sip_dialog dialog;
static sip_request *held;
static size_t handled;
static int answered;
static char heard[8192];

static void turn(int64_t end)
{
    assert_true(clock_microseconds() < end);
    loop_handle_events(&loop, 0);
}

static void hold(void *context, sip_request *request)
{
    (void)context;
    assert_null(held);
    held = request;
    handled++;
}

static void note_answer(void *context, int status, const sip_t *response)
{
    (void)context, (void)response;
    answered = status;
}

static int open_server(void **state)
{
    (void)state;
    server = (sip_endpoint){&loop, hold, .allow = "Allow: SUBSCRIBE, OPTIONS\r\n"};
    dialog = (sip_dialog){hold, note_answer};
    handled = 0;
    answered = 0;
    return endpoint_listen(&server, &(host_port){"127.0.0.1"}, &error) != MCX_OK;
}

static int close_server(void **state)
{
    (void)state;
    dialog_end(&dialog);
    endpoint_close(&server);
    return 0;
}

static int dial(int type)
{
    udp_address address;
    const int made = socket(AF_INET, type, 0);
    OK(udp_resolve(&server.address, &address, &error));
    assert_int_equal(connect(made, &address.any, sizeof address.v4), 0);
    return made;
}

static void say(int peer, const char *text)
{
    assert_int_equal(send(peer, text, strlen(text), 0), strlen(text));
}

/* Inside the dialog, if there is one. `headers` come first, so they may hold a proxy's Via. */
static void ask(int peer, const char *method, unsigned sequence, const char *headers)
{
    char text[4096];
    const char *const tag = dialog.texts[DIALOG_LOCAL_TAG];
    (void)snprintf(text, sizeof text,
                   "%s sip:gms@example.org SIP/2.0\r\n%s"
                   "Via: SIP/2.0/UDP radio.invalid;rport;branch=z9hG4bK%u\r\n"
                   "From: <sip:a@example.org>;tag=1\r\nTo: <sip:gms@example.org>%s%s\r\n"
                   "Call-ID: call\r\nCSeq: %u %s\r\nContent-Length: 0\r\n\r\n",
                   method, headers, sequence, tag ? ";tag=" : "", tag ? tag : "", sequence, method);
    say(peer, text);
}

static const char *hear(int peer)
{
    ssize_t size;
    UNTIL((size = recv(peer, heard, sizeof heard - 1, MSG_DONTWAIT)) >= 0);
    heard[size] = '\0';
    return heard;
}

static void accept_held(bool makes_dialog)
{
    UNTIL(held);
    if (makes_dialog)
        OK(dialog_accept(&dialog, held, &error));
    request_accept(held, NULL, NULL);
    held = NULL;
}

/* To the request last heard. */
static void answer(int peer, const char *status)
{
    char text[sizeof heard + 64];
    (void)snprintf(text, sizeof text, "SIP/2.0 %s%s", status, strstr(heard, "\r\n"));
    say(peer, text);
}

TEST(a_repeated_datagram_is_one_request_and_gets_one_answer_each_time)
{
    const int radio = dial(SOCK_DGRAM);
    ask(radio, "SUBSCRIBE", 1, "");
    ask(radio, "SUBSCRIBE", 1, "");
    ask(radio, "OPTIONS", 2, "");
    HAS(hear(radio), "CSeq: 2 OPTIONS");
    accept_held(false);
    char *const first = strdup(hear(radio));
    HAS(first, ";received=127.0.0.1");
    ask(radio, "SUBSCRIBE", 1, "");
    assert_string_equal(hear(radio), first);
    assert_int_equal(handled, 1);
    free(first);
    close(radio);
}

TEST(our_datagram_is_repeated_until_it_is_answered_or_bounces)
{
    const int radio = dial(SOCK_DGRAM);
    ask(radio, "SUBSCRIBE", 1, "");
    accept_held(true);
    hear(radio);
    OK(dialog_send(&dialog, "NOTIFY", NULL, NULL, &error));
    char *const first = strdup(hear(radio));
    answer(radio, "100 Trying");
    assert_string_equal(hear(radio), first);
    answer(radio, "486 Busy Here");
    UNTIL(answered);
    assert_int_equal(answered, 486);
    close(radio);
    answered = 0;
    OK(dialog_send(&dialog, "NOTIFY", NULL, NULL, &error));
    UNTIL(answered);
    assert_int_equal(answered, 503);
    free(first);
}

/* Gives the listener of a core whose connection has closed since it made the dialog. */
static int subscribe_through_core(void)
{
    host_port address = {"127.0.0.1"};
    char headers[256];
    int listener;
    OK(address_bind(&address, SOCK_STREAM, &listener, &error));
    (void)snprintf(headers, sizeof headers,
                   "Record-Route: <sip:127.0.0.1:%u;transport=tcp;lr>, <sip:edge.example;lr>\r\n"
                   "Contact: <sip:a@radio.invalid>\r\n",
                   address.port);
    const int trunk = dial(SOCK_STREAM);
    ask(trunk, "SUBSCRIBE", 5, headers);
    accept_held(true);
    HAS(hear(trunk), "Record-Route: <sip:edge.example;lr>");
    close(trunk);
    UNTIL(dialog_has_broken(&dialog));
    return listener;
}

static int notified_at(int listener)
{
    int trunk;
    answered = 0;
    OK(dialog_send(&dialog, "NOTIFY", NULL, NULL, &error));
    UNTIL((trunk = accept(listener, NULL, NULL)) >= 0);
    HAS(hear(trunk), "NOTIFY sip:a@radio.invalid SIP/2.0");
    HAS(heard, ";transport=tcp;lr>, <sip:edge.example;lr>\r\n");
    assert_true(strlen(heard) <= dialog_overhead(&dialog));
    return trunk;
}

TEST(a_dialog_outlives_its_connections)
{
    const int listener = subscribe_through_core();
    close(notified_at(listener));
    UNTIL(answered);
    assert_int_equal(answered, 503);
    const int trunk = notified_at(listener);
    answer(trunk, "200 OK");
    UNTIL(answered);
    assert_int_equal(answered, 200);
    close(trunk);
    close(listener);
}

TEST(a_restored_dialog_goes_on_above_every_number_that_was_used)
{
    const int listener = subscribe_through_core();
    json_auto_t *saved = dialog_save(&dialog);
    assert_false(dialog_needs_saving(&dialog));
    while (!dialog_needs_saving(&dialog))
        dialog.local_sequence++;
    const uint32_t used = dialog.local_sequence;
    dialog_end(&dialog);
    OK(dialog_restore(&dialog, &server, saved, &error));
    assert_true(dialog_needs_saving(&dialog));
    const int trunk = notified_at(listener);
    assert_true(strtoul(strstr(heard, "CSeq:") + strlen("CSeq:"), NULL, 10) > used);
    ask(trunk, "SUBSCRIBE", 4, "");
    HAS(hear(trunk), "SIP/2.0 500");
    ask(trunk, "SUBSCRIBE", 6, "Contact: <sip:moved@radio.invalid>\r\n");
    accept_held(false);
    hear(trunk);
    OK(dialog_send(&dialog, "NOTIFY", NULL, NULL, &error));
    HAS(hear(trunk), "NOTIFY sip:moved@radio.invalid ");
    close(trunk);
    close(listener);
}

TEST(an_answer_moves_the_target_but_does_not_strip_what_a_core_has_added)
{
    const int trunk = dial(SOCK_STREAM);
    ask(trunk, "SUBSCRIBE", 1, "Contact: <sip:a@10.0.0.1;alias=192.0.2.1~9~2>\r\n");
    accept_held(true);
    hear(trunk);
    static const char *const answers[] = {"200 OK\r\nContact: <sip:a@10.0.0.1>",
                                          "200 OK\r\nContact: <sip:a@10.0.0.2>"};
    for (size_t i = 0; i < COUNT_OF(answers); i++) {
        OK(dialog_send(&dialog, "NOTIFY", NULL, NULL, &error));
        HAS(hear(trunk), "NOTIFY sip:a@10.0.0.1;alias=192.0.2.1~9~2 ");
        answer(trunk, answers[i]);
        UNTIL(!dialog.outgoing);
    }
    OK(dialog_send(&dialog, "NOTIFY", NULL, NULL, &error));
    HAS(hear(trunk), "NOTIFY sip:a@10.0.0.2 ");
    close(trunk);
}

TEST(a_strict_router_gets_the_request_addressed_to_itself)
{
    const int trunk = dial(SOCK_STREAM);
    ask(trunk, "SUBSCRIBE", 1,
        "Record-Route: <sip:old.example;lrx>, <sip:edge.example;lr>\r\nContact: "
        "<sip:r.invalid>\r\n");
    accept_held(true);
    hear(trunk);
    OK(dialog_send(&dialog, "NOTIFY", NULL, NULL, &error));
    HAS(hear(trunk), "NOTIFY sip:old.example;lrx SIP/2.0");
    HAS(heard, "Route: <sip:edge.example;lr>, <sip:r.invalid>\r\n");
    close(trunk);
}

TEST(one_radios_bad_request_does_not_close_the_trunk)
{
    const int trunk = dial(SOCK_STREAM);
    ask(trunk, "SUBSCRIBE", 1, "");
    accept_held(true);
    hear(trunk);
    ask(trunk, "SUB<> SCRIBE", 2, "");
    HAS(hear(trunk), "SIP/2.0 400");
    ask(trunk, "SUBSCRIBE", 3, "Require: eventlist\r\n");
    HAS(hear(trunk), "Unsupported: eventlist");
    ask(trunk, "OPTIONS", 3, "Call-ID: another\r\n");
    HAS(hear(trunk), "SIP/2.0 400");
    ask(trunk, "OPTIONS", 3, "Expires: <null>\r\n");
    HAS(hear(trunk), "SIP/2.0 200");
    say(trunk, "SUBSCRIBE sip:a SIP/2.0\r\nVia: SIP/2.0/TCP a;branch=z9hG4bKl\r\nl: 5000\r\n\r\n");
    HAS(hear(trunk), "SIP/2.0 413");
    for (size_t i = 0; i < 500; i++)
        say(trunk, "0123456789");
    say(trunk, "\r\n\r\n");
    assert_string_equal(hear(trunk), "\r\n");
    ask(trunk, "OPTIONS", 4, "");
    HAS(hear(trunk), "SIP/2.0 200");
    close(trunk);
}

/* The body is a request, which must never be taken for one. */
static void send_enclosed(int trunk, const char *odd, size_t odd_size, bool is_before_length)
{
    static const char inner[] =
        "SUBSCRIBE sip:a SIP/2.0\r\nv: SIP/2.0/TCP a;branch=z9hG4bKi\r\n"
        "f: <sip:a>;tag=1\r\nt: <sip:b>\r\ni: inner\r\nCSeq: 1 SUBSCRIBE\r\n"
        "l: 0\r\n\r\n";
    char length[64];
    (void)snprintf(length, sizeof length, "content-length \t:\r\n 0%zu\r\n", strlen(inner));
    say(trunk, "OPTIONS sip:a SIP/2.0\r\nv: SIP/2.0/TCP a;branch=z9hG4bKo\r\nf: <sip:a>;tag=1\r\n"
               "t: <sip:b>\r\ni: outer\r\nCSeq: 1 OPTIONS\r\n");
    say(trunk, is_before_length ? "" : length);
    assert_int_equal(send(trunk, odd, odd_size, 0), odd_size);
    say(trunk, is_before_length ? length : "");
    say(trunk, is_before_length ? "\r\n" : "");
    say(trunk, inner);
    HAS(hear(trunk), "SIP/2.0 400");
    ask(trunk, "OPTIONS", 1, "");
    HAS(hear(trunk), "SIP/2.0 200");
    assert_int_equal(handled, 0);
}

TEST(no_octet_in_a_header_moves_the_end_of_a_message)
{
    static const char returns[] = "Subject: a\r\rb\r\n";
    static const char zero[] = "Subject: \"a\\\0b\"\r\n";
    const int trunk = dial(SOCK_STREAM);
    send_enclosed(trunk, returns, sizeof returns - 1, true);
    send_enclosed(trunk, zero, sizeof zero - 1, true);
    send_enclosed(trunk, "\r", 1, false);
    ask(trunk, "OPTIONS", 2, "l: 7\r\n");
    HAS(hear(trunk), "SIP/2.0 400");
    assert_string_equal(hear(trunk), "");
    close(trunk);
}

static void expect_route(sip_transport transport, const char *headers, const char *expected)
{
    static const char *const cores[] = {"192.0.2.1", "192.0.2.2", NULL};
    const sip_hop source = {transport, {"192.0.2.1", 40000}};
    char text[512];
    char route[ROUTE_SIZE] = "";
    sip_hop hop;
    const int size = snprintf(text, sizeof text, "SUBSCRIBE sip:a SIP/2.0\r\n%s\r\n\r\n", headers);
    sip_message *const message = message_of_datagram((const uint8_t *)text, (size_t)size, 512);
    assert_non_null(message);
    if (hop_of_request(message->sip, &source, cores, &hop))
        hop_format(&hop, route);
    assert_string_equal(route, expected);
    assert_string_equal(flow_restore(&server, route).route, transport == SIP_TLS ? "" : route);
    message_free(message);
}

TEST(a_route_leads_only_to_the_sender_or_to_the_core)
{
    expect_route(SIP_TCP, "v: SIP/2.0/TCP 192.0.2.9\r\nRecord-Route: <sip:192.0.2.9;lr>", "");
    expect_route(SIP_TCP, "v: SIP/2.0/TCP a.invalid\r\nm: <sip:192.0.2.1;maddr=192.0.2.9>",
                 "sip:192.0.2.1:5060;transport=tcp");
    expect_route(SIP_TCP, "v: SIP/2.0/TCP 192.0.2.1\r\nRecord-Route: <sip:192.0.2.2:5070;lr>",
                 "sip:192.0.2.2:5070;transport=tcp");
    expect_route(SIP_TLS, "v: SIP/2.0/TLS 192.0.2.1\r\nRecord-Route: <sips:core.example;lr>",
                 "sip:core.example:5061;transport=tls;maddr=192.0.2.1");
    expect_route(SIP_TLS, "v: SIP/2.0/TLS 192.0.2.1:5071\r\nm: <sip:192.0.2.1:5070>",
                 "sip:192.0.2.1:5071;transport=tls");
    expect_route(SIP_TCP, "v: SIP/2.0/TCP 192.0.2.1:5070, SIP/2.0/UDP r\r\nm: <sip:192.0.2.1:9;ob>",
                 "sip:192.0.2.1:5070;transport=tcp");
    expect_route(SIP_TCP, "v: SIP/2.0/TCP 192.0.2.1:9\r\nm: <sip:192.0.2.1:9;ob>", "");
    expect_route(SIP_UDP, "v: SIP/2.0/UDP 10.0.0.1:5060", "sip:192.0.2.1:40000;transport=udp");
    expect_route(SIP_UDP, "v: SIP/2.0/UDP 192.0.2.1:5070", "sip:192.0.2.1:5070;transport=udp");
}

#define CASE(name) cmocka_unit_test_setup_teardown(name, open_server, close_server)

int main(void)
{
    const service_options options = {.insecure = true,
                                     .body_max = 4096,
                                     .idle_seconds = 600,
                                     .connections_max = 16,
                                     .rate = 1000};
    const struct CMUnitTest tests[] = {
        CASE(a_repeated_datagram_is_one_request_and_gets_one_answer_each_time),
        CASE(our_datagram_is_repeated_until_it_is_answered_or_bounces),
        CASE(a_dialog_outlives_its_connections),
        CASE(a_restored_dialog_goes_on_above_every_number_that_was_used),
        CASE(an_answer_moves_the_target_but_does_not_strip_what_a_core_has_added),
        CASE(a_strict_router_gets_the_request_addressed_to_itself),
        CASE(one_radios_bad_request_does_not_close_the_trunk),
        CASE(no_octet_in_a_header_moves_the_end_of_a_message),
        CASE(a_route_leads_only_to_the_sender_or_to_the_core),
    };
    if (service_start(&options, &host, &error) != MCX_OK ||
        loop_open(&loop, host, &error) != MCX_OK)
        return EXIT_FAILURE;
    const int failures = cmocka_run_group_tests(tests, NULL, NULL);
    loop_close(&loop);
    service_free(host);
    return failures;
}
