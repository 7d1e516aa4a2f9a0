#include "gms/gms.h"
#include "cli/node_options.h"
#include "cli/partners_file.h"

#define API_BODY_MAX (16 << 20) /* a group of some 300,000 */

static const option_spec OPT_ROTATE[] = {
    {"rotate", "S", "a new key every S seconds, for groups with no setting of their own"}};
static const option_spec OPT_RETAIN[] = {
    {"retain", "S", "revoke a key S seconds after it was replaced, for such groups too"}};

static const option_spec OPT_MAX_NOTIFY[] = {
    {"max-notify", "OCTETS", "the size of a whole NOTIFY, past which it is split; default 14000"}};

static void release_gms(void *server)
{
    gms_close(server);
}

static mcx_status serve(invocation *cli)
{
    gms_options options = {0};
    node_options base;
    http_server_options api = {
        .routes = GMS_ROUTES, .check_health = node_check_health, .threads = 1};
    uint64_t rotate = 0;
    uint64_t retain = 0;
    uint64_t notify_max = NOTIFY_MAX_DEFAULT;
    TRY(option_address(cli, OPT_SIP, &options.sip));
    TRY(read_sip_cores(cli, &options.sip_cores));
    TRY(option_address(cli, OPT_LISTEN, &api.address));
    TRY(option_number(cli, OPT_ROTATE, 0, SCHEDULE_MAX, &rotate));
    TRY(option_number(cli, OPT_RETAIN, 0, SCHEDULE_MAX, &retain));
    TRY(option_number(cli, OPT_MAX_NOTIFY, NOTIFY_MAX_LEAST, NOTIFY_MAX_MOST, &notify_max));
    options.notify_max = (size_t)notify_max;
    options.schedule = (key_schedule){(int64_t)rotate, (int64_t)retain};
    if (given(cli, OPT_PARTNERS))
        TRY(read_partners(cli, &options.partners));
    TRY(read_node_options(cli, &(service_options){.body_max = API_BODY_MAX}, &base));
    gms *const g = own(cli, sizeof *g, release_gms);
    if (!g)
        return MCX_E_MEMORY;
    api.context = g;
    TRY(node_result(cli, &g->base, gms_open(g, &base, &options)));
    TRY(start_http(cli, base.host, &api, &g->base.http));
    TRY(announce_sip(cli, &g->endpoint));
    return node_result(cli, &g->base, gms_run(g));
}

const command gms_commands[] = {
    {"gms serve", "", 0, 0, serve, "Run the group key server",
     "Members SUBSCRIBE to their groups' GKTP documents, and each change reaches them by NOTIFY, "
     "whether the 'group' commands or the HTTP API made it. The home must hold the GMS's identity "
     "keys, or --kms-url must say where to get them.\n\nSIP goes over TLS, or with --insecure and "
     "no certificate over TCP and UDP.",
     .options = {{OPT_SIP, .required = true},
                 {OPT_SIP_CORE, .repeatable = true},
                 {OPT_LISTEN, "where to serve the API, health and metrics", .required = true},
                 {OPT_JWKS, .required = true},
                 {OPT_ROTATE},
                 {OPT_RETAIN},
                 {OPT_MAX_NOTIFY},
                 {OPT_PARTNERS},
                 {OPT_CLIENT_KMS, .repeatable = true},
                 RENEWAL_OPTIONS,
                 SERVER_OPTIONS}},
    {0},
};
