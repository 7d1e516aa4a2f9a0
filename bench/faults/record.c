#include "record.h"

#include "lib/base/clock.h"

#include <stdlib.h>

/* An array's room is the power of two that its count has reached. */
static void *make_room(void *items, size_t count, size_t item_size)
{
    if ((count & (count - 1)) == 0)
        items = reallocarray(items, count ? 2 * count : 1, item_size);
    NEED(items != NULL);
    return items;
}

void record_arrival(record *run, size_t subscriber, bool is_accepted, char *body)
{
    NEED(body != NULL);
    run->arrivals = make_room(run->arrivals, run->arrival_count, sizeof *run->arrivals);
    run->arrivals[run->arrival_count++] =
        (arrival){subscriber, clock_microseconds(), is_accepted, body};
}

void record_showing(record *run, json_t *group)
{
    bench_need(group != NULL, "reading the answer of 'group show'");
    run->showings = make_room(run->showings, run->showing_count, sizeof *run->showings);
    run->showings[run->showing_count++] = (showing){clock_microseconds(), group};
}

void record_free(record *run)
{
    for (size_t i = 0; i < run->arrival_count; i++)
        free(run->arrivals[i].body);
    for (size_t i = 0; i < run->showing_count; i++)
        json_decref(run->showings[i].group);
    free(run->arrivals);
    free(run->showings);
    free(run->removed_by);
}
