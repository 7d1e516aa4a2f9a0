/* Packet indices: which have been used, and which one a sequence number stands for
 * (RFC 3711 3.3.1, 3.3.2). */
#ifndef MCXSEC_SRTP_WINDOW_H
#define MCXSEC_SRTP_WINDOW_H

#include <mcxsec/common.h>

#define WINDOW_SIZE 128
#define SRTP_INDEX_MAX ((UINT64_C(1) << 48) - 1)
#define SRTCP_INDEX_MAX ((UINT64_C(1) << 31) - 1)

/* Starts zeroed. */
typedef struct {
    uint64_t end;     /* one past the highest index used; 0 before the first */
    uint64_t used[2]; /* bit n stands for index end - 1 - n */
} index_window;

/* The window in which every index below `end` counts as used. */
static inline index_window window_up_to(uint64_t end)
{
    return end > 0 ? (index_window){end, {UINT64_MAX, UINT64_MAX}} : (index_window){0};
}

/* MCX_OK, MCX_E_REPLAY or MCX_E_TOO_OLD. */
static inline mcx_status window_check(const index_window *window, uint64_t index)
{
    if (index >= window->end)
        return MCX_OK;
    const uint64_t age = window->end - 1 - index;
    if (age >= WINDOW_SIZE)
        return MCX_E_TOO_OLD;
    return window->used[age / 64] >> (age % 64) & 1 ? MCX_E_REPLAY : MCX_OK;
}

/* The index must have passed window_check(). */
void window_mark(index_window *window, uint64_t index);

/* Afterwards `window` refuses every index that either did. */
void window_merge(index_window *window, index_window other);

/* The index with this sequence number that is nearest the highest so far. */
uint64_t window_estimate(const index_window *window, uint16_t sequence);

#endif
