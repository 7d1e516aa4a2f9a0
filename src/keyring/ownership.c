#include "keyring/ownership.h"

#include "keyring/authority.h"

static mcx_status keep_trusted_names(const text_set *trusted, key *fresh, mcx_error *error)
{
    text_set *const groups = &fresh->parameters.groups;
    bool any = false;
    for (size_t i = 0; i < groups->count; i++)
        any |= text_set_has(trusted, groups->items[i]);
    if (!any)
        return FAIL(error, MCX_E_UNTRUSTED,
                    "%s is trusted for certain groups only, and %s %08x names %s%s", fresh->peer,
                    key_kind(fresh)->title, fresh->id,
                    groups->count > 0 ? groups->items[0] : "no group",
                    groups->count > 0 ? ", which is not among them" : "");
    for (size_t i = groups->count; i-- > 0;)
        if (!text_set_has(trusted, groups->items[i]))
            text_set_remove(groups, groups->items[i]);
    return MCX_OK;
}

/* Our own identity's keys have no sender's KMS, and count as of our domain. */
static bool is_of_other_domain(const mcx_keyring *ring, const key *k, const key *other)
{
    const bool ours = !key_is_from_peer(k);
    if (!key_kind(k)->of_group || (ours && !key_is_from_peer(other)))
        return false;
    if (ours || !key_is_from_peer(other))
        return !authority_is_home(ring, ours ? other->peer_kms : k->peer_kms);
    return !text_equal(k->peer_kms, other->peer_kms);
}

static mcx_status check_group(const mcx_keyring *ring, const key *fresh, const char *group,
                              mcx_error *error)
{
    const char *const title = key_kind(fresh)->title;
    const group_right right = authority_of_sender(ring, fresh, group);
    if (right == RIGHT_NONE)
        return FAIL(error, MCX_E_UNTRUSTED,
                    "%s %08x names %s, which is not a group of the domain of %s (KMS %s). If that "
                    "GMS is to key it, trust it for the group by name",
                    title, fresh->id, group, fresh->peer, fresh->peer_kms);
    if (authority_is_home(ring, fresh->peer_kms))
        return MCX_OK;
    key_search search = keyring_search_group(ring, group);
    for (const key *k; (k = keyring_search_next(&search));) {
        if ((k->flags & KEY_ERASED) || !is_of_other_domain(ring, k, fresh) ||
            !text_set_has(&k->parameters.groups, group))
            continue;
        if (!key_is_from_peer(k))
            return FAIL(error, MCX_E_UNTRUSTED,
                        "%s %08x of %s names %s, a group that we key ourselves", title, fresh->id,
                        fresh->peer, group);
        if (right != RIGHT_FULL && authority_of_sender(ring, k, group) >= right)
            return FAIL(error, MCX_E_UNTRUSTED,
                        "%s %08x of %s names %s, a group that %s of KMS %s keys", title, fresh->id,
                        fresh->peer, group, k->peer, k->peer_kms);
    }
    return MCX_OK;
}

mcx_status ownership_check(const mcx_keyring *ring, key *fresh, mcx_error *error)
{
    if (!key_kind(fresh)->of_group || !key_is_from_peer(fresh))
        return MCX_OK;
    const text_set *const trusted = authority_limit(ring, fresh);
    if (trusted)
        TRY(keep_trusted_names(trusted, fresh, error));
    for (size_t i = 0; i < fresh->parameters.groups.count; i++)
        TRY(check_group(ring, fresh, fresh->parameters.groups.items[i], error));
    return MCX_OK;
}

bool ownership_extends_to(const mcx_keyring *ring, const key *fresh, const key *held)
{
    const text_set *const groups = &held->parameters.groups;
    const bool same_domain = !is_of_other_domain(ring, held, fresh);
    for (size_t i = 0; i < groups->count; i++)
        if (authority_of_sender(ring, fresh, groups->items[i]) <
            (same_domain ? RIGHT_UNCLAIMED : RIGHT_OWN_HOST))
            return false;
    return same_domain || groups->count > 0;
}

static bool take_name(const mcx_keyring *ring, const key *owner, const char *group)
{
    key_search search = keyring_search_group(ring, group);
    bool any = false;
    for (key *k; (k = keyring_search_next(&search));) {
        if (!key_is_from_peer(k) || !is_of_other_domain(ring, k, owner) ||
            !key_has_served(k, group) || authority_of_sender(ring, k, group) >= RIGHT_OWN_HOST)
            continue;
        text_set_remove(&k->parameters.groups, group);
        text_set_remove(&k->left_groups, group);
        if (k->parameters.groups.count == 0)
            key_erase(k);
        key_changed(k);
        any = true;
    }
    return any;
}

void ownership_assert(const mcx_keyring *ring, const key *owner)
{
    bool any = false;
    for (size_t i = 0; i < owner->parameters.groups.count; i++)
        any |= take_name(ring, owner, owner->parameters.groups.items[i]);
    if (any)
        keyring_names_lost(ring);
}
