/* Floor control and its kin, in RTCP APP packets (TS 24.380 8). */
#ifndef MCXSEC_INSPECT_FLOOR_H
#define MCXSEC_INSPECT_FLOOR_H

#include "inspect/examination.h"

/* Whether the lengths of the packets in a datagram add up to its size, as they do only in clear. */
bool rtcp_is_clear(octets packets);

/* `protection` ends each sentence, such as "in clear". */
MCX_CHECKED mcx_status examine_rtcp(examination *x, octets packets, const char *protection);

#endif
