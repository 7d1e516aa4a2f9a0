#include "lib/base/ntp.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define SECONDS_1900_TO_1970 INT64_C(2208988800)

void ntp_format(mcx_time time, char text[NTP_DIGITS + 1])
{
    (void)snprintf(text, NTP_DIGITS + 1, "%08" PRIX32 "00000000",
                   (uint32_t)(time + SECONDS_1900_TO_1970));
}

bool ntp_parse(const char *text, mcx_time now, mcx_time *time)
{
    if (strlen(text) != NTP_DIGITS || strspn(text, "0123456789abcdefABCDEF") != NTP_DIGITS)
        return false;
    const uint32_t seconds = (uint32_t)(strtoull(text, NULL, 16) >> 32);
    const uint32_t ahead = seconds - (uint32_t)(now + SECONDS_1900_TO_1970);
    *time = now + ahead - (ahead > INT32_MAX ? INT64_C(1) << 32 : 0);
    return true;
}
