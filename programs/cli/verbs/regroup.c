/* Groups that come and go, and groups whose keys come from another system. */
#include "cli/group_change.h"
#include "cli/home_kms.h"
#include "cli/members.h"
#include "cli/messages.h"
#include "cli/output.h"

static mcx_status check_not_regrouped(invocation *cli, const char *uri)
{
    mcx_group *temporary;
    TRY(home_regrouped_into(cli, uri, &temporary));
    if (temporary)
        return REFUSE(cli, MCX_E_CONFLICT, "%s is regrouped into %s: dissolve that first", uri,
                      group_info(temporary).uri);
    return MCX_OK;
}

static mcx_status regroup(invocation *cli)
{
    const char *const uri = cli->operands.items[0];
    const char *const *const names = cli->operands.items + 1;
    const size_t count = cli->operands.count - 1;
    const mcx_group **constituents;
    mcx_group_options options;
    mcx_group **const group = own_group(cli);
    if (!group)
        return MCX_E_MEMORY;
    TRY(read_group_options(cli, &options));
    TRY(home_begin(cli, WRITING));
    TRY(home_check_no_group(cli, uri));
    for (size_t i = 0; i < count; i++)
        TRY(check_not_regrouped(cli, names[i]));
    TRY(load_groups(cli, names, count, &constituents));
    TRY(mcx_group_regroup(cli->ring, uri, constituents, count, &options, cli->now, group,
                          &cli->error));
    const group_change change = {.group = *group};
    TRY(change_commit(cli, &change));
    return change_report(cli, &change);
}

static mcx_status dissolve(invocation *cli)
{
    group_change change;
    TRY(change_begin(cli, &change));
    TRY(check_not_regrouped(cli, cli->operands.items[0]));
    TRY(mcx_group_dissolve(change.group, cli->ring, cli->now, &cli->error));
    TRY(change_commit(cli, &change));
    change.keys_before = 0;
    TRY(change_report(cli, &change));
    if (!given(cli, OPT_JSON))
        note(cli, "members learn of it from: mcxsec group messages %s --all",
             cli->operands.items[0]);
    return MCX_OK;
}

static mcx_status delete_group(invocation *cli)
{
    const char *const uri = cli->operands.items[0];
    group_change change;
    uint32_t key_id;
    TRY(change_begin(cli, &change));
    TRY(check_not_regrouped(cli, uri));
    const mcx_group_info info = group_info(change.group);
    if (info.constituent_count > 0 && !info.dissolved)
        return REFUSE(cli, MCX_E_CONFLICT,
                      "%s is a temporary group that is still in use: dissolve it first", uri);
    /* Either call fails only for keys that are already gone. */
    mcx_status status = info.relayed ? mcx_key_forget_group(cli->ring, uri, &cli->error) : MCX_OK;
    for (size_t i = 0; !info.relayed && mcx_group_key_at(change.group, i, &key_id); i++)
        status = mcx_key_forget(cli->ring, key_id, &cli->error);
    if (status != MCX_E_NO_KEY)
        TRY(status);
    TRY(home_delete_group(cli, uri));
    TRY(home_commit(cli));
    note(cli, "deleted %s and its keys", uri);
    return MCX_OK;
}

static mcx_status relay(invocation *cli)
{
    const char *const uri = cli->operands.items[0];
    message_entry *entries;
    member_list members;
    mcx_group **const group = own_group(cli);
    if (!group)
        return MCX_E_MEMORY;
    TRY(read_messages(cli, cli->operands.items + 1, 1, &entries));
    TRY(gather_members(cli, NULL, 0, &members));
    TRY(home_begin(cli, WRITING));
    TRY(home_renew_identities(cli));
    TRY(home_find_group(cli, uri, group));
    if (!*group && members.count == 0)
        return MISUSE(cli, "%s is new here, so it needs --members FILE", uri);
    drop_other_members(cli, &entries);
    TRY(hold_output(cli));
    for (const message_entry *each = entries; each; each = each->next) {
        uint32_t key_id;
        TRY(receive_message(cli, each, &key_id));
        /* New members come with the last key, so that they get none that it replaces. */
        const size_t count = each->next && *group ? 0 : members.count;
        TRY(mcx_group_relay(cli->ring, uri, key_id, members.items, count, cli->now, group,
                            &cli->error));
        TRY(print_key(cli, key_id));
    }
    group_change change = {*group, group_info(*group).key_count};
    TRY(change_spread(cli, &change, MCX_REKEY_BY_POLICY));
    TRY(change_commit(cli, &change));
    TRY(release_output(cli));
    return change_report(cli, &change);
}

const command regroup_commands[] = {
    {"group regroup", "TEMPORARY GROUP...", 2, UNLIMITED, regroup,
     "Join groups into a temporary group with its own key",
     "The temporary group has the members of all the groups named, and follows their changes. To "
     "take in another system, add its GMS with 'group add TEMPORARY URI --kms URI'; that GMS then "
     "uses 'group relay'.",
     .options = {NEW_KEY_OPTIONS, {OPT_REKEY_ON_ADD}}},
    {"group dissolve", "GROUP", 1, 1, dissolve, "End a group by revoking all its keys",
     "No new key is made. 'group messages GROUP --all' prints the revocations, and 'group delete' "
     "then erases the group."},
    {"group delete", "GROUP", 1, 1, delete_group, "Erase a group and its keys from this GMS",
     "Members are not told, and the keys can no longer be revoked. To tell them, use 'group "
     "dissolve' first."},
    {"group relay", "GROUP FILE", 2, 2, relay, "Pass another GMS's key on to our own members",
     "FILE holds the primary GMS's message to us, and that GMS must be trusted. 'group messages "
     "GROUP' then keys our members with the same GMK, GMK-ID and RAND, under our signature. Relay "
     "each rekey and revocation in the same way.",
     .options = {{OPT_MEMBERS, "our members; needed the first time, and replaces them later"},
                 {OPT_COLUMN},
                 {OPT_KMS},
                 {OPT_FROM},
                 {OPT_FROM_KMS}}},
    {0},
};
