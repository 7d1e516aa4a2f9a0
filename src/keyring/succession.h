/* Which key takes over from which, whatever the clocks at either end say.
 *
 * Of a group's active keys, a sender uses the one activated last (TS 33.180 5.7.1). That alone
 * leaves the choice to the GMS's clock. So a key that we make also has a stamp: a time that never
 * goes back, sent as the date of its key parameters. Between two stamped keys of one sender the
 * later stamp wins, and only equal stamps leave it to the activation times. A GMS repeats a stamp
 * when a scheduled key is still to take over from the key that it makes.
 *
 * The fraction of the message's timestamp marks a key as stamped. Other receivers ignore it. */
#ifndef MCXSEC_KEYRING_SUCCESSION_H
#define MCXSEC_KEYRING_SUCCESSION_H

#include "keyring/keyring.h"

/* A stamped key's `order`: 16 bits of mark, a 0, 12 of a counter for keys with one stamp, and three
 * flags. */
#define STAMP_MARK UINT32_C(0x6d630000)
#define STAMP_MARK_MASK UINT32_C(0xffff0000)
#define STAMP_COUNTER_MAX UINT32_C(0xfff)
#define STAMP_COUNTER_SHIFT 3
#define STAMP_RETIRED UINT32_C(0x4)  /* in one message: its expiry is the end of an overlap */
#define STAMP_CUTS_OFF UINT32_C(0x2) /* no earlier key may be used any more, or take over later */
#define STAMP_AT_ONCE UINT32_C(0x1)  /* it was active when it was made */

/* The whole fraction, in place of STAMP_RETIRED, for a key that has no stamp. */
#define RETIRED_WITHOUT_STAMP UINT32_C(0x00046d62)

static inline bool key_is_stamped(const key *k)
{
    return (k->order & STAMP_MARK_MASK) == STAMP_MARK;
}

static inline bool stamp_has(const key *k, uint32_t flag)
{
    return key_is_stamped(k) && (k->order & flag);
}

/* For a key made here. `flags` is 0 or STAMP_CUTS_OFF. */
void key_stamp(key *k, mcx_time stamp, size_t counter, uint32_t flags);

/* The fraction of the timestamp of a message that carries the key; and the way back, from that and
 * the date of the message's key parameters. */
uint32_t key_fraction(const key *k);
uint32_t order_from_fraction(uint32_t fraction, mcx_time created);

/* For a key just read from a message: whether its expiry is the end of an overlap. */
bool key_announces_overlap(const key *fresh);

/* Whether `a` was made after `b`, by their own account. */
bool key_is_newer(const key *a, const key *b);

/* Whether it was revoked, or made to expire, before it activated, and so never took over. */
bool key_is_withdrawn(const key *k);

/* Whether its activation time has come, and it was not withdrawn before that. */
bool key_has_taken_effect(const key *k, mcx_time now);

/* For keys of no group: whether the sender of `earlier` made it after `later`, although `later`
 * came into the ring second. */
bool key_was_overtaken(const key *later, const key *earlier);

/* Whether `later`, which came into the ring second, goes before `earlier` once both are in effect.
 */
bool key_takes_over(const key *later, const key *earlier);

/* The key that a sender would use, even if it has ended or is erased. Failing one that has taken
 * effect it gives any that fits, whose status explains the refusal, and failing that NULL. */
const key *succession_current(const mcx_keyring *ring, const mcx_key_query *query, mcx_time now);

/* Whether the key is what the query asks for. An erased key of no group is not. */
bool key_fits(const key *k, const mcx_key_query *query);
bool key_fits_but_for_group(const key *k, const mcx_key_query *query);

/* Whether the key counts in finding the current one. A key whose group we left still does, or its
 * predecessor would come back into use. */
bool key_is_candidate(const key *k, const mcx_key_query *query);

/* Takes note of the date of a message, which gave `fresh`. `held` is the same key in the ring, or
 * is `fresh` itself. */
void succession_note_date(key *held, const key *fresh, mcx_time now);

/* After a group's key, or news of it, has been stored: deals with the keys of its groups that are
 * dated far ahead of our clock. */
void succession_settle(const mcx_keyring *ring, const key *arrived, bool is_new, mcx_time now);

#endif
