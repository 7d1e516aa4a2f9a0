/* Groups that a wrong clock has left without a key for all. While it was ahead, a scheduled key
 * seemed to be in use, and so the key before it was revoked, or withheld from a newcomer.
 *
 * A clock that is wrongly behind gives the same picture. So the new key only fills the time until
 * the scheduled one, and is never in use if that time has in truth passed. */
#include "group/group.h"

/* A node whose clock is right may revoke each key that a slow one makes. This ends the contest. */
#define REVOKED_STOPGAPS_MAX 3

static size_t count_revoked_stopgaps(const mcx_group *group, const mcx_keyring *ring,
                                     const key *current)
{
    size_t count = 0;
    for (size_t i = 0; i < group->key_count; i++) {
        const key *const k = group_key_of(group, ring, i);
        count += k && (k->flags & KEY_STOPGAP) && k->parameters.revoked &&
                 type_of(k->id) == type_of(current->id) && k->issued == current->issued;
    }
    return count;
}

/* A key that was closed before the last member joined is withheld from that member. */
static bool is_stranded(const mcx_group *group, const mcx_keyring *ring, mcx_key_type type,
                        mcx_time now)
{
    const key *const current = group_current(group, ring, type, now);
    if (!current || group->relayed || group->dissolved)
        return false;
    const mcx_key_status status = key_status(current, now);
    if (status == MCX_KEY_REVOKED)
        return count_revoked_stopgaps(group, ring, current) < REVOKED_STOPGAPS_MAX;
    return status == MCX_KEY_ACTIVE && group_find_key(group, current->id)->closed < group->epoch;
}

static uint32_t stranded_types(const mcx_group *group, const mcx_keyring *ring, mcx_time now)
{
    return (is_stranded(group, ring, MCX_GMK, now) ? type_bit(MCX_GMK) : 0) |
           (is_stranded(group, ring, MCX_MKFC, now) ? type_bit(MCX_MKFC) : 0);
}

bool mcx_group_is_stranded(const mcx_group *group, const mcx_keyring *ring, mcx_time now)
{
    return stranded_types(group, ring, now) != 0;
}

mcx_status mcx_group_rescue(mcx_group *group, mcx_keyring *ring, mcx_time now, mcx_error *error)
{
    const mcx_group_options options = {.types = stranded_types(group, ring, now)};
    TRY(records_check(ring, error));
    return group_make_keys(group, ring, &options, KEY_FILLS_IN, now, error);
}
