/* Printing a delivery's messages, made on all cores and written in order. */
#ifndef MCXSEC_CLI_BATCH_H
#define MCXSEC_CLI_BATCH_H

#include "cli/invocation.h"

/* A slot whose content is freed with the invocation. NULL if memory runs out. */
mcx_delivery **own_delivery(invocation *cli);

/* A line for each recipient: the URI and a tab if `labelled`, then base64 or, with --sdp, an
 * attribute. With --json, the key's description with "to" and "message". */
MCX_CHECKED mcx_status print_delivery(invocation *cli, const mcx_delivery *delivery,
                                      uint32_t key_id, bool labelled);

#endif
