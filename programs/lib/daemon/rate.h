/* A limit on how often each peer may ask, in fixed memory. Safe in threads. */
#ifndef MCXSEC_LIB_DAEMON_RATE_H
#define MCXSEC_LIB_DAEMON_RATE_H

#include "lib/base/failure.h"
#include <sys/socket.h>

typedef struct rate_limit rate_limit;

/* A peer may use a whole second's allowance at once. */
MCX_CHECKED mcx_status rate_new(uint32_t per_second, rate_limit **limit, mcx_error *error);
void rate_free(rate_limit *limit);

/* Counts one request. A peer is an IPv4 address or an IPv6 /64. */
bool rate_admits(rate_limit *limit, const struct sockaddr *peer);

#endif
