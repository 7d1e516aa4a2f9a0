/* Membership (TS 33.179 7.3.4, 7.3.7). A change is built as a new roster, and swapped in last. */
#include "group/group.h"

mcx_status group_carry(const mcx_group *group, member entry, roster *next, mcx_error *error)
{
    const member *const held = roster_find(&group->members, entry.uri);
    entry.joined =
        held && text_equal(held->kms_uri, entry.kms_uri) ? held->joined : group->epoch + 1;
    return roster_add(next, &entry, error);
}

mcx_status group_enrol(const mcx_group *group, const mcx_keyring *ring,
                       const mcx_recipient *members, size_t count, mcx_time now, roster *next,
                       mcx_error *error)
{
    for (size_t i = 0; i < count; i++) {
        member entry;
        TRY(keyring_enrol(ring, group->identity, &members[i], now, &entry, error));
        TRY(group_carry(group, entry, next, error));
    }
    return MCX_OK;
}

static mcx_status rekey_for(mcx_group *group, mcx_keyring *ring, bool some_join, bool some_leave,
                            mcx_rekey rekey, mcx_time now, mcx_error *error)
{
    const bool due = !group->relayed &&
                     ((some_leave && !group->keep_on_remove) || (some_join && group->rekey_on_add));
    if (rekey != MCX_REKEY_ALWAYS && !(rekey == MCX_REKEY_BY_POLICY && due))
        return MCX_OK;
    TRY(group_check_ours(group, error));
    if (some_leave)
        return group_cut_off(group, ring, &(mcx_group_options){.types = group->types}, now, error);
    return group_renew_keys(group, ring, group->types, now, error);
}

static size_t count_stayers(const mcx_group *group, const roster *next)
{
    size_t stayers = 0;
    for (size_t i = 0; i < roster_count(next); i++)
        stayers += roster_at(next, i)->joined <= group->epoch;
    return stayers;
}

void group_swap_members(mcx_group *group, const mcx_keyring *ring, roster *next, stay_list *ended,
                        mcx_time now)
{
    const roster previous = group->members;
    if (count_stayers(group, next) < roster_count(next)) {
        group_close_past_keys(group, ring, now);
        group->epoch++;
    }
    stays_commit(group, ended);
    group->members = *next;
    *next = previous;
}

mcx_status group_adopt(mcx_group *group, mcx_keyring *ring, roster *next, mcx_rekey rekey,
                       mcx_time now, mcx_error *error)
{
    const size_t stayers = count_stayers(group, next);
    const bool some_join = stayers < roster_count(next);
    const bool some_leave = stayers < roster_count(&group->members);
    stay_list ended = {0};
    if (some_join) /* group_swap_members() then closes the past keys to them, and cannot fail */
        TRY(group_load_present_keys(group, ring, now, error));
    mcx_status status = some_leave ? stays_prepare(group, next, &ended, error) : MCX_OK;
    if (status == MCX_OK)
        status = rekey_for(group, ring, some_join, some_leave, rekey, now, error);
    if (status == MCX_OK)
        group_swap_members(group, ring, next, &ended, now);
    stay_list_free(&ended);
    return status;
}

mcx_status group_begin(mcx_group *group, mcx_keyring *ring, const mcx_group_options *options,
                       mcx_time now, mcx_error *error)
{
    mcx_group_options given;
    TRY(sized_read(&given, sizeof given, options, error));
    if (!given.types)
        given.types = MCX_GROUP_GMK;
    group->rekey_on_add = given.rekey_on_add;
    group->epoch = 1;
    return group_make_keys(group, ring, &given, KEY_CUTS_OFF, now, error);
}

mcx_status mcx_group_create(mcx_keyring *ring, const char *uri, const mcx_recipient *members,
                            size_t count, const mcx_group_options *options, mcx_time now,
                            mcx_group **group, mcx_error *error)
{
    mcx_group *made;
    *group = NULL;
    TRY(group_new(ring, uri, ring->identity, &made, error));
    mcx_status status = group_enrol(made, ring, members, count, now, &made->members, error);
    if (status == MCX_OK)
        status = group_begin(made, ring, options, now, error);
    return group_hand_over(made, status, group);
}

static mcx_status carry_all_but(const mcx_group *group, const roster *leavers, roster *next,
                                mcx_error *error)
{
    if (group->dissolved)
        return group_check_ours(group, error);
    for (size_t i = 0; i < roster_count(&group->members); i++) {
        const member *const each = roster_at(&group->members, i);
        if (!roster_find(leavers, each->uri))
            TRY(roster_add(next, each, error));
    }
    return MCX_OK;
}

mcx_status mcx_group_add(mcx_group *group, mcx_keyring *ring, const mcx_recipient *members,
                         size_t count, mcx_rekey rekey, mcx_time now, mcx_error *error)
{
    roster next = {0};
    mcx_status status = carry_all_but(group, &(roster){0}, &next, error);
    if (status == MCX_OK)
        status = group_enrol(group, ring, members, count, now, &next, error);
    if (status == MCX_OK)
        status = group_adopt(group, ring, &next, rekey, now, error);
    roster_free(&next);
    return status;
}

static mcx_status list_leavers(const mcx_group *group, const mcx_recipient *members, size_t count,
                               roster *leavers, mcx_error *error)
{
    for (size_t i = 0; i < count; i++) {
        const char *const uri = members[i].uri;
        TRY(mcx_uri_check(uri, "the member's URI", error));
        const member *const held = roster_find(&group->members, uri);
        if (!held)
            return FAIL(error, MCX_E_NOT_FOUND, "%s is not a member of %s", uri, group->uri);
        if (members[i].kms_uri && !text_equal(members[i].kms_uri, held->kms_uri))
            return FAIL(error, MCX_E_NOT_FOUND, "%s is a member under KMS %s, not %s", uri,
                        held->kms_uri, members[i].kms_uri);
        if (held->inherited)
            return FAIL(error, MCX_E_CONFLICT,
                        "%s is in %s through a constituent group, and must be removed from that",
                        uri, group->uri);
        TRY(roster_add(leavers, held, error));
    }
    return MCX_OK;
}

mcx_status mcx_group_remove(mcx_group *group, mcx_keyring *ring, const mcx_recipient *members,
                            size_t count, mcx_rekey rekey, mcx_time now, mcx_error *error)
{
    roster leavers = {0};
    roster next = {0};
    mcx_status status = list_leavers(group, members, count, &leavers, error);
    if (status == MCX_OK)
        status = carry_all_but(group, &leavers, &next, error);
    if (status == MCX_OK)
        status = group_adopt(group, ring, &next, rekey, now, error);
    roster_free(&leavers);
    roster_free(&next);
    return status;
}
