/* How a group's keys end: replaced, revoked, and at last pruned (TS 33.179 7.3.2, 7.3.7). */
#include "group/group.h"

static void close_key(const mcx_group *group, group_key *entry)
{
    if (entry->closed == KEY_OPEN)
        entry->closed = group->epoch;
}

static void revoke(const mcx_group *group, const mcx_keyring *ring, size_t index, mcx_time now)
{
    key *const k = group_unrevoked_key(group, ring, index);
    if (k)
        group_revoke_key(group, index, k, now);
    close_key(group, &group->keys[index]);
}

static bool is_of(const mcx_group *group, size_t index, uint32_t types)
{
    return types & type_bit(type_of(group->keys[index].id));
}

mcx_status group_replace_keys(mcx_group *group, mcx_keyring *ring, const mcx_group_options *options,
                              mcx_time now, mcx_error *error)
{
    const size_t before = group->key_count;
    TRY(group_make_keys(group, ring, options, KEY_CUTS_OFF, now, error));
    for (size_t i = 0; i < before; i++) {
        if (!is_of(group, i, options->types))
            continue;
        const key *const k = group_present_key(group, ring, i, now);
        if (k && key_status(k, now) == MCX_KEY_PENDING)
            revoke(group, ring, i, now);
        close_key(group, &group->keys[i]);
    }
    return MCX_OK;
}

/* Expired keys are included, since it may be our clock that is wrong. */
mcx_status group_cut_off(mcx_group *group, mcx_keyring *ring, const mcx_group_options *options,
                         mcx_time now, mcx_error *error)
{
    const size_t before = group->key_count;
    TRY(group_replace_keys(group, ring, options, now, error));
    for (size_t i = 0; i < before; i++) {
        key *const k = is_of(group, i, options->types) ? group_unrevoked_key(group, ring, i) : NULL;
        if (!k)
            continue;
        key_retire(k, now, group->overlap);
        if (key_status(k, now) == MCX_KEY_REVOKED)
            group_revoke_key(group, i, k, 0);
        else
            group->keys[i].replaced = 0;
    }
    return records_check(ring, error);
}

bool group_owes_cut_off(const mcx_group *group, const mcx_keyring *ring, uint32_t types)
{
    for (size_t i = stays_reach(group); i-- > 0;) {
        const key *const k = is_of(group, i, types) ? group_unrevoked_key(group, ring, i) : NULL;
        if (k && !k->retired && !(k->flags & KEY_ERASED))
            return true;
    }
    return false;
}

bool mcx_group_owes_cut_off(const mcx_group *group, const mcx_keyring *ring)
{
    return group_owes_cut_off(group, ring, group->types);
}

mcx_status group_renew_keys(mcx_group *group, mcx_keyring *ring, uint32_t types, mcx_time now,
                            mcx_error *error)
{
    const mcx_group_options options = {.types = types};
    return group_owes_cut_off(group, ring, types)
               ? group_cut_off(group, ring, &options, now, error)
               : group_replace_keys(group, ring, &options, now, error);
}

/* The keys in use at one time, by type. */
typedef struct {
    const key *gmk;
    const key *mkfc;
} keys_in_use;

static keys_in_use find_in_use(const mcx_group *group, const mcx_keyring *ring, mcx_time now)
{
    return (keys_in_use){group_current(group, ring, MCX_GMK, now),
                         group_current(group, ring, MCX_MKFC, now)};
}

/* Where the two tie, as keys of release 0.1.0 can, the one in use has won. */
static bool is_replaced(const key *k, keys_in_use by)
{
    const key *const current = type_of(k->id) == MCX_GMK ? by.gmk : by.mkfc;
    return current && current != k && key_takes_over(current, k);
}

void group_close_past_keys(mcx_group *group, const mcx_keyring *ring, mcx_time now)
{
    const keys_in_use present = find_in_use(group, ring, now);
    for (size_t i = 0; i < group->key_count; i++) {
        const key *const k = group_present_key(group, ring, i, now);
        if (!k || key_status(k, now) >= MCX_KEY_EXPIRED || (k->flags & KEY_MISDATED) ||
            is_replaced(k, present))
            close_key(group, &group->keys[i]);
    }
}

mcx_status mcx_group_revoke(mcx_group *group, mcx_keyring *ring, uint32_t key_id, mcx_time now,
                            mcx_error *error)
{
    key *k;
    size_t index;
    TRY(group_check_ours(group, error));
    TRY(group_locate_key(group, key_id, &index, error));
    TRY(keyring_held(ring, key_id, &k, error));
    if (k->parameters.revoked)
        return MCX_OK;
    const key *const current = group_current(group, ring, type_of(key_id), now);
    if (!current || current == k || current->parameters.revoked)
        TRY(group_renew_keys(group, ring, type_bit(type_of(key_id)), now, error));
    revoke(group, ring, index, now);
    return MCX_OK;
}

mcx_status mcx_group_dissolve(mcx_group *group, mcx_keyring *ring, mcx_time now, mcx_error *error)
{
    TRY(group_check_ours(group, error));
    for (size_t i = 0; i < group->key_count; i++)
        revoke(group, ring, i, now);
    group->dissolved = true;
    return records_check(ring, error);
}

/* The keys that were in use at `then`. A key that was made later does not count, even if it was
 * given an earlier activation time. */
static keys_in_use find_in_use_since(const mcx_group *group, const mcx_keyring *ring, mcx_time then)
{
    keys_in_use found = {0};
    for (size_t i = 0; i < group->key_count; i++) {
        const key *const k = group_present_key(group, ring, i, then);
        if (!k || key_start(k) > then || k->dated > then || key_is_withdrawn(k))
            continue;
        const key **const best = type_of(k->id) == MCX_GMK ? &found.gmk : &found.mkfc;
        if (!*best || key_takes_over(k, *best))
            *best = k;
    }
    return found;
}

static size_t visit_due(const mcx_group *group, const mcx_keyring *ring,
                        const mcx_revocation_options *options, mcx_time now, bool revokes)
{
    mcx_revocation_options given;
    size_t count = 0;
    if (sized_read(&given, sizeof given, options, NULL) != MCX_OK || group->relayed)
        return 0;
    const keys_in_use settled =
        given.retain ? find_in_use_since(group, ring, now - given.retain) : (keys_in_use){0};
    for (size_t i = 0; i < group->key_count; i++) {
        key *const k =
            given.retain || !group->keys[i].replaced ? group_unrevoked_key(group, ring, i) : NULL;
        if (!k)
            continue;
        if (!(k->retired && (given.confirmed || key_status(k, now) == MCX_KEY_REVOKED)) &&
            !is_replaced(k, settled))
            continue;
        count++;
        if (revokes)
            group_revoke_key(group, i, k, 0);
    }
    return count;
}

size_t mcx_group_revoke_due(const mcx_group *group, mcx_keyring *ring,
                            const mcx_revocation_options *options, mcx_time now)
{
    return visit_due(group, ring, options, now, true);
}

size_t mcx_group_count_due(const mcx_group *group, const mcx_keyring *ring,
                           const mcx_revocation_options *options, mcx_time now)
{
    return visit_due(group, ring, options, now, false);
}

size_t mcx_group_prune(mcx_group *group, const mcx_keyring *ring, mcx_time now)
{
    const keys_in_use present = find_in_use(group, ring, now);
    size_t first_listed = group->key_count;
    size_t count = 0;
    for (size_t i = group->key_count; i-- > 0;) {
        const key *const k = group_key_of(group, ring, i);
        if (group->keys[i].id == KEY_DROPPED)
            continue;
        if (records_check(ring, NULL) != MCX_OK ||
            (k && (!(k->flags & KEY_ERASED) || !is_replaced(k, present)))) {
            first_listed = i;
            continue;
        }
        group->keys[i].id = KEY_DROPPED;
        count++;
    }
    stays_drop_before(group, first_listed);
    return count;
}
