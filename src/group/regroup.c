/* Temporary groups (TS 33.179 7.3.5.2). */
#include "group/group.h"

#define CONSTITUENTS_MAX 4096

static mcx_status inherit(const mcx_group *group, const mcx_group *const *constituents,
                          size_t count, roster *next, mcx_error *error)
{
    for (size_t i = 0; i < count; i++) {
        for (size_t j = 0; j < roster_count(&constituents[i]->members); j++) {
            member entry = *roster_at(&constituents[i]->members, j);
            TRY(group_carry(group, entry, next, error));
            roster_find(next, entry.uri)->inherited = true; /* even if it was added by itself */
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
