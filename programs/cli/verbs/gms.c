#include "gms/gms.h"
#include "cli/input.h"
#include "cli/node_options.h"
#include "gms/api_input.h"

#include <string.h>

#define API_BODY_MAX (16 << 20) /* a group of some 300,000 */
#define PARTNERS_FILE_MAX ((size_t)1 << 20)

static const option_spec OPT_PARTNERS[] = {
    {"partners", "FILE", "the other systems' GMSs to regroup with, in JSON"}};
static const option_spec OPT_ROTATE[] = {
    {"rotate", "S", "a new key every S seconds, for groups with no setting of their own"}};
static const option_spec OPT_RETAIN[] = {
    {"retain", "S", "revoke a key S seconds after it was replaced, for such groups too"}};

/* A relative path is relative to the file that names it. */
static mcx_status read_path(invocation *cli, const json_t *entry, const char *name, bool required,
                            const char **path)
{
    const char *const file = value_of(cli, OPT_PARTNERS);
    const char *const slash = strrchr(file, '/');
    const char *text;
    TRY(read_text(entry, name, required, &text, &cli->error));
    if (!text)
        return MCX_OK;
    const size_t folder = slash && *text != '/' ? (size_t)(slash - file) + 1 : 0;
    char *const whole = own(cli, folder + strlen(text) + 1, NULL);
    if (!whole)
        return MCX_E_MEMORY;
    memcpy(mempcpy(whole, file, folder), text, strlen(text) + 1);
    *path = whole;
    return MCX_OK;
}

static mcx_status read_partner(invocation *cli, json_t *entry, partner *read)
{
    mcx_error *const error = &cli->error;
    const char *sip;
    const char *token_file = "";
    TRY(check_fields(entry, "gms kms url sip token_file ca", error));
    TRY(read_text(entry, "gms", true, &read->uri, error));
    TRY(mcx_uri_check(read->uri, "the partner's URI", error));
    TRY(read_text(entry, "kms", true, &read->kms_uri, error));
    TRY(read_text(entry, "url", true, &read->url, error));
    if (strncasecmp(read->url, "https://", 8) != 0 &&
        (strncasecmp(read->url, "http://", 7) != 0 || !given(cli, OPT_INSECURE)))
        return REFUSE(cli, MCX_E_MALFORMED, "\"url\" must be https, or with --insecure http");
    TRY(read_text(entry, "sip", true, &sip, error));
    TRY(read_upstream(cli, sip, &read->sip));
    TRY(read_path(cli, entry, "ca", false, &read->sip.ca_file));
    TRY(read_path(cli, entry, "token_file", true, &token_file));
    return token_source_of(cli, token_file, &read->token);
}

static void release_json(void *slot)
{
    json_decref(*(json_t **)slot);
}

static mcx_status read_partners(invocation *cli, partner_list *partners)
{
    input file;
    json_t **const list = own(cli, sizeof(json_t *), release_json);
    if (!list)
        return MCX_E_MEMORY;
    TRY(input_read(cli, value_of(cli, OPT_PARTNERS), PARTNERS_FILE_MAX, &file));
    TRY(input_as_text(cli, &file));
    TRY(failure_in(file.name,
                   read_body(&(mcx_buffer){(uint8_t *)file.data, file.size}, list, &cli->error),
                   &cli->error));
    if (!json_is_array(*list))
        return REFUSE(cli, MCX_E_MALFORMED, "%s must hold an array of partners", file.name);
    partner *const items = own(cli, json_array_size(*list) * sizeof *items, NULL);
    if (!items)
        return MCX_E_MEMORY;
    for (*partners = (partner_list){items}; partners->count < json_array_size(*list);
         partners->count++)
        TRY(failure_in(
            file.name,
            read_partner(cli, json_array_get(*list, partners->count), &items[partners->count]),
            &cli->error));
    return MCX_OK;
}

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
    TRY(option_address(cli, OPT_SIP, &options.sip));
    TRY(option_address(cli, OPT_LISTEN, &api.address));
    TRY(option_number(cli, OPT_ROTATE, 0, SCHEDULE_MAX, &rotate));
    TRY(option_number(cli, OPT_RETAIN, 0, SCHEDULE_MAX, &retain));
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
                 {OPT_LISTEN, "where to serve the API, health and metrics", .required = true},
                 {OPT_JWKS, .required = true},
                 {OPT_ROTATE},
                 {OPT_RETAIN},
                 {OPT_PARTNERS},
                 {OPT_CLIENT_KMS, .repeatable = true},
                 RENEWAL_OPTIONS,
                 SERVER_OPTIONS}},
    {0},
};
