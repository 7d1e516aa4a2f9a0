/* A group's keys: making, revoking and delivering them (TS 33.179 7.3.1, 7.3.2). */
#include "group/group.h"

#include "delivery/delivery.h"

mcx_status group_check_ours(const mcx_group *group, mcx_error *error)
{
    if (group->dissolved)
        return FAIL(error, MCX_E_REVOKED, "%s has been dissolved", group->uri);
    if (group->relayed)
        return FAIL(error, MCX_E_WRONG_USE,
                    "%s is relayed: only the primary GMS can make or revoke its keys", group->uri);
    return MCX_OK;
}

typedef enum {
    ANY_KEY,
    UNREVOKED,
    IN_EFFECT
} key_filter;

static const key *newest(const mcx_group *group, const mcx_keyring *ring, mcx_key_type type,
                         key_filter filter, mcx_time now)
{
    const key *best = NULL;
    for (size_t i = 0; i < group->key_count; i++) {
        const key *const k = keyring_find(ring, group->keys[i].id);
        if (!k || type_of(k->id) != type || (filter == UNREVOKED && k->parameters.revoked) ||
            (filter == IN_EFFECT && !key_has_taken_effect(k, now)))
            continue;
        if (!best || !key_is_newer(best, k))
            best = k;
    }
    return best;
}

mcx_status mcx_group_newest_key(const mcx_group *group, const mcx_keyring *ring, mcx_key_type type,
                                uint32_t *key_id, mcx_error *error)
{
    const key *const last = newest(group, ring, type, ANY_KEY, 0);
    if (!last)
        return FAIL(error, MCX_E_NO_KEY, "%s has no %s", group->uri,
                    type_is_known(type) ? traits_of(type)->title : "such key");
    const bool withdrawn = last->parameters.revoked && !key_has_taken_effect(last, INT64_MAX);
    const key *const live =
        withdrawn && !group->dissolved ? newest(group, ring, type, UNREVOKED, 0) : NULL;
    *key_id = live ? live->id : last->id;
    return MCX_OK;
}

/* Members take a key for newer by its activation time. So that never goes before the issue of the
 * previous key, even if it is backdated or the clock has been set back. */
static mcx_status make_key(const mcx_group *group, const mcx_keyring *ring, mcx_key_type type,
                           const mcx_group_options *options, mcx_time now, key **made,
                           mcx_error *error)
{
    const key *const previous = newest(group, ring, type, ANY_KEY, now);
    const char *const uri = group->uri;
    mcx_key_options wanted = {
        .type = type,
        .groups = &uri,
        .group_count = 1,
        .text = options->text,
        .activates = options->activates ? options->activates : now,
        .expires = options->expires,
    };
    if (previous && wanted.activates < previous->issued &&
        (!wanted.expires || wanted.expires > now))
        wanted.activates = previous->issued;
    TRY(keyring_make(ring, group->identity, &wanted, now, made, error));
    if (previous && (*made)->issued < previous->issued)
        (*made)->issued = previous->issued;
    (*made)->order = (uint32_t)group->key_count;
    return MCX_OK;
}

mcx_status group_make_keys(mcx_group *group, mcx_keyring *ring, const mcx_group_options *options,
                           mcx_time now, mcx_error *error)
{
    static const mcx_key_type types[] = {MCX_GMK, MCX_MKFC};
    key *made[COUNT_OF(types)] = {NULL};
    if (options->types & ~GROUP_TYPES)
        return FAIL(error, MCX_E_ARGUMENT, "a group's keys are a GMK, an MKFC or both");
    TRY(group_reserve_keys(group, COUNT_OF(types), error));
    TRY(keyring_reserve(ring, COUNT_OF(types), error));
    mcx_status status = MCX_OK;
    for (size_t i = 0; i < COUNT_OF(types) && status == MCX_OK; i++)
        if (options->types & type_bit(types[i]))
            status = make_key(group, ring, types[i], options, now, &made[i], error);
    for (size_t i = 0; i < COUNT_OF(types); i++) {
        if (status != MCX_OK || !made[i]) {
            key_free(made[i]);
            continue;
        }
        keyring_insert(ring, made[i]);
        group->keys[group->key_count++] = (group_key){made[i]->id, KEY_OPEN};
        group->types |= type_bit(types[i]);
    }
    return status;
}

static void close_key(const mcx_group *group, group_key *entry)
{
    if (entry->closed == KEY_OPEN)
        entry->closed = group->epoch;
}

static void revoke(const mcx_group *group, const mcx_keyring *ring, group_key *entry, mcx_time now)
{
    key *const k = keyring_find(ring, entry->id);
    if (k)
        key_revoke(k, now);
    close_key(group, entry);
}

mcx_status group_replace_keys(mcx_group *group, mcx_keyring *ring, uint32_t types, mcx_time now,
                              mcx_error *error)
{
    const size_t before = group->key_count;
    TRY(group_make_keys(group, ring, &(mcx_group_options){.types = types}, now, error));
    for (size_t i = 0; i < before; i++) {
        group_key *const entry = &group->keys[i];
        const key *const k = keyring_find(ring, entry->id);
        if (!(types & type_bit(type_of(entry->id))))
            continue;
        if (k && key_status(k, now) == MCX_KEY_PENDING)
            revoke(group, ring, entry, now);
        close_key(group, entry);
    }
    return MCX_OK;
}

void group_close_past_keys(mcx_group *group, const mcx_keyring *ring, mcx_time now)
{
    const key *const gmk = newest(group, ring, MCX_GMK, IN_EFFECT, now);
    const key *const mkfc = newest(group, ring, MCX_MKFC, IN_EFFECT, now);
    for (size_t i = 0; i < group->key_count; i++) {
        const key *const k = keyring_find(ring, group->keys[i].id);
        const key *const current = type_of(group->keys[i].id) == MCX_GMK ? gmk : mkfc;
        if (!k || key_status(k, now) >= MCX_KEY_EXPIRED || (current && key_is_newer(current, k)))
            close_key(group, &group->keys[i]);
    }
}

mcx_status mcx_group_rekey(mcx_group *group, mcx_keyring *ring, const mcx_group_options *options,
                           mcx_time now, mcx_error *error)
{
    mcx_group_options given;
    TRY(sized_read(&given, sizeof given, options, error));
    TRY(group_check_ours(group, error));
    if (!given.types)
        given.types = group->types;
    return group_make_keys(group, ring, &given, now, error);
}

static mcx_status check_has_key(const mcx_group *group, uint32_t key_id, mcx_error *error)
{
    if (!group_find_key(group, key_id))
        return FAIL(error, MCX_E_NO_KEY, "%08x is not a key of %s", key_id, group->uri);
    return MCX_OK;
}

mcx_status mcx_group_revoke(mcx_group *group, mcx_keyring *ring, uint32_t key_id, mcx_time now,
                            mcx_error *error)
{
    key *k;
    TRY(group_check_ours(group, error));
    TRY(check_has_key(group, key_id, error));
    TRY(keyring_held(ring, key_id, &k, error));
    if (k->parameters.revoked)
        return MCX_OK;
    const key *const current = newest(group, ring, type_of(key_id), IN_EFFECT, now);
    if (!current || current == k)
        TRY(group_replace_keys(group, ring, type_bit(type_of(key_id)), now, error));
    revoke(group, ring, group_find_key(group, key_id), now);
    return MCX_OK;
}

mcx_status mcx_group_dissolve(mcx_group *group, mcx_keyring *ring, mcx_time now, mcx_error *error)
{
    TRY(group_check_ours(group, error));
    for (size_t i = 0; i < group->key_count; i++)
        revoke(group, ring, &group->keys[i], now);
    group->dissolved = true;
    return MCX_OK;
}

typedef struct {
    const roster *members;
    const char *const *only; /* NULL for all */
    uint64_t closed;
} entitlement;

static const member *select_entitled(const void *context, size_t index)
{
    const entitlement *const rule = context;
    const member *const each = rule->only ? roster_find(rule->members, rule->only[index])
                                          : roster_at(rule->members, index);
    return each && each->joined <= rule->closed ? each : NULL;
}

static mcx_status find_rule(const mcx_group *group, const mcx_keyring *ring, uint32_t key_id,
                            key **k, entitlement *rule, mcx_error *error)
{
    TRY(check_has_key(group, key_id, error));
    rule->members = &group->members;
    rule->closed = group_find_key(group, key_id)->closed;
    return keyring_held(ring, key_id, k, error);
}

mcx_status mcx_group_deliver(const mcx_group *group, mcx_keyring *ring, uint32_t key_id,
                             const char *uri, uint32_t flags, mcx_time now, mcx_delivery **delivery,
                             mcx_error *error)
{
    key *k;
    entitlement rule = {.only = uri ? &uri : NULL};
    *delivery = NULL;
    TRY(find_rule(group, ring, key_id, &k, &rule, error));
    if (uri && !mcx_group_has_member(group, uri))
        return FAIL(error, MCX_E_NOT_FOUND, "%s is not a member of %s", uri, group->uri);
    if (uri && !select_entitled(&rule, 0))
        return FAIL(error, MCX_E_NOT_FOUND,
                    "%s joined %s after %s %08x was replaced or revoked, and may not have it", uri,
                    group->uri, key_kind(k)->title, key_id);
    const audience to = {uri ? 1 : roster_count(&group->members), select_entitled, &rule};
    return delivery_start(ring, k, &to, flags, now, delivery, error);
}

mcx_status mcx_group_deliver_to(const mcx_group *group, mcx_keyring *ring, uint32_t key_id,
                                const char *const *uris, size_t count, uint32_t flags, mcx_time now,
                                mcx_delivery **delivery, mcx_error *error)
{
    key *k;
    entitlement rule = {.only = uris};
    *delivery = NULL;
    if (count > MCX_RECIPIENTS_MAX)
        return FAIL(error, MCX_E_LIMIT, "the limit is %d recipients", MCX_RECIPIENTS_MAX);
    TRY(find_rule(group, ring, key_id, &k, &rule, error));
    const audience to = {count, select_entitled, &rule};
    return delivery_start(ring, k, &to, flags, now, delivery, error);
}
