/* Deadlines in a binary heap, so that finding those that have come costs no look at the others. */
#ifndef MCXSEC_SIGNALLING_DEADLINES_H
#define MCXSEC_SIGNALLING_DEADLINES_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* Starts zeroed but for `owner`, and must not move while it is set. */
typedef struct {
    void *owner;
    int64_t at;
    size_t place; /* in the heap, from 1; 0 while it is not set */
} deadline;

/* Starts zeroed. Free `items` at the end. */
typedef struct {
    deadline **items;
    size_t count;
    size_t room;
} deadline_heap;

/* Makes room for that many deadlines in all, so that setting one cannot fail. */
bool deadlines_reserve(deadline_heap *heap, size_t count);

/* Replaces any time that the deadline had. */
void deadline_set(deadline_heap *heap, deadline *d, int64_t at);
void deadline_clear(deadline_heap *heap, deadline *d);

/* Clears the earliest deadline and gives its owner. NULL if none has come by `now`. */
void *deadlines_take_due(deadline_heap *heap, int64_t now);

#endif
