/* Dates and NTP time, without the C library, whose time_t may end in 2038. */
#ifndef MCXSEC_BASE_CALENDAR_H
#define MCXSEC_BASE_CALENDAR_H

#include "base/error.h"
#include <mcxsec/encoding.h>

#define NTP_EPOCH INT64_C(-2208988800)    /* 1900-01-01T00:00:00Z */
#define LAST_SECOND INT64_C(253402300799) /* 9999-12-31T23:59:59Z */

/* Months count from January 1900. */
uint64_t calendar_month(mcx_time time);
mcx_time calendar_month_start(uint64_t month);

/* The 32-bit seconds of a timestamp cover 1968 to 2104: a clear top bit means the era that starts
 * in 2036 (RFC 4330 3). */
mcx_time ntp_to_time(uint32_t seconds);
MCX_CHECKED mcx_status ntp_from_time(mcx_time time, uint32_t *seconds, mcx_error *error);

/* `maybe` counts only if it is set. */
static inline mcx_time earlier(mcx_time maybe, mcx_time time)
{
    return maybe != 0 && maybe < time ? maybe : time;
}

/* For use in an argument list: time_text(now).text */
typedef struct {
    char text[MCX_TIME_SIZE];
} time_string;

time_string time_text(mcx_time time);

#endif
