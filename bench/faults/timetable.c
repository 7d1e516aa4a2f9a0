#include "timetable.h"

#include <stdlib.h>

#define MILLISECOND 1000
#define SHORTEST_FAULT (200 * MILLISECOND)
#define LONGEST_FAULT (1500 * MILLISECOND)
#define LONGEST_STEP                                                            \
    (1400 * MILLISECOND) /* from the beginning of one fault to that of the next \
                          */
#define LONGEST_LEAD                                                            \
    (300 * MILLISECOND) /* of a change, whose NOTIFYs the fault then interrupts \
                         */

/* SplitMix64. */
uint32_t draw(uint64_t *state, uint32_t bound)
{
    uint64_t mixed = *state += UINT64_C(0x9e3779b97f4a7c15);
    mixed = (mixed ^ mixed >> 30) * UINT64_C(0xbf58476d1ce4e5b9);
    mixed = (mixed ^ mixed >> 27) * UINT64_C(0x94d049bb133111eb);
    return (uint32_t)((mixed ^ mixed >> 31) % bound);
}

static int by_time(const void *first, const void *second)
{
    const event *const a = first;
    const event *const b = second;
    return a->at != b->at ? (a->at > b->at) - (a->at < b->at) : (int)a->fault - (int)b->fault;
}

void draw_round(uint64_t *state, event events[EVENTS_IN_ROUND])
{
    fault_kind order[FAULT_KINDS] = {0};
    for (fault_kind fault = 0; fault < FAULT_KINDS; fault++) {
        const uint32_t place = draw(state, fault + 1);
        order[fault] = order[place];
        order[place] = fault;
    }
    uint32_t begins = LONGEST_LEAD;
    const uint32_t first_removal = draw(state, 2);
    for (size_t i = 0; i < FAULT_KINDS; i++) {
        const uint32_t lasts = SHORTEST_FAULT + draw(state, LONGEST_FAULT - SHORTEST_FAULT);
        const uint32_t changes = draw(state, 2) ? begins - 1 - draw(state, LONGEST_LEAD)
                                                : begins + 1 + draw(state, lasts - 1);
        events[3 * i] = (event){begins, FAULT_BEGINS, order[i]};
        events[3 * i + 1] = (event){changes, i % 2 == first_removal ? REMOVAL : REKEY, order[i]};
        events[3 * i + 2] = (event){begins + lasts, FAULT_ENDS, order[i]};
        begins += draw(state, LONGEST_STEP);
    }
    qsort(events, EVENTS_IN_ROUND, sizeof *events, by_time);
}

const char *fault_name(fault_kind fault)
{
    static const char *const names[FAULT_KINDS] = {
        [TRUNK_CUT] = "the trunk is cut",        [CORE_KILLED] = "the core is killed",
        [CORE_REFUSES] = "the core answers 503", [NODE_KILLED] = "a node is killed",
        [RADIOS_BUSY] = "radios answer 503",     [RADIOS_FAILING] = "radios answer 500",
        [RADIOS_DEAF] = "radios do not answer"};
    return names[fault];
}
