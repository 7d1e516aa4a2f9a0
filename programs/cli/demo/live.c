#include "cli/demo/cast.h"

#include "lib/base/clock.h"

#include <signal.h>
#include <string.h>

#define ENGINES "sip:engines@county.example"
#define FLOOR_GRANTED "81cc00025eed00034d435054"
#define PLACE LOOPBACK ":%u"

typedef struct {
    const char *name;
    player kms;
    player gms;
    uint16_t kms_port;
    uint16_t gms_http;
    uint16_t gms_sip;
} domain;

typedef struct {
    const char *name;
    player agent;
    player receiver;
    uint16_t port; /* the receiver's */
    ear listener;
} radio;

typedef struct {
    story *s;
    const char *serving;    /* the options for TLS, or against it */
    const char *connecting; /* likewise */
    const char *scheme;
    domain city, county;
    player server;
    uint16_t server_sip;
    ear floor_server;
    radio alice, bob, carol, dave;
    player sender;
    uint16_t sender_port;
} stage;

static void found_domain(const stage *t, domain *d)
{
    char file[32];
    story_step(t->s, 0, "out", "%s kms init --uri kms.%s.example", d->name, d->name);
    (void)snprintf(file, sizeof file, "%s.xml", d->name);
    story_step(t->s, 0, file, "%s kms cert", d->name);
    (void)snprintf(file, sizeof file, "%s.jwks", d->name);
    story_step(t->s, 0, file, "%s kms jwks", d->name);
    player_start(t->s, &d->kms, d->name, "%s kms serve --listen " PLACE " %s", d->name,
                 next_port(t->s), t->serving);
    d->kms_port = player_port(t->s, &d->kms, "http");
    d->gms_http = spare_port(t->s);
    d->gms_sip = spare_port(t->s);
}

typedef struct {
    char text[128];
} enrolling;

/* Mints a token, and gives the options with which its holder enrols. */
static enrolling enrol(const stage *t, const domain *d, const char *name)
{
    char file[32];
    enrolling options;
    (void)snprintf(file, sizeof file, "%s.%s.token", name, d->name);
    story_step(t->s, 0, file, "%s kms token sip:%s@%s.example", d->name, name, d->name);
    (void)snprintf(options.text, sizeof options.text, "--kms-url %s://" PLACE " --token-file %s %s",
                   t->scheme, d->kms_port, file, t->connecting);
    return options;
}

static void introduce(const stage *t, const domain *d, const domain *other)
{
    char file[32];
    (void)snprintf(file, sizeof file, "%s.visitor", d->name);
    story_step(t->s, 0, file, "%s kms token sip:gms@%s.example", other->name, d->name);
    story_step(t->s, 0, "out", "%s-gms import %s.xml", d->name, other->name);
    story_step(t->s, 0, "out", "%s-gms trust gms sip:gms@%s.example --kms kms.%s.example", d->name,
               other->name, other->name);
    (void)snprintf(file, sizeof file, "%s.partners", d->name);
    story_save(
        t->s, file,
        "[{\"gms\": \"sip:gms@%s.example\", \"kms\": \"kms.%s.example\", \"url\": \"%s://" PLACE
        "\", \"sip\": \"" PLACE "\", \"token_file\": \"%s.visitor\"}]\n",
        other->name, other->name, t->scheme, other->gms_http, other->gms_sip, d->name);
}

static void start_gms(const stage *t, domain *d)
{
    char name[32];
    (void)snprintf(name, sizeof name, "%s-gms", d->name);
    player_start(t->s, &d->gms, name,
                 "%s gms serve --sip " PLACE " --listen " PLACE
                 " --jwks %s.jwks --partners %s.partners %s %s",
                 name, d->gms_sip, d->gms_http, d->name, d->name, enrol(t, d, "gms").text,
                 t->serving);
    player_await(t->s, &d->gms, "enrolled");
}

static void switch_on(const stage *t, radio *r, const domain *d, const char *group)
{
    char server[128] = "";
    char name[32];
    if (d == &t->city)
        (void)snprintf(server, sizeof server,
                       " --no-register --server " PLACE " --server-id " SERVER, t->server_sip);
    player_start(t->s, &r->agent, r->name,
                 "%s agent %s --gms " PLACE " --gms-id sip:gms@%s.example --group %s%s", r->name,
                 enrol(t, d, r->name).text, d->gms_sip, d->name, group, server);
    (void)snprintf(name, sizeof name, "%s-receiver", r->name);
    player_start(t->s, &r->receiver, name, "%s media receive --listen " PLACE " --to " PLACE,
                 r->name, next_port(t->s), r->listener.port);
    r->port = player_port(t->s, &r->receiver, "udp");
}

/* Gives the milliseconds that it took. */
static double await_confirmations(const stage *t, const domain *d, const char *group)
{
    int64_t since = 0;
    while (still_waiting(t->s, &since, "waiting for the members to confirm a key")) {
        story_step(t->s, 0, "out", "%s-gms group show %s --json", d->name, group);
        if (strstr(t->s->output, "\"unconfirmed\":[]"))
            break;
    }
    return (double)(clock_microseconds() - since) / 1000;
}

static void start_sender(stage *t, const char *group)
{
    player_stop(&t->sender, SIGTERM);
    player_start(t->s, &t->sender, "alice-sender",
                 "alice media send --group %s --listen " PLACE " --to " PLACE " --to " PLACE
                 " --to " PLACE,
                 group, next_port(t->s), t->bob.port, t->carol.port, t->dave.port);
    t->sender_port = player_port(t->s, &t->sender, "udp");
}

static void talk(stage *t, radio *listener, const char *words)
{
    char rtp[256];
    const int length = snprintf(rtp, sizeof rtp, RTP_HEADER, ++t->s->sequence);
    mcx_hex_encode((const uint8_t *)words, strlen(words), rtp + length);
    ear_send(t->s, &t->alice.listener, t->sender_port, rtp);
    ear_expect(t->s, &listener->listener, rtp);
    if (t->s->sequence == 1)
        ear_expect(t->s, &t->carol.listener, rtp);
    story_say(t->s, "%s hears \"%s\".\n", listener->name, words);
}

static void open_domains(stage *t)
{
    found_domain(t, &t->city);
    found_domain(t, &t->county);
    introduce(t, &t->city, &t->county);
    introduce(t, &t->county, &t->city);
    start_gms(t, &t->city);
    start_gms(t, &t->county);
    const uint16_t sip = next_port(t->s);
    player_start(t->s, &t->server, "ptt",
                 "ptt server serve --sip " PLACE " --jwks city.jwks --floor " PLACE
                 " --floor-server " PLACE " --musik %s %s",
                 sip, next_port(t->s), t->floor_server.port, enrol(t, &t->city, "ptt").text,
                 t->serving);
    t->server_sip = player_port(t->s, &t->server, "sip");
    player_await(t->s, &t->server, "enrolled");
    story_say(t->s,
              "Domains     city and county each run a KMS and a GMS on " LOOPBACK ", %s TLS.\n",
              strcmp(t->scheme, "https") == 0 ? "with" : "without");
}

static void talk_group(stage *t)
{
    story *const s = t->s;
    story_save(s, "crew", "sip:alice@city.example\nsip:bob@city.example\nsip:carol@city.example\n");
    story_step(s, 0, "out", "city-gms group create " FIRE " --members crew");
    const uint32_t first = story_key_id(s);
    story_save(s, "crew", "sip:dave@county.example\n");
    story_step(s, 0, "out", "county-gms group create " ENGINES " --members crew");
    switch_on(t, &t->alice, &t->city, FIRE);
    switch_on(t, &t->bob, &t->city, FIRE);
    switch_on(t, &t->carol, &t->city, FIRE);
    switch_on(t, &t->dave, &t->county, ENGINES);
    await_confirmations(t, &t->city, FIRE);
    story_say(s, "Group       alice, bob and carol enrol, SUBSCRIBE, and confirm GMK %08x.\n",
              first);
    start_sender(t, FIRE);
    story_say(s, "Talk        alice's speech goes out as SRTP, and ");
    talk(t, &t->bob, "Engine 3 on scene");

    story_step(s, 0, "out", "city-gms group remove " FIRE " sip:carol@city.example");
    const uint32_t second = story_key_id(s);
    story_say(s,
              "Lost radio  carol is removed. The others confirm GMK %08x in %.0f ms.\n            ",
              second, await_confirmations(t, &t->city, FIRE));
    player_await(s, &t->carol.agent, "\"left\"");
    talk(t, &t->bob, "Go to the north door");
    player_await(s, &t->carol.receiver, "packet_refused");
    story_say(s, "            carol has wiped her keys, and cannot decrypt.\n");

    player_stop(&t->city.gms, SIGKILL);
    story_step(s, 0, "out", "city-gms group revoke " FIRE " %08x", first);
    start_gms(t, &t->city);
    player_await(s, &t->bob.agent, "\"%08x\",\"status\":\"revoked\"", first);
    story_say(s,
              "Restart     The GMS is killed, and GMK %08x is revoked while it is down.\n"
              "            The agents find it again, and learn of the revocation.\n",
              first);
}

static void floor_control(stage *t)
{
    story *const s = t->s;
    player proxy = {0};
    player_await(s, &t->alice.agent, "\"musik\"");
    player_start(s, &proxy, "alice-floor",
                 "alice media send --rtcp --peer " SERVER " --listen " PLACE " --to " PLACE,
                 next_port(s), player_port(s, &t->server, "udp"));
    ear_send(s, &t->alice.listener, player_port(s, &proxy, "udp"), FLOOR_REQUEST);
    ear_expect(s, &t->floor_server, FLOOR_REQUEST);
    ear_send(s, &t->floor_server, 0, FLOOR_GRANTED);
    ear_expect(s, &t->alice.listener, FLOOR_GRANTED);
    player_stop(&proxy, SIGTERM);
    story_say(
        s, "Floor       alice has uploaded a CSK by PUBLISH, and has been sent a MuSiK.\n"
           "            Her Floor Request and its Floor Granted pass the gateway under the CSK.\n");
    story_step(s, 0, "out", "ptt key send csk --to sip:alice@city.example");
    player_await(s, &t->server, "\"type\":\"csk\"");
    story_say(s, "Download    The server replaces that CSK by MESSAGE, and alice confirms it.\n");
}

static void regroup(stage *t)
{
    story *const s = t->s;
    story_step(s, 0, "out",
               "city-gms group regroup " INCIDENT " " FIRE " --partner " COUNTY_GMS
               " --kms kms.county.example --partner-group " ENGINES);
    const uint32_t gmk = story_key_id(s);
    await_confirmations(t, &t->city, INCIDENT);
    await_confirmations(t, &t->county, INCIDENT);
    story_say(s,
              "Regroup     The county's GMS acknowledges the incident's GMK %08x, and passes it "
              "on.\n            ",
              gmk);
    start_sender(t, INCIDENT);
    talk(t, &t->dave, "We need a second pump");
    story_step(s, 0, "out", "city-gms group dissolve " INCIDENT);
    player_await(s, &t->dave.agent, "\"%08x\",\"status\":\"revoked\"", gmk);
    story_say(s, "            The incident is dissolved, and the revocation reaches dave.\n");
}

void tell_live(story *s, bool with_tls)
{
    stage t = {
        .s = s,
        .serving = with_tls ? "--tls-cert tls.pem --tls-key tls.key" : "--insecure",
        .connecting = with_tls ? "--ca tls.pem" : "--insecure",
        .scheme = with_tls ? "https" : "http",
        .city = {"city"},
        .county = {"county"},
        .alice = {"alice"},
        .bob = {"bob"},
        .carol = {"carol"},
        .dave = {"dave"},
    };
    radio *const radios[] = {&t.alice, &t.bob, &t.carol, &t.dave};
    player *const servers[] = {&t.sender,   &t.server,     &t.county.gms,
                               &t.city.gms, &t.county.kms, &t.city.kms};
    if (with_tls)
        make_certificate(s);
    ear_open(s, &t.floor_server);
    for (size_t i = 0; i < COUNT_OF(radios); i++)
        ear_open(s, &radios[i]->listener);
    open_domains(&t);
    talk_group(&t);
    floor_control(&t);
    regroup(&t);
    for (size_t i = 0; i < COUNT_OF(radios); i++) {
        player_stop(&radios[i]->agent, SIGTERM);
        player_stop(&radios[i]->receiver, SIGTERM);
        ear_close(&radios[i]->listener);
    }
    for (size_t i = 0; i < COUNT_OF(servers); i++)
        player_stop(servers[i], SIGTERM);
    ear_close(&t.floor_server);
}
