/* Two clocks: the date, which can be stood in for, and one for intervals, which cannot. */
#ifndef MCXSEC_LIB_BASE_CLOCK_H
#define MCXSEC_LIB_BASE_CLOCK_H

#include <mcxsec/common.h>
#include <time.h>

#define MICROSECONDS 1000000 /* in a second */

/* `stand_in`, unless that is 0. */
static inline mcx_time clock_date(mcx_time stand_in)
{
    struct timespec now = {0};
    clock_gettime(CLOCK_REALTIME, &now);
    return stand_in ? stand_in : now.tv_sec;
}

static inline int64_t clock_microseconds(void)
{
    struct timespec now = {0};
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (int64_t)now.tv_sec * MICROSECONDS + now.tv_nsec / 1000;
}

#endif
