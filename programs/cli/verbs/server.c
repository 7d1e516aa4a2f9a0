#include "signalling/server.h"
#include "cli/node_options.h"
#include "lib/home/groups.h"

#include <string.h>

#define DAY 86400
#define DEFAULT_CLIENTS 16
#define CLIENTS_MAX 1000
#define LIFETIME_MIN 2

static const option_spec OPT_REQUIRE_PROTECTION[] = {
    {"require-protection", NULL, "refuse a token in clear, and bodies that are not signed"}};
static const option_spec OPT_MAX_CLIENTS[] = {
    {"max-clients", "N", "devices that one user may have at once (default: 16)"}};
static const option_spec OPT_CSK_LIFETIME[] = {
    {"csk-lifetime", "S", "when to download a new CSK (default: 86400)"}};
static const option_spec OPT_MUSIK[] = {
    {"musik", NULL, "keep a default MuSiK, and send it to every client"}};
static const option_spec OPT_MUSIK_LIFETIME[] = {
    {"musik-lifetime", "S", "how long each of those lasts (default: 86400)"}};
static const option_spec OPT_FLOOR[] = {
    {"floor", "HOST:PORT", "where clients and partners send their SRTCP"}};
static const option_spec OPT_FLOOR_SERVER[] = {
    {"floor-server", "HOST:PORT", "the floor control server that gets the packets in clear"}};
static const option_spec OPT_FLOOR_PARTNER[] = {
    {"floor-partner", "HOST:PORT",
     "a partner's gateway that gets our clients' SRTCP instead, under an SPK"}};
static const option_spec OPT_SPK[] = {
    {"spk", "KEY-ID", "the SPK for --floor-partner (default: the newest)"}};
static const option_spec OPT_MULTICAST[] = {
    {"multicast", "FROM,TO[,GROUP]", "protect what arrives at FROM with a MuSiK, and send it TO"}};

static mcx_status read_feed(invocation *cli, const char *text, feed_options *read)
{
    char *rest = own(cli, strlen(text) + 1, NULL);
    if (!rest)
        return MCX_E_MEMORY;
    memcpy(rest, text, strlen(text) + 1);
    TRY(address_parse(strsep(&rest, ","), &read->from, &cli->error));
    TRY(address_parse(rest ? strsep(&rest, ",") : "", &read->to, &cli->error));
    read->group = rest;
    return rest ? mcx_uri_check(rest, "the group ID", &cli->error) : MCX_OK;
}

static mcx_status read_gateway(invocation *cli, gateway_options *options)
{
    const word_list feeds = values_of(cli, OPT_MULTICAST);
    if (given(cli, OPT_FLOOR) != (given(cli, OPT_FLOOR_SERVER) || given(cli, OPT_FLOOR_PARTNER)))
        return MISUSE(cli, "--floor goes with --floor-server, --floor-partner or both");
    if (given(cli, OPT_SPK) && !given(cli, OPT_FLOOR_PARTNER))
        return MISUSE(cli, "--spk goes with --floor-partner");
    if (feeds.count > FEEDS_MAX)
        return MISUSE(cli, "--multicast may be given at most %d times", FEEDS_MAX);
    TRY(option_address(cli, OPT_FLOOR, &options->address));
    TRY(option_address(cli, OPT_FLOOR_SERVER, &options->floor_server));
    TRY(option_address(cli, OPT_FLOOR_PARTNER, &options->partner));
    options->spk = (key_choice){{sizeof options->spk.query, MCX_SPK}, given(cli, OPT_SPK)};
    if (given(cli, OPT_SPK))
        TRY(parse_key_id(cli, value_of(cli, OPT_SPK), &options->spk.key_id));
    if (given(cli, OPT_SPK) && options->spk.key_id >> 28 != MCX_SPK)
        return MISUSE(cli, "--spk: an SPK's ID starts with 3");
    for (; options->feed_count < feeds.count; options->feed_count++)
        TRY(failure_in(
            "--multicast",
            read_feed(cli, feeds.items[options->feed_count], &options->feeds[options->feed_count]),
            &cli->error));
    TRY(read_media_options(cli, &options->media));
    options->media.rtcp = true;
    return MCX_OK;
}

static mcx_status read_options(invocation *cli, server_options *options)
{
    uint64_t clients = DEFAULT_CLIENTS;
    uint64_t csk_lifetime = DAY;
    uint64_t musik_lifetime = DAY;
    TRY(option_address(cli, OPT_SIP, &options->sip));
    TRY(read_sip_cores(cli, &options->sip_cores));
    TRY(option_number(cli, OPT_MAX_CLIENTS, 1, CLIENTS_MAX, &clients));
    TRY(option_number(cli, OPT_CSK_LIFETIME, LIFETIME_MIN, SCHEDULE_MAX, &csk_lifetime));
    TRY(option_number(cli, OPT_MUSIK_LIFETIME, LIFETIME_MIN, SCHEDULE_MAX, &musik_lifetime));
    TRY(read_gateway(cli, &options->gateway));
    options->needs_protection = given(cli, OPT_REQUIRE_PROTECTION);
    options->clients_max = (size_t)clients;
    options->csk_lifetime = (mcx_time)csk_lifetime;
    options->musik_lifetime = (mcx_time)musik_lifetime;
    options->keeps_musik =
        given(cli, OPT_MUSIK) || given(cli, OPT_MUSIK_LIFETIME) || given(cli, OPT_MULTICAST);
    return MCX_OK;
}

static void release_server(void *s)
{
    server_close(s);
}

static mcx_status serve(invocation *cli)
{
    server_options options = {0};
    node_options base;
    TRY(read_options(cli, &options));
    TRY(read_node_options(cli, &(service_options){.body_max = SIP_MESSAGE_MAX}, &base));
    server *const s = own(cli, sizeof *s, release_server);
    if (!s)
        return MCX_E_MEMORY;
    const gateway_options *const bound = &s->floor.options;
    TRY(node_result(cli, &s->base, server_open(s, &base, &options)));
    TRY(start_metrics(cli, &s->base));
    if (*bound->address.host)
        TRY(announce_udp(cli, base.host, &bound->address));
    for (size_t i = 0; i < bound->feed_count; i++)
        TRY(announce_udp(cli, base.host, &bound->feeds[i].from));
    TRY(announce_sip(cli, &s->endpoint));
    return node_result(cli, &s->base, server_run(s));
}

const command server_commands[] = {
    {"server serve", "", 0, 0, serve, "Run the signalling key server",
     "The security front of an MCX server. It authorises clients and takes their CSKs, in PUBLISH, "
     "REGISTER and third-party REGISTER. It downloads a new CSK or MuSiK by MESSAGE when one "
     "expires "
     "or is revoked, and any that 'key send' makes in the same home. With --floor it is a gateway "
     "for protected floor control.\n\nSIP goes over TLS, or with --insecure and no certificate "
     "over "
     "TCP and UDP.",
     .options = {{OPT_SIP, .required = true},
                 {OPT_SIP_CORE, .repeatable = true},
                 {OPT_JWKS, .required = true},
                 {OPT_LISTEN, "where to serve health and metrics"},
                 {OPT_REQUIRE_PROTECTION},
                 {OPT_MAX_CLIENTS},
                 {OPT_CLIENT_KMS, .repeatable = true},
                 {OPT_CSK_LIFETIME},
                 {OPT_MUSIK},
                 {OPT_MUSIK_LIFETIME},
                 {OPT_FLOOR},
                 {OPT_FLOOR_SERVER},
                 {OPT_FLOOR_PARTNER},
                 {OPT_SPK},
                 {OPT_MULTICAST, .repeatable = true},
                 {OPT_VIDEO},
                 {OPT_CS_ID},
                 {OPT_FRESHNESS},
                 RENEWAL_OPTIONS,
                 SERVER_OPTIONS}},
    {0},
};
