#include "agent/agent.h"
#include "cli/node_options.h"

static const option_spec OPT_GMS[] = {
    {"gms", "HOST:PORT", "the group key server, or the SIP core before it"}};
static const option_spec OPT_GMS_ID[] = {{"gms-id", "URI", "its identity, which is then trusted"}};
static const option_spec OPT_SERVER[] = {
    {"server", "HOST:PORT", "the signalling key server, or the SIP core before it"}};
static const option_spec OPT_SERVER_ID[] = {
    {"server-id", "URI", "its identity, which is then trusted"}};
static const option_spec OPT_NO_REGISTER[] = {
    {"no-register", NULL, "send no REGISTER to the address of --server"}};

static mcx_status read_peer(invocation *cli, option address, option id, agent_peer *peer)
{
    *peer = (agent_peer){.is_used = given(cli, address), .uri = value_of(cli, id)};
    if (peer->uri && !peer->is_used)
        return MISUSE(cli, "--%s goes with --%s HOST:PORT", id->name, address->name);
    return peer->is_used ? read_upstream(cli, value_of(cli, address), &peer->upstream) : MCX_OK;
}

static void release_agent(void *a)
{
    agent_close(a);
}

static mcx_status run(invocation *cli)
{
    const word_list groups = values_of(cli, OPT_GROUP);
    agent_options options = {.groups = groups.items,
                             .group_count = groups.count,
                             .sip_identity = value_of(cli, OPT_SIP_ID),
                             .registers = !given(cli, OPT_NO_REGISTER)};
    node_options base;
    TRY(read_peer(cli, OPT_GMS, OPT_GMS_ID, &options.gms));
    TRY(read_peer(cli, OPT_SERVER, OPT_SERVER_ID, &options.server));
    if (!options.gms.is_used && !options.server.is_used && !given(cli, OPT_KMS_URL))
        return MISUSE(cli, "'agent' needs at least one of --kms-url, --gms and --server");
    if (options.gms.is_used != (groups.count > 0) || groups.count > SUBSCRIBER_GROUPS_MAX)
        return MISUSE(cli, "--gms goes with --group GROUP, from once to %d times",
                      SUBSCRIBER_GROUPS_MAX);
    for (size_t i = 0; i < groups.count; i++)
        TRY(mcx_uri_check(groups.items[i], "the group ID", &cli->error));
    if (options.sip_identity)
        TRY(mcx_uri_check(options.sip_identity, "the SIP identity", &cli->error));
    TRY(read_node_options(cli, &(service_options){0}, &base));
    agent *const a = own(cli, sizeof *a, release_agent);
    if (!a)
        return MCX_E_MEMORY;
    TRY(node_result(cli, &a->base, agent_open(a, &base, &options)));
    TRY(start_metrics(cli, &a->base));
    return node_result(cli, &a->base, agent_run(a));
}

const command agent_commands[] = {
    {"agent", "", 0, 0, run, "Keep a client's keys up to date",
     "Enrols and renews its identity keys, registers with a SIP core, uploads a CSK, subscribes to "
     "its groups, accepts key "
     "downloads, and wipes the keys of a group that it has left. It reconnects by itself. All keys "
     "go to the home, where 'key list' and 'media send' find them.\n\nAn address is reached over "
     "TLS, or with --insecure over TCP; \"udp:\", \"tcp:\" or \"tls:\" in front of it chooses.",
     .options = {{OPT_TOKEN_FILE,
                  "the access token; the servers get it again whenever the file changes",
                  .required = true},
                 {OPT_KMS_URL, "the KMS to get and renew our identity keys from"},
                 {OPT_KEEP_PERIODS},
                 {OPT_KEEP_HISTORY},
                 {OPT_GMS},
                 {OPT_GMS_ID},
                 {OPT_GROUP, "a group to subscribe to; may be repeated", .repeatable = true},
                 {OPT_SERVER},
                 {OPT_SERVER_ID},
                 {OPT_NO_REGISTER},
                 {OPT_SIP_ID, "our public SIP identity (default: our MC service ID)"},
                 {OPT_LISTEN, "where to serve health and metrics, without TLS"},
                 CLIENT_TLS_OPTIONS,
                 {OPT_INSECURE},
                 {OPT_TRANSPORT_KEY},
                 {OPT_LOG}}},
    {0},
};
