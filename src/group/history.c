/* What a group remembers of its old keys. A rekey then looks only at the few keys that can still
 * matter, however many the group has had. Whatever is not remembered is asked of the ring. */
#include "group/group.h"

#include "base/calendar.h"

key *group_present_key(const mcx_group *group, const mcx_keyring *ring, size_t index, mcx_time time)
{
    return group_key_is_past(group, index, time) ? NULL : group_key_of(group, ring, index);
}

mcx_status group_load_present_keys(const mcx_group *group, const mcx_keyring *ring, mcx_time now,
                                   mcx_error *error)
{
    for (size_t i = 0; i < group->key_count; i++)
        (void)group_present_key(group, ring, i, now);
    return records_check(ring, error);
}

key *group_unrevoked_key(const mcx_group *group, const mcx_keyring *ring, size_t index)
{
    key *const k = group->keys[index].is_revoked ? NULL : group_key_of(group, ring, index);
    return k && !k->parameters.revoked ? k : NULL;
}

/* The group only forgets here, since the ring may yet be reverted. It learns of the revocation when
 * it is next settled. A key that is withdrawn never took over, so the keys before it may be in use
 * after all. */
void group_revoke_key(const mcx_group *group, size_t index, key *k, mcx_time when)
{
    key_revoke(k, when);
    group->keys[index].replaced = 0;
    for (size_t i = 0; key_is_withdrawn(k) && i < index; i++)
        if (group->keys[i].replaced >= key_start(k))
            group->keys[i].replaced = 0;
}

static mcx_time in_use_from(const key *k)
{
    return key_start(k) > k->dated ? key_start(k) : k->dated;
}

/* When the first later key came into use that is ahead of `k` by every measure; or 0. */
static mcx_time find_replacement(const mcx_group *group, const mcx_keyring *ring, size_t index,
                                 const key *k, mcx_time now)
{
    for (size_t i = index + 1; i < group->key_count; i++) {
        const key *const later = type_of(group->keys[i].id) == type_of(k->id)
                                     ? group_present_key(group, ring, i, now)
                                     : NULL;
        if (later && key_has_taken_effect(later, now) && key_takes_over(later, k) &&
            k->issued <= later->issued && key_start(k) <= key_start(later))
            return in_use_from(later);
    }
    return 0;
}

/* A relayed key's terms change with each message from its GMS, so nothing is remembered of it. */
void mcx_group_settle(mcx_group *group, const mcx_keyring *ring, mcx_time now)
{
    for (size_t i = 0; !group->relayed && i < group->key_count; i++) {
        const key *const k = group_present_key(group, ring, i, now);
        if (!k)
            continue;
        group->keys[i].is_revoked = k->parameters.revoked;
        group->keys[i].replaced = k->retired ? 0 : find_replacement(group, ring, i, k, now);
    }
}

mcx_group_key_standing mcx_group_standing_at(const mcx_group *group, size_t index, mcx_time now)
{
    if (index >= group->key_count || group->keys[index].id == KEY_DROPPED)
        return MCX_GROUP_KEY_PRUNED;
    if (!group_key_is_past(group, index, now))
        return MCX_GROUP_KEY_PRESENT;
    return group->keys[index].is_revoked ? MCX_GROUP_KEY_REVOKED : MCX_GROUP_KEY_REPLACED;
}

static mcx_time sooner(mcx_time next, mcx_time event, mcx_time now)
{
    return event > now ? earlier(next, event) : next;
}

mcx_time mcx_group_next_event(const mcx_group *group, const mcx_keyring *ring,
                              const mcx_revocation_options *options, mcx_time now)
{
    mcx_revocation_options given;
    mcx_time next = 0;
    const mcx_time retain =
        sized_read(&given, sizeof given, options, NULL) == MCX_OK && !group->relayed ? given.retain
                                                                                     : 0;
    for (size_t i = 0; i < group->key_count; i++) {
        const key *const k = group_present_key(group, ring, i, now - retain);
        if (!k)
            continue;
        next = sooner(sooner(next, key_start(k), now), k->parameters.expires, now);
        if (k->retired)
            next = sooner(next, k->retired + k->overlap, now);
        if (retain > 0 && i > 0)
            next = sooner(next, in_use_from(k) + retain, now);
    }
    return next;
}
