/* The KMS on the network, and the tokens of a lab that has no identity server. */
#include "cli/home_kms.h"
#include "cli/output.h"
#include "cli/serving.h"
#include "kms/server.h"
#include "lib/base/cores.h"
#include "lib/tokens/lab_issuer.h"

#include <string.h>

#define BODY_MAX 65536
#define THREADS_MAX 256
#define DEFAULT_LIFETIME 3600
#define LIFETIME_MAX (UINT64_C(3650) * 86400)

static const option_spec OPT_ADMIN[] = {
    {"admin", NULL, "a token for the GMS's API instead, with no MC scope"}};
static const option_spec OPT_LIFETIME[] = {
    {"lifetime", "S", "how long the token lasts (default: 3600)"}};
static const option_spec OPT_PERIODS_AHEAD[] = {
    {"periods-ahead", "N", "how many key periods ahead a user may ask for (default: 1)"}};
static const option_spec OPT_PERIODS_BACK[] = {
    {"periods-back", "N", "how many key periods back a user may ask for (default: 1)"}};
static const option_spec OPT_PUBLIC_URL[] = {
    {"public-url", "URL", "the base URL that clients use, if a proxy changes it"}};
static const option_spec OPT_REQUIRE_TRK[] = {
    {"require-trk", NULL, "serve only users who have a transport key"}};
static const option_spec OPT_THREADS[] = {
    {"threads", "N", "how many requests to work on at once (default: one for each core)"}};

enum {
    LAB_KEY,
    LAB_TEXT,
    LAB_BUFFERS
};

static void release_lab(void *buffers)
{
    for (size_t i = 0; i < LAB_BUFFERS; i++)
        bytes_release((mcx_buffer *)buffers + i);
}

/* The key is made on first use. */
static mcx_status load_lab_key(invocation *cli, const home_kms *home, mcx_buffer **lab)
{
    *lab = own(cli, LAB_BUFFERS * sizeof **lab, release_lab);
    if (!*lab)
        return MCX_E_MEMORY;
    mcx_buffer *const key = &(*lab)[LAB_KEY];
    TRY(vault_get(&home->safe, RECORD_TOKEN_KEY, "", key, &cli->error));
    if (key->data)
        return MCX_OK;
    TRY(lab_key_new(key, &cli->error));
    return vault_put(&home->safe, RECORD_TOKEN_KEY, "", key, &cli->error);
}

static mcx_status open_lab(invocation *cli, mcx_buffer **lab)
{
    home_kms *home;
    TRY(home_open_kms(cli, WRITING, &home));
    TRY(load_lab_key(cli, home, lab));
    return home_commit(cli);
}

static mcx_status print_jwks(invocation *cli)
{
    mcx_buffer *lab;
    TRY(open_lab(cli, &lab));
    TRY(lab_jwks(&lab[LAB_KEY], &lab[LAB_TEXT], &cli->error));
    fprintf(cli->out, "%s\n", (const char *)lab[LAB_TEXT].data);
    return MCX_OK;
}

static mcx_status print_token(invocation *cli)
{
    mcx_buffer *lab;
    uint64_t lifetime = DEFAULT_LIFETIME;
    TRY(option_number(cli, OPT_LIFETIME, 1, LIFETIME_MAX, &lifetime));
    TRY(mcx_uri_check(cli->operands.items[0], "the user's URI", &cli->error));
    TRY(open_lab(cli, &lab));
    const lab_claims claims = {
        .uri = cli->operands.items[0],
        .purposes = given(cli, OPT_ADMIN) ? TOKEN_FOR_ADMIN : TOKEN_FOR_USER,
        .now = cli->now,
        .lifetime = (mcx_time)lifetime,
        .issuer_name = value_of(cli, OPT_ISSUER),
        .audience = value_of(cli, OPT_AUDIENCE),
    };
    TRY(lab_token(&lab[LAB_KEY], &claims, &lab[LAB_TEXT], &cli->error));
    const char *const token = (const char *)lab[LAB_TEXT].data;
    warn_if_exposed(cli);
    if (given(cli, OPT_JSON))
        return print_json(cli, json_pack("{ss ss sI}", "access_token", token, "token_type",
                                         "Bearer", "expires_in", (json_int_t)lifetime));
    fprintf(cli->out, "%s\n", token);
    return MCX_OK;
}

static mcx_status read_public_url(invocation *cli, const char **url)
{
    const char *const text = value_of(cli, OPT_PUBLIC_URL);
    if (!text)
        return MCX_OK;
    if (mcx_uri_check(text, "", NULL) != MCX_OK || !strstr(text, "://"))
        return MISUSE(cli, "--public-url takes a URL, such as https://kms.example.org");
    const size_t size = strlen(text) + (text[strlen(text) - 1] != '/');
    char *const copy = own(cli, size, NULL); /* less any last slash */
    if (!copy)
        return MCX_E_MEMORY;
    (void)snprintf(copy, size, "%s", text);
    *url = copy;
    return MCX_OK;
}

static mcx_status read_policy(invocation *cli, kms_policy *policy, http_server_options *http)
{
    uint64_t threads = usable_cores();
    *policy = (kms_policy){.periods_back = 1,
                           .periods_ahead = 1,
                           .freshness = cli->settings.freshness,
                           .require_transport = given(cli, OPT_REQUIRE_TRK)};
    TRY(option_number(cli, OPT_PERIODS_BACK, 0, MCX_PERIODS_MAX, &policy->periods_back));
    TRY(option_number(cli, OPT_PERIODS_AHEAD, 0, MCX_PERIODS_MAX, &policy->periods_ahead));
    TRY(option_number(cli, OPT_THREADS, 1, THREADS_MAX, &threads));
    http->threads = (unsigned)threads;
    TRY(option_address(cli, OPT_LISTEN, &http->address));
    return read_public_url(cli, &policy->public_url);
}

static void release_server(void *server)
{
    kms_server_close(server);
}

static mcx_status serve(invocation *cli)
{
    service_options options = {.body_max = BODY_MAX};
    http_server_options http = {0};
    home_kms *home;
    service *host;
    http_server *listener;
    kms_policy policy;
    party_place place;
    TRY(read_policy(cli, &policy, &http));
    TRY(read_service_options(cli, &options));
    TRY(home_open_kms(cli, WRITING, &home));
    if (!options.keys.location) {
        mcx_buffer *lab;
        TRY(load_lab_key(cli, home, &lab));
        TRY(lab_jwks(&lab[LAB_KEY], &lab[LAB_TEXT], &cli->error));
        options.keys.fixed = lab[LAB_TEXT];
    }
    TRY(home_commit(cli));
    TRY(mcx_kms_prepare(home->kms, &cli->error));
    TRY(start_service(cli, &options, &host));
    TRY(home_place(cli, &place));
    kms_server *const server = own(cli, sizeof *server, release_server);
    if (!server)
        return MCX_E_MEMORY;
    *server = (kms_server){home->kms, &home->safe, policy, place.store};
    TRY(kms_server_open(server, host, &http, &cli->error));
    LOG(host->log, "starting", {"kms_uri", home->certificate.kms_uri},
        {"tokens", options.keys.location ? options.keys.location : "those of 'mcxsec kms token'"},
        {"secrets", home->safe.sealed ? "sealed" : "not sealed"});
    TRY(start_http(cli, host, &http, &listener));
    while (service_wait(host, http_server_run(listener)))
        continue;
    return MCX_OK;
}

const command kms_server_commands[] = {
    {"kms serve", "", 0, 0, serve, "Run the Key Management Server",
     "Serves TS 33.180 annex D over HTTPS until SIGTERM, with /healthz and /metrics. A caller gets "
     "only the keys of the identity in its access token. Without --jwks, the tokens are those of "
     "'kms token'.\n\n'kms block', 'kms transport' and 'kms partner' take effect while it runs.",
     .options = {{OPT_LISTEN, .required = true},
                 {OPT_JWKS},
                 SERVER_OPTIONS,
                 {OPT_SEAL_FILE},
                 {OPT_PERIODS_AHEAD},
                 {OPT_PERIODS_BACK},
                 {OPT_REQUIRE_TRK},
                 {OPT_FRESHNESS, "how far from now a signed request may be dated (default: 30)"},
                 {OPT_PUBLIC_URL},
                 {OPT_THREADS}}},
    {"kms token", "URI", 1, 1, print_token, "Mint an access token, for a lab",
     "Prints a JWT for URI with all the MC scopes. It serves at the KMS, and at any server that is "
     "given the output of 'kms jwks'. In production, tokens come from an OpenID Connect server.",
     .options = {{OPT_ADMIN},
                 {OPT_LIFETIME},
                 {OPT_ISSUER, "its iss claim"},
                 {OPT_AUDIENCE, "its aud claim"},
                 {OPT_SEAL_FILE}}},
    {"kms jwks", "", 0, 0, print_jwks, "Print the key that checks a lab's tokens",
     "Prints a JWK Set, for the --jwks of a server. It holds no secret.",
     .options = {{OPT_SEAL_FILE}}},
    {0},
};
