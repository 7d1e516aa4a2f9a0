/* Passing another GMS's keys on to our own members (TS 33.179 7.3.5.3).
 *
 * A relay opens SAKKE data with our identity keys, and hands the secret to members whom the sender
 * may control. So it takes only a key that the sender has shown to be its own: one with parameters
 * that are sealed under the key, and that name the sender's group. Anything else may have been
 * copied from another message to us. */
#include "group/group.h"

#include "base/calendar.h"
#include "keyring/authority.h"

#include <stdlib.h>

/* Borrowed strings. */
typedef struct {
    const char *gms;
    const char *kms;
    const char *group;
} source;

static mcx_status check_relay(const mcx_group *group, const char *uri, const key *k,
                              mcx_error *error)
{
    const text_set *const groups = &k->parameters.groups;
    if (!text_equal(group->uri, uri))
        return FAIL(error, MCX_E_ARGUMENT, "the group given is %s, not %s", group->uri, uri);
    if (!group->relayed)
        return FAIL(error, MCX_E_CONFLICT,
                    "%s has keys of its own, so it cannot take another GMS's", uri);
    if (!key_kind(k)->of_group || !key_is_from_peer(k))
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

static mcx_status check_name(const mcx_group *group, const mcx_keyring *ring, const key *k,
                             const char *name, mcx_error *error)
{
    key_search search = keyring_search_group(ring, name);
    for (const key *other; (other = keyring_search_next(&search));) {
        if (!key_kind(other)->of_group || (other->flags & KEY_ERASED) ||
            !text_set_has(&other->parameters.groups, name))
            continue;
        if (!(other->flags & KEY_RECEIVED))
            return FAIL(error, MCX_E_UNTRUSTED,
                        "%s %08x of %s would serve %s, a group that we key ourselves",
                        key_kind(k)->title, k->id, k->peer, name);
        if (group->key_count == 0 && key_is_from_peer(other) && !key_shares_peer(other, k) &&
            key_shares_group(other, k))
            return FAIL(error, MCX_E_UNTRUSTED, "%s %08x of %s names a group that %s keys",
                        key_kind(k)->title, k->id, k->peer, other->peer);
    }
    return records_check(ring, error);
}

/* Our members would take the key for the newest of a group that we key, or relay for another GMS.
 */
static mcx_status check_unowned(const mcx_group *group, const mcx_keyring *ring, const key *k,
                                mcx_error *error)
{
    for (size_t i = 0; i < k->parameters.groups.count; i++)
        TRY(check_name(group, ring, k, k->parameters.groups.items[i], error));
    return check_name(group, ring, k, group->uri, error);
}

/* The name under which the sender of `k` knows the group, or NULL. It is our name for the group, or
 * else a name that the sender owns. A key that we have relayed already bears our name whatever the
 * sender called it, so there our name comes last. */
static const char *find_senders_name(const mcx_group *group, const mcx_keyring *ring, const key *k)
{
    const text_set *const names = &k->parameters.groups;
    if (text_set_has(names, group->uri) && !group_find_key(group, k->id))
        return group->uri;
    for (size_t i = 0; i < names->count; i++)
        if (!text_equal(names->items[i], group->uri) &&
            authority_of_sender(ring, k, names->items[i]) >= RIGHT_SHARED_HOST)
            return names->items[i];
    return text_set_has(names, group->uri) ? group->uri : NULL;
}

/* A group of format 1 does not record its owner, but its first key shows it. */
static source find_source(const mcx_group *group, const mcx_keyring *ring, const key *k)
{
    const key *first = NULL;
    if (group->primary)
        return (source){group->primary, group->primary_kms, group->primary_group};
    for (size_t i = 0; !first && i < group->key_count; i++)
        first = group_key_of(group, ring, i);
    first = first ? first : k;
    return (source){first->peer, first->peer_kms, find_senders_name(group, ring, first)};
}

static mcx_status check_source(const mcx_group *group, const key *k, source from, mcx_error *error)
{
    const char *const title = key_kind(k)->title;
    if (!text_equal(k->peer, from.gms) || !text_equal(k->peer_kms, from.kms))
        return FAIL(error, MCX_E_UNTRUSTED, "%s is relayed for %s of KMS %s, not for %s of KMS %s",
                    group->uri, from.gms, from.kms, k->peer, k->peer_kms);
    if (!(k->flags & KEY_PROVEN))
        return FAIL(
            error, MCX_E_UNTRUSTED,
            "%s has not shown that it knows %s %08x: the message has no key parameters that "
            "are sealed under the key",
            k->peer, title, k->id);
    if (!from.group)
        return FAIL(error, MCX_E_UNTRUSTED,
                    "%s %08x names neither %s nor a group of the domain of %s. To relay a group of "
                    "another name, trust that GMS for the group by name",
                    title, k->id, group->uri, k->peer);
    if (!text_set_has(&k->parameters.groups, from.group))
        return FAIL(error, MCX_E_UNTRUSTED, "%s %08x does not name %s, the group that is relayed",
                    title, k->id, from.group);
    return MCX_OK;
}

/* What a relay has made ready, for the caller to free. */
typedef struct {
    roster next;
    char *primary;
    char *primary_kms;
    char *primary_group;
} draft;

static mcx_status admit_key(mcx_group *group, const mcx_keyring *ring, const key *k, draft *ready,
                            mcx_error *error)
{
    const source from = find_source(group, ring, k);
    TRY(check_source(group, k, from, error));
    TRY(check_unowned(group, ring, k, error));
    TRY(group_reserve_keys(group, 1, error));
    if (group->primary)
        return MCX_OK;
    TRY(text_copy(from.gms, &ready->primary, error));
    TRY(text_copy(from.kms, &ready->primary_kms, error));
    return text_copy(from.group, &ready->primary_group, error);
}

/* A revocation must not be the first that members see of a key. And a key that comes after its
 * successor goes only to those who were members before the successor came. Whether a scheduled
 * successor had taken over by then is asked of the primary's clock too, since ours may be ahead. */
static void list_key(mcx_group *group, const mcx_keyring *ring, const key *k, mcx_time now)
{
    const mcx_time then = earlier(k->dated, now);
    group_key entry = {k->id, group->epoch, k->parameters.revoked ? 0 : KEY_OPEN};
    for (size_t i = 0; i < group->key_count; i++) {
        const key *const other = group_key_of(group, ring, i);
        if (other && type_of(other->id) == type_of(k->id) && key_has_taken_effect(other, then) &&
            !key_takes_over(k, other) && group->keys[i].opened < entry.closed)
            entry.closed = group->keys[i].opened;
    }
    group->keys[group->key_count++] = entry;
    group->types |= type_bit(type_of(k->id));
}

static mcx_status relay(mcx_group *group, mcx_keyring *ring, key *k, const mcx_recipient *members,
                        size_t count, mcx_time now, draft *ready, mcx_error *error)
{
    const bool is_new = !group_find_key(group, k->id);
    const size_t names_before = k->parameters.groups.count;
    stay_list ended = {0};
    if (count > 0)
        TRY(group_load_present_keys(group, ring, now, error));
    if (is_new)
        TRY(admit_key(group, ring, k, ready, error));
    TRY(group_enrol(group, ring, members, count, now, &ready->next, error));
    mcx_status status = text_set_add(&k->parameters.groups, span_of_text(group->uri), error);
    if (status == MCX_OK)
        status = keyring_reserve(ring, k, error);
    if (status == MCX_OK && count > 0)
        status = stays_prepare(group, &ready->next, &ended, error);
    if (status != MCX_OK) {
        text_set_truncate(&k->parameters.groups, names_before);
        stay_list_free(&ended);
        return status;
    }

    text_set_remove(&k->left_groups, group->uri);
    if (!k->parameters.activates && k->dated > 0) /* or our later timestamp would make it newer */
        k->parameters.activates = k->dated;
    keyring_relist(ring, k);
    key_changed(k);
    if (is_new)
        list_key(group, ring, k, now);
    if (ready->primary) {
        group->primary = ready->primary;
        group->primary_kms = ready->primary_kms;
        group->primary_group = ready->primary_group;
        ready->primary = ready->primary_kms = ready->primary_group = NULL;
    }
    group_close_past_keys(group, ring, now);
    if (count > 0)
        group_swap_members(group, ring, &ready->next, &ended, now);
    stay_list_free(&ended);
    return MCX_OK;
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
    draft ready = {0};
    mcx_status status = check_relay(target, uri, k, error);
    if (status == MCX_OK)
        status = relay(target, ring, k, members, count, now, &ready, error);
    roster_free(&ready.next);
    free(ready.primary);
    free(ready.primary_kms);
    free(ready.primary_group);
    return *group ? status : group_hand_over(target, status, group);
}
