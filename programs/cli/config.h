/* The configuration file: options, one on a line, for the command line to override.
 *
 *     jwks = keys.json       for every command that takes --jwks
 *     [kms]                  from here on, for the commands that start with "kms"
 *     insecure = yes
 *
 * A relative path is relative to the file. Before the first section, tls-cert and tls-key are only
 * for the commands that serve TLS. */
#ifndef MCXSEC_CLI_CONFIG_H
#define MCXSEC_CLI_CONFIG_H

#include "cli/invocation.h"

/* Adds the options of --config, if it is given, that the chosen command takes. */
MCX_CHECKED mcx_status read_config(invocation *cli);

#endif
