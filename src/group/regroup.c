/* Temporary groups, within one system and across several (TS 33.179 7.3.5). */
#include "group/group.h"

#define CONSTITUENTS_MAX 4096

static mcx_status inherit(const mcx_group *group, const mcx_group *const *constituents,
                          size_t count, roster *next, mcx_error *error)
{
    for (size_t i = 0; i < count; i++) {
        for (size_t j = 0; j < roster_count(&constituents[i]->members); j++) {
            member entry = *roster_at(&constituents[i]->members, j);
            entry.inherited = true;
            TRY(group_carry(group, entry, next, error));
        }
    }
    return MCX_OK;
}

static mcx_status gather(mcx_group *group, const mcx_group *const *constituents, size_t count,
                         mcx_error *error)
{
    if (count == 0 || count > CONSTITUENTS_MAX)
        return FAIL(error, MCX_E_LIMIT, "a temporary group has 1 to %d constituents",
                    CONSTITUENTS_MAX);
    for (size_t i = 0; i < count; i++) {
        const mcx_group *const each = constituents[i];
        if (each->dissolved)
            return group_check_ours(each, error);
        if (each->constituents.count > 0 || text_equal(each->uri, group->uri))
            return FAIL(error, MCX_E_CONFLICT,
                        "%s is a temporary group, so it cannot be a constituent", each->uri);
        TRY(text_set_add(&group->constituents, span_of_text(each->uri), error));
    }
    return inherit(group, constituents, count, &group->members, error);
}

mcx_status mcx_group_regroup(mcx_keyring *ring, const char *uri,
                             const mcx_group *const *constituents, size_t count,
                             const mcx_group_options *options, mcx_time now, mcx_group **group,
                             mcx_error *error)
{
    mcx_group *made;
    *group = NULL;
    TRY(group_new(ring, uri, ring->identity, &made, error));
    mcx_status status = gather(made, constituents, count, error);
    if (status == MCX_OK)
        status = group_begin(made, ring, options, now, error);
    return group_hand_over(made, status, group);
}

static mcx_status list_followers(const mcx_group *group, const mcx_group *const *constituents,
                                 size_t count, roster *next, mcx_error *error)
{
    TRY(group_check_ours(group, error));
    for (size_t i = 0; i < group->constituents.count; i++) {
        size_t j = 0;
        while (j < count && !text_equal(constituents[j]->uri, group->constituents.items[i]))
            j++;
        if (j == count)
            return FAIL(error, MCX_E_ARGUMENT, "the constituent %s is missing",
                        group->constituents.items[i]);
    }
    if (count != group->constituents.count)
        return FAIL(error, MCX_E_ARGUMENT, "%s has %zu constituents, not %zu", group->uri,
                    group->constituents.count, count);
    for (size_t i = 0; i < roster_count(&group->members); i++)
        if (!roster_at(&group->members, i)->inherited)
            TRY(roster_add(next, roster_at(&group->members, i), error));
    return inherit(group, constituents, count, next, error);
}

mcx_status mcx_group_follow(mcx_group *group, mcx_keyring *ring,
                            const mcx_group *const *constituents, size_t count, mcx_rekey rekey,
                            mcx_time now, mcx_error *error)
{
    roster next = {0};
    mcx_status status = list_followers(group, constituents, count, &next, error);
    if (status == MCX_OK)
        status = group_adopt(group, ring, &next, rekey, now, error);
    roster_free(&next);
    return status;
}

static mcx_status check_relay(const mcx_group *group, const char *uri, const key *k,
                              mcx_error *error)
{
    const text_set *const groups = &k->parameters.groups;
    if (!text_equal(group->uri, uri))
        return FAIL(error, MCX_E_ARGUMENT, "the group given is %s, not %s", group->uri, uri);
    if (!group->relayed)
        return FAIL(error, MCX_E_CONFLICT,
                    "%s has keys of its own, so it cannot take another GMS's", uri);
    if (!key_kind(k)->of_group || (k->flags & (KEY_RECEIVED | KEY_INITIATOR)) != KEY_RECEIVED)
        return FAIL(error, MCX_E_WRONG_USE, "%s %08x is not a group's key from another GMS",
                    key_kind(k)->title, k->id);
    /* Passed on, it would look like a sound key with no conditions. */
    if (k->deviations & MCX_DEV_UNKNOWN_PARAMS)
        return FAIL(error, MCX_E_UNSUPPORTED,
                    "the parameters of key %08x are unreadable, so it cannot be passed on", k->id);
    if (groups->count == MCX_KEY_GROUPS_MAX && !text_set_has(groups, uri))
        return FAIL(error, MCX_E_LIMIT, "a key serves at most %d groups", MCX_KEY_GROUPS_MAX);
    return MCX_OK;
}

/* Our members would take the key for the newest of every group that it names. */
static mcx_status check_names_none_of_ours(const mcx_keyring *ring, const key *k, mcx_error *error)
{
    for (size_t i = 0; i < ring->keys.count; i++) {
        const key *const own = table_at(&ring->keys, i);
        if (key_kind(own)->of_group && !(own->flags & (KEY_RECEIVED | KEY_ERASED)) &&
            key_shares_group(own, k))
            return FAIL(error, MCX_E_UNTRUSTED,
                        "%s %08x of %s names %s, a group that we key ourselves", key_kind(k)->title,
                        k->id, k->peer, own->parameters.groups.items[0]);
    }
    return MCX_OK;
}

/* Everything that can fail comes before the first change. */
static mcx_status relay(mcx_group *group, mcx_keyring *ring, key *k, const mcx_recipient *members,
                        size_t count, mcx_time now, roster *next, mcx_error *error)
{
    TRY(check_names_none_of_ours(ring, k, error));
    TRY(group_enrol(group, ring, members, count, now, next, error));
    TRY(group_reserve_keys(group, 1, error));
    TRY(text_set_add(&k->parameters.groups, span_of_text(group->uri), error));
    if (!k->parameters.activates && k->issued > 0) /* or our later timestamp would make it newer */
        k->parameters.activates = k->issued;
    /* A revocation must not be the first that members see of a key. */
    if (!group_find_key(group, k->id))
        group->keys[group->key_count++] = (group_key){k->id, k->parameters.revoked ? 0 : KEY_OPEN};
    group->types |= type_bit(type_of(k->id));
    group_close_past_keys(group, ring, now);
    return count > 0 ? group_adopt(group, ring, next, MCX_REKEY_NEVER, now, error) : MCX_OK;
}

mcx_status mcx_group_relay(mcx_keyring *ring, const char *uri, uint32_t key_id,
                           const mcx_recipient *members, size_t count, mcx_time now,
                           mcx_group **group, mcx_error *error)
{
    key *k;
    mcx_group *target = *group;
    TRY(keyring_held(ring, key_id, &k, error));
    if (!target) {
        TRY(group_new(ring, uri, k->identity, &target, error));
        target->relayed = true;
    }
    roster next = {0};
    mcx_status status = check_relay(target, uri, k, error);
    if (status == MCX_OK)
        status = relay(target, ring, k, members, count, now, &next, error);
    roster_free(&next);
    return *group ? status : group_hand_over(target, status, group);
}
