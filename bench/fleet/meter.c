#include "meter.h"

#include "support/postgres.h"

#include "lib/base/clock.h"

#include <unistd.h>

#define SETTLING_MICROSECONDS 200000
#define WATCHING_MICROSECONDS 500000

static cost used_so_far(const meter *m)
{
    return (cost){m->server ? processor_seconds_of(m->server) : m->commands,
                  m->place->database ? postgres_processor_seconds() : 0};
}

meter meter_start(const home *place, pid_t server)
{
    meter m = {place, server};
    usleep(SETTLING_MICROSECONDS);
    if (server) {
        const cost before = used_so_far(&m);
        const int64_t began = clock_microseconds();
        usleep(WATCHING_MICROSECONDS);
        const cost after = used_so_far(&m);
        const double seconds = seconds_since(began);
        m.idle = (cost){(after.own - before.own) / seconds,
                        (after.database - before.database) / seconds};
    }
    m.at_start = used_so_far(&m);
    m.began = clock_microseconds();
    return m;
}

void meter_run(meter *m, const char *const *words, const char *output)
{
    m->commands += run_process(words, output);
}

cost meter_finish(const meter *m, size_t count)
{
    usleep(SETTLING_MICROSECONDS);
    const cost used = used_so_far(m);
    const double seconds = seconds_since(m->began);
    return (cost){(used.own - m->at_start.own - m->idle.own * seconds) / (double)count,
                  (used.database - m->at_start.database - m->idle.database * seconds) /
                      (double)count};
}
