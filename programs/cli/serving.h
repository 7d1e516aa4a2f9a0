/* The options that all servers and network clients share, and starting a service from them. */
#ifndef MCXSEC_CLI_SERVING_H
#define MCXSEC_CLI_SERVING_H

#include "cli/invocation.h"
#include "lib/http/server/server.h"

extern const option_spec OPT_LISTEN[], OPT_TLS_CERT[], OPT_TLS_KEY[], OPT_INSECURE[], OPT_CA[],
    OPT_CLIENT_CA[], OPT_JWKS[], OPT_JWKS_REFRESH[], OPT_ISSUER[], OPT_AUDIENCE[], OPT_LOG[],
    OPT_MAX_BODY[], OPT_IDLE_TIMEOUT[], OPT_MAX_CONNECTIONS[], OPT_RATE[], OPT_TOKEN_FILE[];

/* A server also lists OPT_LISTEN and OPT_JWKS, each required or not. */
/* clang-format off */
#define SERVER_OPTIONS \
    {OPT_TLS_CERT}, {OPT_TLS_KEY}, {OPT_INSECURE}, {OPT_JWKS_REFRESH}, {OPT_CA}, {OPT_ISSUER}, \
    {OPT_AUDIENCE}, {OPT_LOG}, {OPT_MAX_BODY}, {OPT_IDLE_TIMEOUT}, {OPT_MAX_CONNECTIONS}, {OPT_RATE}, \
    {OPT_CLIENT_CA}

/* For a command that dials with TLS, and serves nothing over it. */
#define CLIENT_TLS_OPTIONS \
    {OPT_CA}, {OPT_TLS_CERT, "our certificate chain, in PEM, for servers that demand one"}, \
    {OPT_TLS_KEY}
/* clang-format on */

/* Whether the command has SERVER_OPTIONS. */
bool command_serves_tls(const command *chosen);

/* Refuses --tls-cert without --tls-key, and the reverse. */
MCX_CHECKED mcx_status check_tls_pair(invocation *cli);

/* A limit that is set beforehand is that command's default. A command with SERVER_OPTIONS
 * must have --tls-cert or --insecure. */
MCX_CHECKED mcx_status read_service_options(invocation *cli, service_options *options);

/* The invocation owns both, and stops each before anything that it owned earlier. */
MCX_CHECKED mcx_status start_service(invocation *cli, const service_options *options,
                                     service **host);
MCX_CHECKED mcx_status start_http(invocation *cli, service *host,
                                  const http_server_options *options, http_server **server);

/* Leaves the result alone if the option is absent. */
MCX_CHECKED mcx_status option_address(invocation *cli, option id, host_port *address);

/* Prints "listening on URL", or {"listening": URL}, and logs it. start_http() does so itself. */
MCX_CHECKED mcx_status announce(invocation *cli, service *host, const char *url);

#endif
