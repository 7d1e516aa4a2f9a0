#include "cli/group_change.h"

#include "cli/output.h"

mcx_status read_group_options(invocation *cli, mcx_group_options *options)
{
    static const char *const names[] = {[MCX_GROUP_GMK] = "gmk",
                                        [MCX_GROUP_MKFC] = "mkfc",
                                        [MCX_GROUP_GMK | MCX_GROUP_MKFC] = "both"};
    size_t types = 0;
    TRY(option_choice(cli, OPT_TYPE, names, COUNT_OF(names), &types));
    *options = (mcx_group_options){
        .size = sizeof *options,
        .types = (uint32_t)types,
        .rekey_on_add = given(cli, OPT_REKEY_ON_ADD),
        .text = value_of(cli, OPT_TEXT),
    };
    TRY(option_time(cli, OPT_ACTIVATE, &options->activates));
    return option_time(cli, OPT_EXPIRE, &options->expires);
}

mcx_status load_groups(invocation *cli, const char *const *uris, size_t count,
                       const mcx_group ***groups)
{
    *groups = own(cli, count * sizeof(mcx_group *), NULL);
    if (!*groups)
        return MCX_E_MEMORY;
    for (size_t i = 0; i < count; i++) {
        mcx_group *group;
        TRY(home_load_group(cli, uris[i], &group));
        (*groups)[i] = group;
    }
    return MCX_OK;
}

mcx_status change_begin(invocation *cli, group_change *change)
{
    *change = (group_change){0};
    TRY(home_begin(cli, WRITING));
    TRY(home_load_group(cli, cli->operands.items[0], &change->group));
    change->keys_before = group_info(change->group).key_count;
    return MCX_OK;
}

mcx_status change_spread(invocation *cli, group_change *change, mcx_rekey rekey)
{
    const mcx_group **constituents;
    TRY(home_regrouped_into(cli, group_info(change->group).uri, &change->temporary));
    if (!change->temporary)
        return MCX_OK;
    const mcx_group_info info = group_info(change->temporary);
    change->temporary_keys_before = info.key_count;
    TRY(home_save_group(cli, change->group)); /* so that it loads as it now is */
    TRY(load_groups(cli, info.constituents, info.constituent_count, &constituents));
    return mcx_group_follow(change->temporary, cli->ring, constituents, info.constituent_count,
                            rekey, cli->now, &cli->error);
}

mcx_status change_commit(invocation *cli, const group_change *change)
{
    TRY(home_save_group(cli, change->group));
    if (change->temporary)
        TRY(home_save_group(cli, change->temporary));
    return home_commit(cli);
}

static mcx_status report(invocation *cli, const mcx_group *group, size_t first_key)
{
    const mcx_group_info info = group_info(group);
    TRY(print_group_keys(cli, group, first_key));
    if (!given(cli, OPT_JSON) && !info.dissolved)
        note(cli, "%s has %zu member%s", info.uri, info.member_count,
             info.member_count == 1 ? "" : "s");
    return MCX_OK;
}

mcx_status change_report(invocation *cli, const group_change *change)
{
    TRY(report(cli, change->group, change->keys_before));
    return change->temporary ? report(cli, change->temporary, change->temporary_keys_before)
                             : MCX_OK;
}
