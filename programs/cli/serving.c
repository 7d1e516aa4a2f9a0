#include "cli/serving.h"

#include "cli/output.h"

#define DEFAULT_BODY_MAX (1 << 20)
#define DEFAULT_IDLE_SECONDS 30
#define DEFAULT_CONNECTIONS 10000
#define DEFAULT_RATE 20000
#define DEFAULT_JWKS_REFRESH 300
#define DAY 86400

const option_spec OPT_LISTEN[] = {{"listen", "HOST:PORT", "where to serve HTTP; port 0 picks one"}};
const option_spec OPT_TLS_CERT[] = {
    {"tls-cert", "FILE", "the server's certificate chain, in PEM; SIGHUP reloads it"}};
const option_spec OPT_TLS_KEY[] = {{"tls-key", "FILE", "its private key, in PEM"}};
const option_spec OPT_INSECURE[] = {
    {"insecure", NULL, "allow connections without TLS, in a lab or behind a proxy"}};
const option_spec OPT_CA[] = {
    {"ca", "FILE", "the authorities to trust when connecting (default: the system's)"}};
const option_spec OPT_CLIENT_CA[] = {
    {"client-ca", "FILE", "demand of every client a certificate from these authorities"}};
const option_spec OPT_JWKS[] = {{"jwks", "FILE|URL", "the keys that sign access tokens"}};
const option_spec OPT_JWKS_REFRESH[] = {
    {"jwks-refresh", "S", "how often to fetch --jwks from a URL (default: 300)"}};
const option_spec OPT_ISSUER[] = {{"issuer", "NAME", "accept only tokens with this iss claim"}};
const option_spec OPT_AUDIENCE[] = {{"audience", "NAME", "accept only tokens with this aud claim"}};
const option_spec OPT_LOG[] = {
    {"log", "FILE", "append the log here, not to standard error; SIGHUP reopens it"}};
const option_spec OPT_MAX_BODY[] = {{"max-body", "OCTETS", "the largest body of a request"}};
const option_spec OPT_IDLE_TIMEOUT[] = {
    {"idle-timeout", "S", "how long a connection may take over its next request (default: 30)"}};
const option_spec OPT_MAX_CONNECTIONS[] = {
    {"max-connections", "N", "past this many, the longest idle is dropped (default: 10000)"}};
const option_spec OPT_RATE[] = {
    {"rate", "N", "requests a second from one address (default: 20000)"}};
const option_spec OPT_TOKEN_FILE[] = {{"token-file", "FILE", "the access token"}};

static mcx_status read_limit(invocation *cli, option id, unsigned usual, unsigned most,
                             unsigned *limit)
{
    uint64_t number = *limit ? *limit : usual;
    TRY(option_number(cli, id, 1, most, &number));
    *limit = (unsigned)number;
    return MCX_OK;
}

bool command_serves_tls(const command *chosen)
{
    return command_takes(chosen, OPT_CLIENT_CA);
}

mcx_status check_tls_pair(invocation *cli)
{
    return given(cli, OPT_TLS_CERT) == given(cli, OPT_TLS_KEY)
               ? MCX_OK
               : MISUSE(cli, "--tls-cert and --tls-key go together");
}

mcx_status read_service_options(invocation *cli, service_options *options)
{
    unsigned body_max = (unsigned)options->body_max;
    TRY(read_limit(cli, OPT_MAX_BODY, DEFAULT_BODY_MAX, 1U << 30, &body_max));
    TRY(read_limit(cli, OPT_IDLE_TIMEOUT, DEFAULT_IDLE_SECONDS, DAY, &options->idle_seconds));
    TRY(read_limit(cli, OPT_MAX_CONNECTIONS, DEFAULT_CONNECTIONS, 1000000,
                   &options->connections_max));
    TRY(read_limit(cli, OPT_RATE, DEFAULT_RATE, 100000000, &options->rate));
    TRY(read_limit(cli, OPT_JWKS_REFRESH, DEFAULT_JWKS_REFRESH, DAY, &options->keys.refresh));
    options->body_max = body_max;
    options->stand_in = given(cli, OPT_AT) ? cli->now : 0;
    options->log_file = value_of(cli, OPT_LOG);
    options->tls_certificate_file = value_of(cli, OPT_TLS_CERT);
    options->tls_key_file = value_of(cli, OPT_TLS_KEY);
    options->ca_file = value_of(cli, OPT_CA);
    options->client_ca_file = value_of(cli, OPT_CLIENT_CA);
    options->is_client = !command_serves_tls(cli->chosen);
    options->insecure = given(cli, OPT_INSECURE);
    options->keys.location = value_of(cli, OPT_JWKS);
    options->keys.client = (http_client_options){value_of(cli, OPT_CA), options->insecure};
    options->issuer_name = value_of(cli, OPT_ISSUER);
    options->audience = value_of(cli, OPT_AUDIENCE);
    TRY(check_tls_pair(cli));
    if (given(cli, OPT_CLIENT_CA) && !given(cli, OPT_TLS_CERT))
        return MISUSE(cli, "--client-ca needs --tls-cert and --tls-key");
    if (!options->is_client && !given(cli, OPT_TLS_CERT) && !options->insecure)
        return MISUSE(cli, "'%s' needs --tls-cert and --tls-key, or --insecure to go without TLS",
                      cli->chosen->name);
    return MCX_OK;
}

static void release_service(void *slot)
{
    service_free(*(service **)slot);
}

mcx_status start_service(invocation *cli, const service_options *options, service **host)
{
    service **const slot = own(cli, sizeof(service *), release_service);
    if (!slot)
        return MCX_E_MEMORY;
    TRY(service_start(options, slot, &cli->error));
    *host = *slot;
    return MCX_OK;
}

static void release_http(void *slot)
{
    http_server_stop(*(http_server **)slot);
}

mcx_status start_http(invocation *cli, service *host, const http_server_options *options,
                      http_server **server)
{
    http_server **const slot = own(cli, sizeof(http_server *), release_http);
    if (!slot)
        return MCX_E_MEMORY;
    TRY(http_server_start(host, options, slot, &cli->error));
    *server = *slot;
    return announce(cli, host, http_server_url(*server));
}

mcx_status option_address(invocation *cli, option id, host_port *address)
{
    if (given(cli, id) && address_parse(value_of(cli, id), address, &cli->error) != MCX_OK)
        return MISUSE(cli, "--%s: %s", id->name, cli->error.text);
    return MCX_OK;
}

mcx_status announce(invocation *cli, service *host, const char *url)
{
    LOG(host->log, "listening", {"url", url});
    if (given(cli, OPT_JSON))
        TRY(print_json(cli, json_pack("{ss}", "listening", url)));
    else
        fprintf(cli->out, "listening on %s\n", url);
    return flush_output(cli);
}
