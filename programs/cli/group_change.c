#include "cli/group_change.h"

#include "cli/output.h"

mcx_status read_group_options(invocation *cli, mcx_group_options *options)
{
    size_t types = 0;
    TRY(option_choice(cli, OPT_TYPE, group_type_names, GROUP_TYPE_NAMES, &types));
    *options = (mcx_group_options){
        .size = sizeof *options,
        .types = (uint32_t)types,
        .rekey_on_add = given(cli, OPT_REKEY_ON_ADD),
        .text = value_of(cli, OPT_TEXT),
    };
    TRY(option_time(cli, OPT_ACTIVATE, &options->activates));
    return option_time(cli, OPT_EXPIRE, &options->expires);
}

static void release_change(void *change)
{
    change_free(change);
}

mcx_status change_begin(invocation *cli, party_access access, group_change **change)
{
    *change = own(cli, sizeof **change, release_change);
    return *change ? home_begin(cli, access) : MCX_E_MEMORY;
}

mcx_status change_begin_on(invocation *cli, party_access access, group_change **change)
{
    mcx_revocation_options terms;
    TRY(change_begin(cli, access, change));
    TRY(change_open(PARTY(cli), cli->operands.items[0], *change));
    TRY(group_revocation_terms(PARTY(cli), (*change)->group, &terms));
    mcx_group *const group = (*change)->group;
    /* The end of an overlap is on record already. */
    const size_t overdue = mcx_group_count_due(group, cli->ring, NULL, cli->now);
    (*change)->needs_writing = mcx_group_revoke_due(group, cli->ring, &terms, cli->now) > overdue ||
                               mcx_group_is_stranded(group, cli->ring, cli->now);
    return access == WRITING ? group_rescue(PARTY(cli), group, &(*change)->was_rescued) : MCX_OK;
}

void change_note_rescue(invocation *cli, const group_change *change)
{
    const char *const uri = group_info(change->group).uri;
    if (change->was_rescued)
        note(cli,
             "the clock has gone back, which left %s with no key for all members. Check the "
             "clock. Every member needs the new key: mcxsec group messages %s --all",
             uri, uri);
}

mcx_status change_commit(invocation *cli, const group_change *change)
{
    TRY(change_save(PARTY(cli), change));
    TRY(home_commit(cli));
    change_note_rescue(cli, change);
    return MCX_OK;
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
    if (change->temporary)
        TRY(report(cli, change->temporary, change->temporary_keys_before));
    if (change->damage.status != MCX_OK)
        cli->error = change->damage;
    return change->damage.status;
}
