/* Which key a command protects with: the one that --key names, or the current one for --group,
 * --peer, --sip-id or --type. */
#ifndef MCXSEC_CLI_KEY_CHOICE_H
#define MCXSEC_CLI_KEY_CHOICE_H

#include "cli/invocation.h"
#include "lib/home/key_choice.h"

/* clang-format off */
#define PEER_KMS_OPTION {OPT_KMS, "with --peer: only a key of that party in this domain"}
/* clang-format on */

/* Checks the options alone, before any input is read. */
MCX_CHECKED mcx_status check_key_choice(invocation *cli);

/* A group's key is its GMK and a peer's is `peer_type`, unless --type says otherwise. */
MCX_CHECKED mcx_status read_key_choice(invocation *cli, mcx_key_type peer_type, key_choice *choice);

/* The same, and finds the key in the ring. */
MCX_CHECKED mcx_status choose_key(invocation *cli, mcx_key_type peer_type, uint32_t *key_id);

/* Loads the ring, chooses a key to protect MCData or XML with, and records that it is in use. */
MCX_CHECKED mcx_status read_key_to_use(invocation *cli, mcx_key_type peer_type, uint32_t *key_id);

#endif
