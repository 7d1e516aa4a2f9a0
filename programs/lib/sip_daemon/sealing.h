/* Making all the messages of a delivery, on every core. */
#ifndef MCXSEC_LIB_SIP_DAEMON_SEALING_H
#define MCXSEC_LIB_SIP_DAEMON_SEALING_H

#include "lib/base/failure.h"

/* `messages` has room for all. On failure none is left to free. */
MCX_CHECKED mcx_status seal_all(const mcx_delivery *delivery, mcx_buffer *messages,
                                mcx_error *error);

#endif
