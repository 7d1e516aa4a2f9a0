/* What a GMS spends on its start, on a rekey and on a new group, as its store grows and ages. */
#include "fleet.h"

#include "gms.h"
#include "meter.h"
#include "support/figures.h"

#include "lib/base/clock.h"

#define NOTIFY_ROUNDS 11

#define REKEY_GROWTH_MAX 2
#define CREATION_GROWTH_MAX 1.5
#define NOTIFY_SECONDS_MAX 0.1
#define START_SECONDS_MAX 1
#define MEGABYTES_MAX 200

#define NEW "%zu new groups"
#define AGED "%zu groups with a year of keys"

/* Gives the seconds from the start of the process until its first NOTIFY. */
static double start_and_subscribe(running_gms *gms, const home *place)
{
    const int64_t began = clock_microseconds();
    gms_start(gms, place, DAY);
    gms_subscribe(gms);
    return seconds_since(began);
}

/* Picks `count` groups from all over the store. The subscriber's group is among them. */
static size_t spread(const sized_home *groups, size_t index, size_t count)
{
    return index * groups->size / count;
}

static cost rekey_by_api(running_gms *gms, const sized_home *groups, size_t count, cost *idle)
{
    const meter m = meter_start(gms->place, gms->process);
    for (size_t i = 0; i < count; i++) {
        mcx_buffer answer = gms_rekey(gms, spread(groups, i, count));
        bytes_release(&answer);
    }
    const cost each = meter_finish(&m, count);
    crowd_serve(&gms->sip, &gms->sip.notified, gms->sip.notified + 1);
    if (idle)
        *idle = m.idle;
    return each;
}

static cost rekey_by_command(const sized_home *groups, size_t count)
{
    meter m = meter_start(&groups->place, 0);
    for (size_t i = 0; i < count; i++)
        meter_run(&m,
                  IN(&groups->place, "group", "rekey", group_uri(spread(groups, i, count)).text),
                  "rekeyed");
    return meter_finish(&m, count);
}

static mcx_buffer rekey_subscribed_by_api(const running_gms *gms)
{
    return gms_rekey(gms, 0);
}

static mcx_buffer rekey_subscribed_by_command(const running_gms *gms)
{
    run_process(IN(gms->place, "group", "rekey", GROUP, "--json"), "rekeyed");
    return read_output("rekeyed");
}

/* The clock runs from before the rekey is asked for. The message is opened after it has stopped. */
static void measure_notify(running_gms *gms, mcx_buffer (*rekey)(const running_gms *),
                           const char *means)
{
    double seconds[NOTIFY_ROUNDS];
    for (size_t i = 0; i < NOTIFY_ROUNDS; i++) {
        const int64_t began = clock_microseconds();
        mcx_buffer rekeyed = rekey(gms);
        crowd_serve(&gms->sip, &gms->sip.notified, gms->sip.notified + 1);
        seconds[i] = seconds_since(began);
        gms_check_notified_key(gms, &rekeyed);
        bytes_release(&rekeyed);
    }
    report_figure(median(seconds, NOTIFY_ROUNDS), IN_SECONDS, NO_TARGET,
                  "  from a rekey by %s to its NOTIFY, median", means);
    report_figure(seconds[NOTIFY_ROUNDS - 1], IN_SECONDS, NOTIFY_SECONDS_MAX,
                  "  from a rekey by %s to its NOTIFY, slowest of %d", means, NOTIFY_ROUNDS);
}

/* No group is rekeyed twice for one figure, so none has the advantage of a cache. */
void measure_rekeys(const fleet *homes)
{
    const sized_home *const small = &homes->small;
    const sized_home *const aged = &homes->aged;
    running_gms gms;
    cost idle;
    start_and_subscribe(&gms, &small->place);
    cost base = rekey_by_api(&gms, small, small->size, NULL);
    gms_stop(&gms);
    const double start = start_and_subscribe(&gms, &aged->place);
    const cost spent = rekey_by_api(&gms, aged, small->size, &idle);
    report_cost(base, "CPU for a rekey by the API, " NEW, small->size);
    report_growth(spent, base, REKEY_GROWTH_MAX, "CPU for a rekey by the API, " AGED, aged->size);
    report_cost(idle, "  that GMS's CPU in an idle second, which is taken off");
    measure_notify(&gms, rekey_subscribed_by_api, "the API");
    measure_notify(&gms, rekey_subscribed_by_command, "command");
    report_figure(start, IN_SECONDS, START_SECONDS_MAX, "  from its start to its first NOTIFY");
    report_figure(gms_peak_megabytes(&gms), IN_MEGABYTES, MEGABYTES_MAX,
                  "  its peak memory, after the rekeys");
    gms_stop(&gms);
    base = rekey_by_command(small, small->size / 2);
    report_cost(base, "CPU for `group rekey`, " NEW, small->size);
    report_growth(rekey_by_command(aged, small->size / 2), base, REKEY_GROWTH_MAX,
                  "CPU for `group rekey`, " AGED, aged->size);
}

void measure_large_start(const sized_home *large)
{
    running_gms gms;
    const size_t rekeys = large->size / 100;
    report_figure(start_and_subscribe(&gms, &large->place), IN_SECONDS, START_SECONDS_MAX,
                  "From a GMS's start to its first NOTIFY, " NEW, large->size);
    rekey_by_api(&gms, large, rekeys, NULL);
    report_figure(gms_peak_megabytes(&gms), IN_MEGABYTES, MEGABYTES_MAX,
                  "  its peak memory, after %zu rekeys", rekeys);
    gms_stop(&gms);
}

static cost create_by_api(const sized_home *groups)
{
    running_gms gms;
    gms_start(&gms, &groups->place, DAY);
    const meter m = meter_start(gms.place, gms.process);
    for (size_t i = 0; i < groups->size; i++)
        gms_create_group(&gms, i);
    const cost each = meter_finish(&m, groups->size);
    gms_stop(&gms);
    NEED(count_groups_keyed_after(&groups->place, -1) == groups->size);
    return each;
}

void measure_creation(const sized_home created[2])
{
    const cost base = create_by_api(&created[0]);
    report_cost(base, "CPU for each of %zu groups that the API creates", created[0].size);
    report_growth(create_by_api(&created[1]), base, CREATION_GROWTH_MAX,
                  "CPU for each of %zu groups that the API creates", created[1].size);
}

/* A server converts its store before it listens, and its memory can be read while it runs. */
void measure_conversion(const fleet *homes)
{
    running_gms gms;
    const int64_t began = clock_microseconds();
    gms_start(&gms, &homes->format_1, DAY);
    report_figure(seconds_since(began), IN_SECONDS, NO_TARGET, "Converting from format 1, " AGED,
                  homes->aged.size);
    report_figure(gms_peak_megabytes(&gms), IN_MEGABYTES, NO_TARGET, "  its peak memory");
    gms_subscribe(&gms);
    gms_stop(&gms);
    NEED(count_groups_keyed_after(&homes->format_1, -1) == homes->aged.size);
}
