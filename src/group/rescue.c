/* Groups that a wrong clock has left without a key for all. While it was ahead, a scheduled key
 * seemed to be in use, and so the key before it was revoked, or withheld from a newcomer.
 *
 * A clock that is wrongly behind gives the same picture. So the new key only fills the time until
 * the scheduled one, and is never in use if that time has in truth passed. */
#include "group/group.h"

/* A key that was closed before the last member joined is withheld from that member. */
static bool is_stranded(const mcx_group *group, const mcx_keyring *ring, mcx_key_type type,
                        mcx_time now)
{
    const key *const current = group_current(group, ring, type, now);
    if (!current || group->relayed || group->dissolved)
        return false;
    const mcx_key_status status = key_status(current, now);
    return status == MCX_KEY_REVOKED ||
           (status == MCX_KEY_ACTIVE && group_find_key(group, current->id)->closed < group->epoch);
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
    return group_make_keys(group, ring, &options, KEY_FILLS_IN, now, error);
}
