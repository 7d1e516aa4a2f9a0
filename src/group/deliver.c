/* Which members may have a group's key, or its revocation, and starting that delivery. */
#include "group/group.h"

#include "delivery/delivery.h"

typedef struct {
    const mcx_group *group;
    size_t index;
    key *k;
    bool revoked;
    const char *const *only; /* NULL for all */
} entitlement;

/* A revocation contains the key, so it goes only to those who could have had that. */
static const member *select_entitled(const void *context, size_t index)
{
    const entitlement *const rule = context;
    const roster *const members = &rule->group->members;
    const member *const each =
        rule->only ? roster_find(members, rule->only[index]) : roster_at(members, index);
    return each && (each->joined <= rule->group->keys[rule->index].closed ||
                    (rule->revoked && stays_cover(rule->group, each, rule->index)))
               ? each
               : NULL;
}

bool mcx_group_key_is_for(const mcx_group *group, const mcx_keyring *ring, size_t index,
                          const char *uri, mcx_time now)
{
    /* The key is not loaded for a member who could not even have its revocation. */
    if (index >= group->key_count ||
        !select_entitled(&(entitlement){group, index, NULL, true, &uri}, 0))
        return false;
    key *const k = group_key_of(group, ring, index);
    return k && !(k->flags & KEY_ERASED) &&
           select_entitled(
               &(entitlement){group, index, k, key_status(k, now) == MCX_KEY_REVOKED, &uri}, 0);
}

static mcx_status find_rule(const mcx_group *group, const mcx_keyring *ring, uint32_t key_id,
                            mcx_time now, entitlement *rule, mcx_error *error)
{
    rule->group = group;
    TRY(group_locate_key(group, key_id, &rule->index, error));
    TRY(keyring_held(ring, key_id, &rule->k, error));
    if (!group_key_of(group, ring, rule->index))
        return FAIL(error, MCX_E_NO_KEY, "key %08x no longer serves %s", key_id, group->uri);
    rule->revoked = key_status(rule->k, now) == MCX_KEY_REVOKED;
    return MCX_OK;
}

/* Radios of release 0.1.0 rank the key in use by the date of its message, if that is before its
 * activation time. Gives a time that ranks no higher, or 0 if `k` needs none. */
static mcx_time replaced_by(const mcx_group *group, const mcx_keyring *ring, const key *k,
                            mcx_time now)
{
    const key *const current = group_current(group, ring, type_of(k->id), now);
    if (!current || current == k || !stamp_has(current, STAMP_AT_ONCE) ||
        !key_takes_over(current, k))
        return 0;
    return key_start(current) > current->dated ? current->dated : key_start(current) - 1;
}

/* Our members trust us for any group. So a relayed key goes out under the names that we have
 * checked, and no other that its maker wrote into it. */
static mcx_status start(mcx_keyring *ring, const entitlement *rule, size_t count, uint32_t flags,
                        mcx_time now, mcx_delivery **delivery, mcx_error *error)
{
    const mcx_group *const group = rule->group;
    char *names[] = {group->primary_group, group->uri};
    const bool renamed = group->primary_group && !text_equal(group->primary_group, group->uri);
    const text_set named = {renamed ? names : names + 1, renamed ? 2 : 1};
    const audience to = {count, select_entitled, rule, group->relayed ? &named : NULL,
                         replaced_by(group, ring, rule->k, now)};
    return delivery_start(ring, rule->k, &to, flags, now, delivery, error);
}

mcx_status mcx_group_deliver(const mcx_group *group, mcx_keyring *ring, uint32_t key_id,
                             const char *uri, uint32_t flags, mcx_time now, mcx_delivery **delivery,
                             mcx_error *error)
{
    entitlement rule = {.only = uri ? &uri : NULL};
    *delivery = NULL;
    TRY(find_rule(group, ring, key_id, now, &rule, error));
    if (uri && !mcx_group_has_member(group, uri))
        return FAIL(error, MCX_E_NOT_FOUND, "%s is not a member of %s", uri, group->uri);
    if (uri && !select_entitled(&rule, 0))
        return FAIL(error, MCX_E_NOT_FOUND,
                    "%s joined %s after %s %08x was replaced or revoked, and may not have it", uri,
                    group->uri, key_kind(rule.k)->title, key_id);
    return start(ring, &rule, uri ? 1 : roster_count(&group->members), flags, now, delivery, error);
}

mcx_status mcx_group_deliver_to(const mcx_group *group, mcx_keyring *ring, uint32_t key_id,
                                const char *const *uris, size_t count, uint32_t flags, mcx_time now,
                                mcx_delivery **delivery, mcx_error *error)
{
    entitlement rule = {.only = uris};
    *delivery = NULL;
    if (count > MCX_RECIPIENTS_MAX)
        return FAIL(error, MCX_E_LIMIT, "the limit is %d recipients", MCX_RECIPIENTS_MAX);
    TRY(find_rule(group, ring, key_id, now, &rule, error));
    return start(ring, &rule, count, flags, now, delivery, error);
}
