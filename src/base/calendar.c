#include "base/calendar.h"

#include <string.h>

#define DAY INT64_C(86400)

static int64_t leap_days_through(int64_t year)
{
    return year / 4 - year / 100 + year / 400;
}

mcx_time calendar_month_start(uint64_t month)
{
    static const int64_t days_before[] = {0, 31, 59, 90, 120, 151, 181, 212, 243, 273, 304, 334};
    const int64_t years = (int64_t)(month / 12);
    const int64_t last_february = 1900 + years - (month % 12 < 2);
    return NTP_EPOCH + DAY * (365 * years + days_before[month % 12] +
                              leap_days_through(last_february) - leap_days_through(1899));
}

static mcx_time clamp(mcx_time time)
{
    return time < NTP_EPOCH ? NTP_EPOCH : time > LAST_SECOND ? LAST_SECOND : time;
}

uint64_t calendar_month(mcx_time time)
{
    time = clamp(time);
    /* The mean month has 2,629,746 s, and no month starts a whole month off the mean. */
    uint64_t month = (uint64_t)(time - NTP_EPOCH) / 2629746 + 1;
    while (calendar_month_start(month) > time)
        month--;
    return month;
}

mcx_time ntp_to_time(uint32_t seconds)
{
    return NTP_EPOCH + seconds + (seconds >> 31 ? 0 : INT64_C(1) << 32);
}

mcx_status ntp_from_time(mcx_time time, uint32_t *seconds, mcx_error *error)
{
    *seconds = (uint32_t)(clamp(time) - NTP_EPOCH);
    if (ntp_to_time(*seconds) != time)
        return FAIL(error, MCX_E_LIMIT, "a MIKEY timestamp covers 1968 to 2104, not %s",
                    time_text(time).text);
    return MCX_OK;
}

static char *put_number(char *text, size_t digits, uint64_t value, char after)
{
    for (size_t i = digits; i-- > 0; value /= 10)
        text[i] = (char)('0' + value % 10);
    text[digits] = after;
    return text + digits + 1;
}

void mcx_time_format(mcx_time time, char text[MCX_TIME_SIZE])
{
    const uint64_t month = calendar_month(time);
    const uint64_t seconds = (uint64_t)(clamp(time) - calendar_month_start(month));
    char *next = put_number(text, 4, 1900 + month / 12, '-');
    next = put_number(next, 2, month % 12 + 1, '-');
    next = put_number(next, 2, seconds / DAY + 1, 'T');
    next = put_number(next, 2, seconds / 3600 % 24, ':');
    next = put_number(next, 2, seconds / 60 % 60, ':');
    *put_number(next, 2, seconds % 60, 'Z') = '\0';
}

time_string time_text(mcx_time time)
{
    time_string result;
    mcx_time_format(time, result.text);
    return result;
}

static bool take(const char **text, const char *any_of)
{
    if (**text == '\0' || !strchr(any_of, **text))
        return false;
    ++*text;
    return true;
}

static bool take_number(const char **text, size_t digits, int64_t low, int64_t high, int64_t *value)
{
    *value = 0;
    for (size_t i = 0; i < digits; i++) {
        if (!take(text, "0123456789"))
            return false;
        *value = *value * 10 + ((*text)[-1] - '0');
    }
    return *value >= low && *value <= high;
}

static bool take_date(const char **text, mcx_time *midnight)
{
    int64_t year;
    int64_t month;
    int64_t day;
    if (!take_number(text, 4, 1900, 9999, &year) || !take(text, "-") ||
        !take_number(text, 2, 1, 12, &month) || !take(text, "-") ||
        !take_number(text, 2, 1, 31, &day))
        return false;
    const uint64_t months = (uint64_t)((year - 1900) * 12 + month - 1);
    *midnight = calendar_month_start(months) + (day - 1) * DAY;
    return *midnight < calendar_month_start(months + 1);
}

static bool take_hours_and_minutes(const char **text, int64_t *seconds)
{
    int64_t hours;
    int64_t minutes;
    if (!take_number(text, 2, 0, 23, &hours))
        return false;
    take(text, ":");
    if (!take_number(text, 2, 0, 59, &minutes))
        return false;
    *seconds = hours * 3600 + minutes * 60;
    return true;
}

static bool take_time_of_day(const char **text, int64_t *utc)
{
    int64_t seconds = 0;
    int64_t zone = 0;
    if (!take_hours_and_minutes(text, utc) ||
        (take(text, ":") && !take_number(text, 2, 0, 60, &seconds)))
        return false;
    if (take(text, "."))
        *text += strspn(*text, "0123456789");
    const bool west = **text == '-';
    if (!take(text, "Zz") && take(text, "+-") && !take_hours_and_minutes(text, &zone))
        return false;
    *utc += seconds + (west ? zone : -zone);
    return true;
}

mcx_status mcx_time_parse(const char *text, mcx_time *time, mcx_error *error)
{
    const char *next = text;
    mcx_time midnight;
    int64_t seconds = 0;
    if (!take_date(&next, &midnight) ||
        (take(&next, "Tt ") && !take_time_of_day(&next, &seconds)) || *next != '\0')
        return FAIL(error, MCX_E_MALFORMED,
                    "\"%.64s\" is not an RFC 3339 time such as 2031-05-17T08:30:00Z", text);
    *time = midnight + seconds;
    return MCX_OK;
}
