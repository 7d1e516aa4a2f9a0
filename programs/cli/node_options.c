#include "cli/node_options.h"

#include "cli/home.h"
#include "lib/base/files.h"
#include "lib/home/prune.h"

#include <arpa/inet.h>
#include <string.h>
#include <sys/stat.h>

#define PAST_PERIODS_MAX 1000000
#define CLIENT_KMS_MAX 8 /* each may cost a refused upload two more tries */

const option_spec OPT_SIP[] = {{"sip", "HOST:PORT", "where to serve SIP; port 0 picks one"}};
const option_spec OPT_SIP_CORE[] = {
    {"sip-core", "ADDRESS", "an IP address of a SIP core that has several; may be repeated"}};
const option_spec OPT_KMS_URL[] = {
    {"kms-url", "URL", "the KMS to get and renew our identity keys from; needs --token-file"}};

const option_spec OPT_KEEP_PERIODS[] = {
    {"keep-periods", "N", "keep the key sets of N periods before the present one (default: 1)"}};
const option_spec OPT_KEEP_HISTORY[] = {
    {"keep-history", "DAYS", "keep the history of changes for this long (default: 365)"}};
const option_spec OPT_CLIENT_KMS[] = {
    {"client-kms", "URI",
     "a partner's KMS whose clients have URIs of our domain; may be repeated"}};

mcx_status read_past_periods(invocation *cli, uint32_t *past_periods)
{
    uint64_t number = PAST_PERIODS_KEPT;
    TRY(option_number(cli, OPT_KEEP_PERIODS, 0, PAST_PERIODS_MAX, &number));
    *past_periods = (uint32_t)number;
    return MCX_OK;
}

mcx_status read_history_days(invocation *cli, uint32_t *days)
{
    uint64_t number = HISTORY_DAYS_KEPT;
    TRY(option_number(cli, OPT_KEEP_HISTORY, 1, HISTORY_DAYS_MAX, &number));
    *days = (uint32_t)number;
    return MCX_OK;
}

static mcx_status read_client_kms(invocation *cli, const char *const **uris)
{
    const word_list named = values_of(cli, OPT_CLIENT_KMS);
    if (named.count > CLIENT_KMS_MAX)
        return MISUSE(cli, "--client-kms may be given at most %d times", CLIENT_KMS_MAX);
    const char **const list = own(cli, (named.count + 1) * sizeof *list, NULL);
    if (!list)
        return MCX_E_MEMORY;
    for (size_t i = 0; i < named.count; i++) {
        TRY(mcx_uri_check(named.items[i], "--client-kms", &cli->error));
        list[i] = named.items[i];
    }
    *uris = list;
    return MCX_OK;
}

mcx_status read_sip_cores(invocation *cli, const char *const **cores)
{
    const word_list named = values_of(cli, OPT_SIP_CORE);
    const char **const list = own(cli, (named.count + 1) * sizeof *list, NULL);
    if (!list)
        return MCX_E_MEMORY;
    for (size_t i = 0; i < named.count; i++) {
        struct in6_addr address;
        list[i] = named.items[i];
        if (inet_pton(AF_INET, list[i], &address) != 1 &&
            inet_pton(AF_INET6, list[i], &address) != 1)
            return MISUSE(cli, "--sip-core takes an IP address with no port, not \"%s\"", list[i]);
    }
    *cores = list;
    return MCX_OK;
}

/* Any thread may call it, so it has an invocation of its own. */
static mcx_status read_token_anew(const char *path, mcx_buffer *token, mcx_error *error)
{
    invocation scratch = {0};
    const char *text;
    *token = (mcx_buffer){0};
    mcx_status status = read_token(&scratch, path, &text);
    if (status != MCX_OK)
        *error = scratch.error;
    else if (!bytes_append(token, text, strlen(text)))
        status = FAIL_MEMORY(error);
    invocation_end(&scratch);
    return status;
}

mcx_status token_source_of(invocation *cli, const char *path, token_source *source)
{
    const char *token;
    struct stat about;
    if (strcmp(path, "-") == 0 || (stat(path, &about) == 0 && !S_ISREG(about.st_mode)))
        return MISUSE(cli, "the token must be in a regular file, which is read anew for each use");
    *source = (token_source){path, read_token_anew};
    return read_token(cli, path, &token);
}

mcx_status read_node_options(invocation *cli, service_options *limits, node_options *options)
{
    *options = (node_options){0};
    if (given(cli, OPT_KMS_URL) && !given(cli, OPT_TOKEN_FILE))
        return MISUSE(cli, "--kms-url needs --token-file FILE");
    TRY(read_past_periods(cli, &options->past_periods));
    TRY(read_history_days(cli, &options->history_days));
    TRY(read_client_kms(cli, &options->client_kms));
    TRY(read_service_options(cli, limits));
    if (given(cli, OPT_TOKEN_FILE))
        TRY(token_source_of(cli, value_of(cli, OPT_TOKEN_FILE), &options->token));
    if (given(cli, OPT_KMS_URL))
        TRY(read_enrolment_options(cli, value_of(cli, OPT_KMS_URL), &options->enrolment));
    TRY(home_place(cli, &options->place));
    TRY(start_service(cli, limits, &options->host));
    options->enrolment.client.tls = options->host->tls;
    return MCX_OK;
}

mcx_status read_upstream(invocation *cli, const char *text, sip_upstream *server)
{
    static const char *const prefixes[] = {
        [SIP_TLS] = "tls:", [SIP_TCP] = "tcp:", [SIP_UDP] = "udp:"};
    const bool insecure = given(cli, OPT_INSECURE);
    const char *address = text;
    *server =
        (sip_upstream){.transport = insecure ? SIP_TCP : SIP_TLS, .ca_file = value_of(cli, OPT_CA)};
    for (sip_transport each = SIP_TLS; each <= SIP_UDP; each++) {
        if (strncasecmp(text, prefixes[each], strlen(prefixes[each])) == 0 &&
            strchr(text + 4, ':')) {
            server->transport = each;
            address += strlen(prefixes[each]);
        }
    }
    /* As a server announces itself. */
    if (strncmp(text, "sips:", 5) == 0 ||
        (strncmp(text, "sip:", 4) == 0 && strchr(text + 4, ':'))) {
        server->transport = text[3] == 's' ? SIP_TLS : SIP_TCP;
        address = strchr(text, ':') + 1;
    }
    if (server->transport != SIP_TLS && !insecure)
        return MISUSE(cli, "%s is without TLS, which needs --insecure", text);
    return address_parse(address, &server->address, &cli->error);
}

mcx_status start_metrics(invocation *cli, node *n)
{
    http_server_options options = {.context = n, .check_health = node_check_health, .threads = 1};
    TRY(option_address(cli, OPT_LISTEN, &options.address));
    if (!given(cli, OPT_LISTEN))
        return MCX_OK;
    TRY(node_result(cli, n, node_watch_health(n)));
    return start_http(cli, n->options.host, &options, &n->http);
}

mcx_status read_media_options(invocation *cli, mcx_media_options *options)
{
    uint64_t cs_id = 0;
    TRY(option_number(cli, OPT_CS_ID, 0, UINT8_MAX, &cs_id));
    *options = (mcx_media_options){
        .size = sizeof *options,
        .service = given(cli, OPT_VIDEO) ? MCX_SERVICE_VIDEO : MCX_SERVICE_PTT,
        .rtcp = given(cli, OPT_RTCP),
        .short_mki = given(cli, OPT_SHORT_MKI),
        .has_cs_id = given(cli, OPT_CS_ID),
        .cs_id = (uint8_t)cs_id,
        .talker = value_of(cli, OPT_TALKER),
    };
    return MCX_OK;
}

mcx_status announce_udp(invocation *cli, service *host, const host_port *address)
{
    char url[sizeof "udp:" + ADDRESS_TEXT_SIZE] = "udp:";
    address_format(address, url + strlen(url));
    return announce(cli, host, url);
}

mcx_status announce_sip(invocation *cli, const sip_endpoint *endpoint)
{
    char url[ROUTE_SIZE];
    endpoint_url(endpoint, url);
    return announce(cli, endpoint->loop->host, url);
}

mcx_status node_result(invocation *cli, const node *n, mcx_status status)
{
    if (status != MCX_OK)
        cli->error = n->error;
    return status;
}
