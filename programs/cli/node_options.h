/* The options of the SIP servers and the agent. */
#ifndef MCXSEC_CLI_NODE_OPTIONS_H
#define MCXSEC_CLI_NODE_OPTIONS_H

#include "cli/enrolling.h"
#include "lib/sip_daemon/node.h"

extern const option_spec OPT_SIP[], OPT_SIP_CORE[], OPT_KMS_URL[], OPT_KEEP_PERIODS[],
    OPT_KEEP_HISTORY[], OPT_CLIENT_KMS[];

/* clang-format off */
#define RENEWAL_OPTIONS \
    {OPT_KMS_URL}, {OPT_TOKEN_FILE}, {OPT_TRANSPORT_KEY}, {OPT_KEEP_PERIODS}, {OPT_KEEP_HISTORY}
/* clang-format on */

/* From --keep-periods and --keep-history. */
MCX_CHECKED mcx_status read_past_periods(invocation *cli, uint32_t *past_periods);
MCX_CHECKED mcx_status read_history_days(invocation *cli, uint32_t *days);

/* From --sip-core, as a list that ends with NULL. */
MCX_CHECKED mcx_status read_sip_cores(invocation *cli, const char *const **cores);

/* Also starts the service. `limits` has the command's defaults. */
MCX_CHECKED mcx_status read_node_options(invocation *cli, service_options *limits,
                                         node_options *options);

/* Reads the file once, to see that it holds a token. */
MCX_CHECKED mcx_status token_source_of(invocation *cli, const char *path, token_source *source);

/* "HOST:PORT" is TLS, or with --insecure TCP. "tls:", "tcp:" or "udp:" in front says which. */
MCX_CHECKED mcx_status read_upstream(invocation *cli, const char *text, sip_upstream *server);

/* Serves /healthz and /metrics, if --listen is given. */
MCX_CHECKED mcx_status start_metrics(invocation *cli, node *n);

/* The media options that the command takes. */
MCX_CHECKED mcx_status read_media_options(invocation *cli, mcx_media_options *options);

MCX_CHECKED mcx_status announce_udp(invocation *cli, service *host, const host_port *address);
MCX_CHECKED mcx_status announce_sip(invocation *cli, const sip_endpoint *endpoint);

/* Passes a node's failure on as the command's. */
mcx_status node_result(invocation *cli, const node *n, mcx_status status);

#endif
