/* Which faults and changes a run has, and when. All of it follows from the seed. */
#ifndef MCXSEC_BENCH_FAULTS_TIMETABLE_H
#define MCXSEC_BENCH_FAULTS_TIMETABLE_H

#include <stddef.h>
#include <stdint.h>

typedef enum {
    TRUNK_CUT,
    CORE_KILLED,
    CORE_REFUSES, /* with 503 */
    NODE_KILLED,
    RADIOS_BUSY,    /* they answer 503 */
    RADIOS_FAILING, /* they answer 500 */
    RADIOS_DEAF,
    FAULT_KINDS
} fault_kind;

typedef enum {
    FAULT_BEGINS,
    FAULT_ENDS,
    REKEY,
    REMOVAL
} event_kind;

typedef struct {
    int64_t at; /* microseconds from the start of the round */
    event_kind kind;
    fault_kind fault;
} event;

#define EVENTS_IN_ROUND ((size_t)3 * FAULT_KINDS)

/* The next number below `bound`. The state starts as the seed. */
uint32_t draw(uint64_t *state, uint32_t bound);

/* A round has each kind of fault once, some of them at the same time, and a rekey or a removal just
 * before or during each. The events come in the order of their times. */
void draw_round(uint64_t *state, event events[EVENTS_IN_ROUND]);

/* Such as "the trunk is cut". */
const char *fault_name(fault_kind fault);

#endif
