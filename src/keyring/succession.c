#include "keyring/succession.h"

#include "base/calendar.h"

/* How far ahead of our clock a date may be, and still be put down to our own clock being slow. It
 * covers any mistake about the time zone. */
#define PLAUSIBLE_LEAD (INT64_C(26) * 3600)
#define CLOCKS_AGREE 60 /* seconds, within which a sender's clock counts as the same as ours */
#define CLOCKS_DIFFER INT64_C(300)    /* seconds, beyond which it does not */
#define STAMP_FIELDS UINT32_C(0x7fff) /* the counter and the flags */

void key_stamp(key *k, mcx_time stamp, size_t counter, uint32_t flags)
{
    k->issued = stamp;
    k->order = STAMP_MARK | ((uint32_t)counter & STAMP_COUNTER_MAX) << STAMP_COUNTER_SHIFT | flags |
               (k->flags & KEY_ACTIVATED ? STAMP_AT_ONCE : 0);
}

/* On the wire the mark depends on the stamp. A relay of release 0.1.0 copies the fraction but may
 * lower the date, and such a date must not pass for a stamp. */
static uint16_t mark_for(mcx_time stamp)
{
    return (uint16_t)(STAMP_MARK >> 16 ^ (uint64_t)stamp);
}

/* That release settles a tie by the fraction. So the fraction starts with whether the key is a
 * scheduled one, which takes over from the other keys of its stamp, and goes on with the counter.
 */
static uint32_t stamped_fraction(uint32_t order, mcx_time stamp)
{
    const uint32_t is_scheduled = !(order & STAMP_AT_ONCE);
    return is_scheduled << 31 | (order & STAMP_FIELDS) << 16 | mark_for(stamp);
}

uint32_t key_fraction(const key *k)
{
    if (!key_is_stamped(k))
        return k->retired ? RETIRED_WITHOUT_STAMP : k->order;
    return stamped_fraction(k->order | (k->retired ? STAMP_RETIRED : 0), k->issued);
}

uint32_t order_from_fraction(uint32_t fraction, mcx_time created)
{
    const uint32_t order = STAMP_MARK | (fraction >> 16 & STAMP_FIELDS);
    if (created > 0 && created <= LAST_SECOND && fraction == stamped_fraction(order, created))
        return order;
    return (fraction & STAMP_MARK_MASK) == STAMP_MARK ? 0 : fraction;
}

bool key_announces_overlap(const key *fresh)
{
    const mcx_time rest = fresh->parameters.expires - fresh->dated;
    return (stamp_has(fresh, STAMP_RETIRED) || fresh->order == RETIRED_WITHOUT_STAMP) && rest > 0 &&
           rest <= UINT32_MAX;
}

bool key_is_newer(const key *a, const key *b)
{
    if (a->issued != b->issued)
        return a->issued > b->issued;
    if (a->order != b->order && key_is_stamped(a) == key_is_stamped(b))
        return a->order > b->order;
    return a->parameters.activates > b->parameters.activates;
}

static bool ends_before_start(const key *k)
{
    return k->parameters.expires && k->parameters.expires <= key_start(k);
}

/* A key that was active here is not passed over, or we would go back to its predecessor. But a GMS
 * of ours that withdraws a scheduled key knows that the predecessor is sound. */
bool key_is_withdrawn(const key *k)
{
    return ends_before_start(k) &&
           (!(k->flags & KEY_ACTIVATED) ||
            (k->parameters.revoked && key_is_stamped(k) && !(k->order & STAMP_AT_ONCE)));
}

bool key_has_taken_effect(const key *k, mcx_time now)
{
    return !key_is_pending(k, now) && !key_is_withdrawn(k);
}

static bool same_sender(const key *a, const key *b)
{
    const uint32_t origin = KEY_RECEIVED | KEY_INITIATOR;
    return !((a->flags ^ b->flags) & origin) && (!key_is_from_peer(a) || key_shares_peer(a, b));
}

/* A stamp that lies in the future of the later message may come from a state that the sender has
 * since lost. It holds off only the messages that can have crossed its own. */
bool key_was_overtaken(const key *later, const key *earlier)
{
    return (later->flags & KEY_RECEIVED) && same_sender(later, earlier) &&
           key_is_newer(earlier, later) &&
           (earlier->issued <= later->dated || later->dated <= earlier->dated + 2 * CLOCKS_DIFFER);
}

/* Against a key with no stamp, such as one of release 0.1.0, only a cut-off's stamp counts. */
static bool has_later_stamp(const key *a, const key *b)
{
    return a->issued > b->issued && same_sender(a, b) && key_is_stamped(a) &&
           (key_is_stamped(b) || (a->order & STAMP_CUTS_OFF));
}

static bool group_key_takes_over(const key *later, const key *earlier)
{
    if (has_later_stamp(later, earlier))
        return true;
    if (has_later_stamp(earlier, later))
        return false;
    /* It was dated ahead, and its GMS revoked it before that date. */
    if (earlier->parameters.revoked && ends_before_start(earlier) && !key_is_stamped(earlier) &&
        !later->parameters.revoked)
        return true;
    if (key_start(later) != key_start(earlier))
        return key_start(later) > key_start(earlier);
    return !key_is_newer(earlier, later);
}

/* Keys of no group come in fresh messages or are made here, so their order in the ring is their
 * order in time, and no clock need be asked. */
bool key_takes_over(const key *later, const key *earlier)
{
    if (key_kind(later)->of_group)
        return group_key_takes_over(later, earlier);
    const bool age_unknown = (later->flags & KEY_RECEIVED) && later->dated == 0;
    return !age_unknown && !key_was_overtaken(later, earlier);
}

bool key_fits_but_for_group(const key *k, const mcx_key_query *query)
{
    return type_of(k->id) == query->type && (!(k->flags & KEY_ERASED) || key_kind(k)->of_group) &&
           (!query->peer || text_equal(k->peer, query->peer)) &&
           (!query->peer_kms_uri || text_equal(k->peer_kms, query->peer_kms_uri)) &&
           (!query->sip_identity || text_equal(k->sip_identity, query->sip_identity));
}

bool key_fits(const key *k, const mcx_key_query *query)
{
    const text_set *const groups = &k->parameters.groups;
    return key_fits_but_for_group(k, query) &&
           (query->group ? text_set_has(groups, query->group)
                         : query->type != MCX_MUSIK || groups->count == 0);
}

bool key_is_candidate(const key *k, const mcx_key_query *query)
{
    return key_fits(k, query) || (query->group && text_set_has(&k->left_groups, query->group) &&
                                  key_fits_but_for_group(k, query));
}

const key *succession_current(const mcx_keyring *ring, const mcx_key_query *query, mcx_time now)
{
    const key *best = NULL;
    const key *waiting = NULL;
    key_search search = keyring_search(ring, query);
    for (const key *k; (k = keyring_search_next(&search));) {
        if (!key_is_candidate(k, query))
            continue;
        if (!key_has_taken_effect(k, now))
            waiting = k;
        else if (!best || key_takes_over(k, best))
            best = k;
    }
    return best ? best : waiting;
}

static bool was_active_at(const key *k, mcx_time date)
{
    return stamp_has(k, STAMP_AT_ONCE) || key_start(k) <= date;
}

/* If our clock is slow, the rest of the overlap counts from now. */
static void note_overlap(key *held, const key *fresh, mcx_time now)
{
    if (key_announces_overlap(fresh))
        key_retire(held, earlier(fresh->dated, now),
                   (uint32_t)(fresh->parameters.expires - fresh->dated));
    if (key_is_stamped(held))
        held->order &= ~STAMP_RETIRED;
    else if (held->order == RETIRED_WITHOUT_STAMP)
        held->order = 0;
}

/* A cut-off is not kept waiting even if our clock seems to be years behind. */
void succession_note_date(key *held, const key *fresh, mcx_time now)
{
    if (held == fresh || (held->dated != fresh->dated && (held->flags & KEY_MISDATED))) {
        held->flags &= ~(uint32_t)KEY_MISDATED;
        held->arrived = now;
    }
    if (!held->parameters.activates && !fresh->parameters.revoked && fresh->dated < held->dated)
        held->dated = fresh->dated;
    note_overlap(held, fresh, now);
    const bool believed = fresh->dated <= now + PLAUSIBLE_LEAD || stamp_has(held, STAMP_CUTS_OFF);
    if (believed && was_active_at(held, fresh->dated) && !key_is_withdrawn(held))
        held->flags |= KEY_ACTIVATED;
}

/* The earliest time, by our clock, at which a key can have been made and be known to come after
 * `k`. More proof is needed against a key that its own sender has put to use, since the other key
 * may be an old one that only our slow clock takes for new. */
static mcx_time surely_after(const key *k, bool same_maker)
{
    if (!same_maker || !(k->flags & KEY_ACTIVATED))
        return k->arrived - CLOCKS_AGREE;
    const mcx_time believable = earlier(k->dated, k->arrived + PLAUSIBLE_LEAD);
    return (believable > k->arrived ? believable : k->arrived) + CLOCKS_AGREE;
}

/* Whether `k` stands in the way of `fresh` only through a date that our clock and the maker of
 * `fresh` both deny. A stamp that is itself ahead shows that its maker still counts from the wrong
 * date, so between two keys of that maker the stamps are right. */
static bool is_misdated(const key *k, const key *fresh, mcx_time now)
{
    const bool same_maker = same_sender(k, fresh);
    const bool wins_by_stamp = has_later_stamp(k, fresh) && (k->flags & KEY_ACTIVATED);
    const mcx_time claimed = wins_by_stamp ? k->issued : k->dated;
    const mcx_time made = same_maker ? fresh->issued : earlier(fresh->issued, fresh->dated);
    const bool is_far_ahead = claimed > now + (same_maker ? PLAUSIBLE_LEAD : CLOCKS_DIFFER);
    const bool fresh_came_later = made >= surely_after(k, same_maker) && made <= now + CLOCKS_AGREE;
    return is_far_ahead && fresh_came_later && !group_key_takes_over(fresh, k);
}

/* When nothing else is left to send under, a key dated far ahead is taken at its word. */
static void end_waiting(const mcx_keyring *ring, const mcx_key_query *query, mcx_time now)
{
    const key *const current = succession_current(ring, query, now);
    const bool has_current = current && key_has_taken_effect(current, now);
    if (has_current && key_status(current, now) == MCX_KEY_ACTIVE)
        return;
    key_search search = keyring_search(ring, query);
    for (key *k; (k = keyring_search_next(&search));) {
        if (key_fits(k, query) && !(k->flags & KEY_MISDATED) &&
            key_status(k, now) == MCX_KEY_PENDING && was_active_at(k, k->dated) &&
            (has_current ? same_sender(k, current) : key_is_stamped(k)))
            key_set_flags(k, KEY_ACTIVATED);
    }
}

void succession_settle(const mcx_keyring *ring, const key *arrived, bool is_new, mcx_time now)
{
    const text_set *const groups = &arrived->parameters.groups;
    mcx_key_query query = {.type = type_of(arrived->id)};
    for (size_t i = 0; is_new && !arrived->parameters.revoked && i < groups->count; i++) {
        key_search search = keyring_search_group(ring, groups->items[i]);
        for (key *k; (k = keyring_search_next(&search));)
            if (k != arrived && type_of(k->id) == query.type && key_is_from_peer(k) &&
                is_misdated(k, arrived, now) && key_shares_group(k, arrived))
                key_set_flags(k, KEY_MISDATED);
    }
    for (size_t i = 0; i < groups->count; i++) {
        query.group = groups->items[i];
        end_waiting(ring, &query, now);
    }
}
