#include "signalling/deadlines.h"

#include <stdlib.h>

bool deadlines_reserve(deadline_heap *heap, size_t count)
{
    if (count <= heap->room)
        return true;
    deadline **const items =
        (deadline **)reallocarray((void *)heap->items, 2 * count, sizeof(deadline *));
    if (!items)
        return false;
    heap->items = items;
    heap->room = 2 * count;
    return true;
}

static deadline *item_at(const deadline_heap *heap, size_t place)
{
    return heap->items[place - 1];
}

static void put_at(deadline_heap *heap, size_t place, deadline *d)
{
    heap->items[place - 1] = d;
    d->place = place;
}

/* Puts the deadline into the hole at `place`, after moving that hole up or down to where it fits.
 */
static void settle(deadline_heap *heap, size_t place, deadline *d)
{
    for (; place > 1 && item_at(heap, place / 2)->at > d->at; place /= 2)
        put_at(heap, place, item_at(heap, place / 2));
    for (size_t child; (child = 2 * place) <= heap->count; place = child) {
        if (child < heap->count && item_at(heap, child + 1)->at < item_at(heap, child)->at)
            child++;
        if (item_at(heap, child)->at >= d->at)
            break;
        put_at(heap, place, item_at(heap, child));
    }
    put_at(heap, place, d);
}

void deadline_set(deadline_heap *heap, deadline *d, int64_t at)
{
    d->at = at;
    settle(heap, d->place ? d->place : ++heap->count, d);
}

void deadline_clear(deadline_heap *heap, deadline *d)
{
    if (!d->place)
        return;
    deadline *const last = item_at(heap, heap->count--);
    if (last != d)
        settle(heap, d->place, last);
    d->place = 0;
}

void *deadlines_take_due(deadline_heap *heap, int64_t now)
{
    deadline *const first = heap->count > 0 ? item_at(heap, 1) : NULL;
    if (!first || first->at > now)
        return NULL;
    deadline_clear(heap, first);
    return first->owner;
}
