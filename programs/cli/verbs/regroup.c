/* Groups that come and go, and groups whose keys come from another system. */
#include "cli/group_change.h"
#include "cli/home_kms.h"
#include "cli/members.h"
#include "cli/messages.h"
#include "cli/output.h"
#include "lib/home/partners.h"

static const option_spec OPT_PARTNER[] = {
    {"partner", "URI", "the GMS of another system, to be invited by 'gms serve'"}};
static const option_spec OPT_PARTNER_GROUP[] = {
    {"partner-group", "GROUP", "a group of that GMS to take in; may be repeated"}};

static mcx_status regroup(invocation *cli)
{
    const mcx_recipient partner = {value_of(cli, OPT_PARTNER), value_of(cli, OPT_KMS)};
    const word_list theirs = values_of(cli, OPT_PARTNER_GROUP);
    mcx_group_options options;
    group_change *change;
    if (!partner.uri && (partner.kms_uri || theirs.count > 0))
        return MISUSE(cli, "--kms and --partner-group go with --partner URI");
    TRY(read_group_options(cli, &options));
    TRY(change_begin(cli, WRITING, &change));
    TRY(change_regroup(PARTY(cli), cli->operands.items[0], cli->operands.items + 1,
                       cli->operands.count - 1, &options, change));
    if (partner.uri)
        TRY(invitation_add(PARTY(cli), change->group, &partner, theirs.items, theirs.count));
    TRY(change_commit(cli, change));
    return change_report(cli, change);
}

static mcx_status dissolve(invocation *cli)
{
    group_change *change;
    TRY(change_begin_on(cli, WRITING, &change));
    TRY(change_dissolve(PARTY(cli), change));
    TRY(change_commit(cli, change));
    TRY(change_report(cli, change));
    if (!given(cli, OPT_JSON))
        note(cli, "members learn of it from: mcxsec group messages %s --all",
             cli->operands.items[0]);
    return MCX_OK;
}

static mcx_status delete_group(invocation *cli)
{
    TRY(home_begin(cli, WRITING));
    TRY(change_delete(PARTY(cli), cli->operands.items[0]));
    TRY(home_commit(cli));
    note(cli, "deleted %s and its keys", cli->operands.items[0]);
    return MCX_OK;
}

static mcx_status relay(invocation *cli)
{
    const char *const uri = cli->operands.items[0];
    message_entry *entries;
    member_list members;
    group_change *change;
    TRY(read_messages(cli, cli->operands.items + 1, 1, &entries));
    TRY(gather_members(cli, NULL, 0, &members));
    TRY(change_begin(cli, WRITING, &change));
    TRY(home_renew_identities(cli));
    TRY(group_find(PARTY(cli), uri, &change->group));
    if (!change->group && members.count == 0)
        return MISUSE(cli, "%s is new here, so it needs --members FILE", uri);
    drop_other_members(cli, &entries);
    TRY(hold_output(cli));
    for (const message_entry *each = entries; each; each = each->next) {
        uint32_t key_id;
        TRY(receive_message(cli, each, &key_id));
        /* New members come with the last key, so that they get none that it replaces. */
        const size_t count = each->next && change->group ? 0 : members.count;
        TRY(mcx_group_relay(cli->ring, uri, key_id, members.items, count, cli->now, &change->group,
                            &cli->error));
        TRY(print_key(cli, key_id));
    }
    change->keys_before = group_info(change->group).key_count;
    TRY(change_spread(PARTY(cli), change, MCX_REKEY_BY_POLICY));
    TRY(change_commit(cli, change));
    TRY(release_output(cli));
    return change_report(cli, change);
}

const command regroup_commands[] = {
    {"group regroup", "TEMPORARY GROUP...", 2, UNLIMITED, regroup,
     "Join groups into a temporary group with its own key",
     "The temporary group has the members of all the groups named, and follows their changes. "
     "With --partner, 'gms serve' asks another system's GMS to join in. Without servers, add that "
     "GMS with 'group add TEMPORARY URI --kms URI'; it then uses 'group relay'.",
     .options = {NEW_KEY_OPTIONS,
                 {OPT_REKEY_ON_ADD},
                 {OPT_PARTNER},
                 {OPT_KMS, "the partner's KMS"},
                 {OPT_PARTNER_GROUP, .repeatable = true}}},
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
