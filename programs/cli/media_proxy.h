/* "media send" and "media receive". */
#ifndef MCXSEC_CLI_MEDIA_PROXY_H
#define MCXSEC_CLI_MEDIA_PROXY_H

#include "cli/invocation.h"

extern const option_spec OPT_TARGET[];

MCX_CHECKED mcx_status run_sender(invocation *cli);
MCX_CHECKED mcx_status run_receiver(invocation *cli);

#endif
