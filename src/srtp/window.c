#include "srtp/window.h"

#define SEQUENCES UINT64_C(0x10000)

static void slide(uint64_t used[2], uint64_t by)
{
    if (by >= 64) {
        used[1] = by < WINDOW_SIZE ? used[0] << (by - 64) : 0;
        used[0] = 0;
    } else {
        used[1] = used[1] << by | used[0] >> (64 - by);
        used[0] <<= by;
    }
}

void window_mark(index_window *window, uint64_t index)
{
    if (index >= window->end) {
        slide(window->used, index + 1 - window->end);
        window->end = index + 1;
    }
    const uint64_t age = window->end - 1 - index;
    window->used[age / 64] |= UINT64_C(1) << (age % 64);
}

void window_merge(index_window *window, index_window other)
{
    if (other.end > window->end) {
        slide(window->used, other.end - window->end);
        window->end = other.end;
    } else if (other.end < window->end) {
        slide(other.used, window->end - other.end);
    }
    window->used[0] |= other.used[0];
    window->used[1] |= other.used[1];
}

uint64_t window_estimate(const index_window *window, uint16_t sequence)
{
    if (window->end == 0)
        return sequence;
    const uint64_t highest = window->end - 1;
    const uint64_t same_cycle = highest - highest % SEQUENCES + sequence;
    if (same_cycle + SEQUENCES / 2 < highest)
        return same_cycle + SEQUENCES;
    if (same_cycle > highest + SEQUENCES / 2 && same_cycle >= SEQUENCES)
        return same_cycle - SEQUENCES;
    return same_cycle;
}
