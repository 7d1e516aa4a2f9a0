/* How long SIP waits while every group falls due for rotation in the same second. */
#include "fleet.h"

#include "gms.h"
#include "report.h"

#include "lib/base/clock.h"

#include <stdio.h>
#include <string.h>
#include <unistd.h>

#define WAIT_SECONDS_MAX 0.2
#define PAUSE_MICROSECONDS 3000 /* from the end of one probe to the next */
#define PATIENCE_SECONDS 300

typedef struct {
    double answers; /* to OPTIONS and to the SUBSCRIBE */
    double notify;  /* which the SUBSCRIBE brings about */
} longest_waits;

static void keep_longer(double *longest, int64_t began)
{
    const double seconds = seconds_since(began);
    if (seconds > *longest)
        *longest = seconds;
}

/* One SUBSCRIBE's NOTIFY may be late, and the probes must not pause for it. So `*unnotified_since`
 * is the time of the first SUBSCRIBE since the last NOTIFY, or 0. */
static void probe(running_gms *gms, int64_t *unnotified_since, longest_waits *longest)
{
    crowd *const sip = &gms->sip;
    const size_t notified = sip->notified;
    const int64_t began = clock_microseconds();
    if (!*unnotified_since)
        *unnotified_since = began;
    crowd_send_options(sip, &gms->subscriber, GMS_URI);
    crowd_refresh(sip, &gms->subscriber);
    crowd_serve(sip, &sip->accepted, sip->accepted + 2);
    keep_longer(&longest->answers, began);
    usleep(PAUSE_MICROSECONDS);
    while (crowd_attend(sip, 0))
        continue;
    keep_longer(&longest->notify, *unnotified_since);
    if (sip->notified > notified)
        *unnotified_since = 0;
}

/* Reads on in the server's log. Asking the store would get in the rotation's way. */
static size_t count_new_rotations(FILE *log)
{
    char line[4096];
    size_t count = 0;
    while (fgets(line, sizeof line, log))
        count += strstr(line, "\"rotated\"") != NULL;
    clearerr(log);
    return count;
}

/* The interval leaves time to rekey every group beforehand, and to start the server. A key is made
 * a quarter of the interval before it activates. */
void measure_rotation(const sized_home *aged)
{
    const int64_t quarter = 2 + (int64_t)aged->size / 1000;
    const mcx_time aligned = align_rotation(&aged->place, aged->size, 4 * quarter);
    const mcx_time due = aligned + 3 * quarter;
    longest_waits longest = {0};
    int64_t unnotified_since = 0;
    running_gms gms;
    gms_start(&gms, &aged->place, 4 * quarter);
    gms_subscribe(&gms);
    FILE *const log = fopen(GMS_LOG, "r");
    bench_need(log && clock_date(0) < due, "starting the probes before the rotation is due");
    while (clock_date(0) < due)
        probe(&gms, &unnotified_since, &longest);
    const int64_t began = clock_microseconds();
    for (size_t rotated = 0; rotated < aged->size; rotated += count_new_rotations(log)) {
        bench_need(seconds_since(began) < PATIENCE_SECONDS, "waiting for the rotation");
        probe(&gms, &unnotified_since, &longest);
    }
    const double seconds = seconds_since(began);
    (void)fclose(log);
    gms_stop(&gms);
    NEED(count_groups_keyed_after(&aged->place, due) == aged->size);
    report_figure(longest.answers, IN_SECONDS, WAIT_SECONDS_MAX,
                  "SIP's longest wait while %zu groups with a year of keys rotate", aged->size);
    report_figure(longest.notify, IN_SECONDS, NO_TARGET,
                  "  the longest wait for a refresh's NOTIFY");
    report_figure(seconds, IN_SECONDS, NO_TARGET, "  the whole rotation");
}
