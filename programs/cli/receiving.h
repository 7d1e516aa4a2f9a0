/* Opening the messages that were read, on all cores, and storing their keys in the ring. */
#ifndef MCXSEC_CLI_RECEIVING_H
#define MCXSEC_CLI_RECEIVING_H

#include "cli/messages.h"

/* Hears of each message in order, and returns MCX_OK to go on. After a failure `cli->error` has
 * the reason, which starts with the file and line. */
typedef mcx_status message_outcome(invocation *cli, mcx_status status, uint32_t key_id,
                                   void *context);

MCX_CHECKED mcx_status receive_messages(invocation *cli, const message_entry *entries,
                                        message_outcome *outcome, void *context);

#endif
