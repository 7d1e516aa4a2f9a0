/* A time in the path of a KMS request: NTP's 64 bits as 16 hex digits (TS 33.179 D.2). */
#ifndef MCXSEC_LIB_BASE_NTP_H
#define MCXSEC_LIB_BASE_NTP_H

#include <mcxsec/common.h>

#define NTP_DIGITS 16

void ntp_format(mcx_time time, char text[NTP_DIGITS + 1]);

/* The seconds wrap every 136 years, first in 2036. This picks the era that is nearest to `now`. */
bool ntp_parse(const char *text, mcx_time now, mcx_time *time);

#endif
