/* Groups that come and go, and groups whose keys come from another system. */
#include "cli/group_change.h"
#include "cli/home_kms.h"
#include "cli/members.h"
#include "cli/messages.h"
#include "cli/output.h"
#include "lib/home/marks.h"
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

static mcx_status print_mark(invocation *cli, json_t *mark)
{
    const json_t *const groups = json_object_get(mark, "groups");
    if (given(cli, OPT_JSON))
        return print_json(cli, json_incref(mark));
    fputs(json_text_at(mark, "temporary"), cli->out);
    if (json_object_get(mark, "error"))
        fprintf(cli->out, "  %s", json_text_at(mark, "error"));
    else
        fprintf(cli->out, "  of %s", json_text_at(mark, "primary"));
    for (size_t i = 0; i < json_array_size(groups); i++)
        fprintf(cli->out, "%s%s", i == 0 ? "  regroups " : ",",
                json_string_value(json_array_get(groups, i)));
    fputc('\n', cli->out);
    return MCX_OK;
}

static mcx_status list_marks(invocation *cli)
{
    json_auto_t *marks = json_array();
    TRY(home_begin(cli, READING));
    TRY(marks_list(PARTY(cli), marks));
    TRY(home_commit(cli));
    for (size_t i = 0; i < json_array_size(marks); i++)
        TRY(print_mark(cli, json_array_get(marks, i)));
    return MCX_OK;
}

static mcx_status unmark(invocation *cli)
{
    json_auto_t *mark = NULL;
    TRY(home_begin(cli, WRITING));
    TRY(mark_lift(PARTY(cli), cli->operands.items[0], &mark));
    TRY(home_commit(cli));
    TRY(print_mark(cli, mark));
    if (!given(cli, OPT_JSON))
        note(cli, "the mark is lifted and its keys are revoked; tell the partner's operator");
    return MCX_OK;
}

static mcx_status dissolve(invocation *cli)
{
    group_change *change;
    bool is_partners;
    TRY(home_begin(cli, READING));
    TRY(mark_exists(PARTY(cli), cli->operands.items[0], &is_partners));
    TRY(home_commit(cli));
    if (is_partners)
        return unmark(cli);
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
     "then erases the group. For a partner's temporary group, this does what 'group unmark' does."},
    {"group marks", "", 0, 0, list_marks, "List the marks that partners have on our groups",
     "A partner's GMS marks the groups of ours that it takes into its temporary group. Each line "
     "names the temporary group, that GMS and the marked groups."},
    {"group unmark", "GROUP", 1, 1, unmark, "Lift a partner's mark without asking the partner",
     "GROUP is the partner's temporary group, or one of our groups in it. The relay ends for all "
     "of "
     "those groups, and its keys are revoked. The partner can place the mark again, unless "
     "\"may_mark\" in the file of --partners forbids that."},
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
