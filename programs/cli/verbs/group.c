#include "cli/batch.h"
#include "cli/group_change.h"
#include "cli/group_view.h"
#include "cli/home_kms.h"
#include "cli/members.h"
#include "cli/output.h"

static const option_spec OPT_CUT_OFF[] = {
    {"cut-off", NULL, "revoke the old keys after the overlap, as a removal does"}};
static const option_spec OPT_ALL[] = {{"all", NULL, NULL}};
static const option_spec OPT_NO_REKEY[] = {{"no-rekey", NULL, "keep the present key"}};
static const option_spec OPT_ON_ADD[] = {{"on-add", "ACTION", "rekey or keep, when someone joins"}};
static const option_spec OPT_ON_REMOVE[] = {
    {"on-remove", "ACTION", "rekey or keep, when someone leaves"}};
static const option_spec OPT_ROTATE[] = {
    {"rotate", "S", "make a new key every S seconds; 0 means never"}};
static const option_spec OPT_OVERLAP[] = {
    {"overlap", "S", "revoke the old keys at most S seconds after a removal"}};
static const option_spec OPT_RETAIN[] = {
    {"retain", "S", "revoke any key S seconds after it was replaced; 0 means never"}};
static const option_spec OPT_REKEY[] = {
    {"rekey", NULL, "make a new key, whatever the group's policy"}};

static mcx_status create(invocation *cli)
{
    mcx_group_options options;
    member_list members;
    group_change *change;
    TRY(read_group_options(cli, &options));
    TRY(gather_members(cli, NULL, 0, &members));
    TRY(change_begin(cli, WRITING, &change));
    TRY(change_create(PARTY(cli), cli->operands.items[0], &members, &options, change));
    TRY(change_commit(cli, change));
    const size_t count = group_info(change->group).member_count;
    if (count < members.count)
        note(cli, "%zu repeated entries were counted once", members.count - count);
    return change_report(cli, change);
}

/* A temporary group keeps its key while the members stay in it through another constituent. */
static void advise_on_removal(invocation *cli, const mcx_group *group, size_t keys_before)
{
    const mcx_group_info info = group_info(group);
    if (info.relayed)
        note(cli,
             "the removed members still hold the key of %s: ask the primary GMS to rekey it, with "
             "'group rekey --cut-off'",
             info.uri);
    else if (given(cli, OPT_JSON))
        return;
    else if (mcx_group_owes_cut_off(group, cli->ring))
        note(cli, "the removed members are cut off only by: mcxsec group rekey %s", info.uri);
    else if (info.key_count > keys_before)
        note(cli,
             "the old keys are revoked within %u s. Without 'gms serve', members learn of it from: "
             "mcxsec group messages %s --all",
             (unsigned)info.overlap, info.uri);
}

static mcx_status alter_members(invocation *cli, membership_call *call)
{
    member_list members;
    group_change *change;
    if (given(cli, OPT_REKEY) && given(cli, OPT_NO_REKEY))
        return MISUSE(cli, "--rekey and --no-rekey contradict each other");
    if (cli->operands.count == 1 && !given(cli, OPT_MEMBERS))
        return MISUSE(cli, "'%s' needs a URI, or --members FILE", cli->chosen->name);
    const mcx_rekey rekey = given(cli, OPT_REKEY)      ? MCX_REKEY_ALWAYS
                            : given(cli, OPT_NO_REKEY) ? MCX_REKEY_NEVER
                                                       : MCX_REKEY_BY_POLICY;
    TRY(gather_members(cli, cli->operands.items + 1, cli->operands.count - 1, &members));
    TRY(change_begin_on(cli, WRITING, &change));
    TRY(change_members(PARTY(cli), change, call, &members, rekey));
    TRY(change_commit(cli, change));
    TRY(change_report(cli, change));
    if (call == mcx_group_remove)
        advise_on_removal(cli, change->group, change->keys_before);
    if (call == mcx_group_remove && change->temporary)
        advise_on_removal(cli, change->temporary, change->temporary_keys_before);
    return MCX_OK;
}

static mcx_status add(invocation *cli)
{
    return alter_members(cli, mcx_group_add);
}

static mcx_status remove_members(invocation *cli)
{
    return alter_members(cli, mcx_group_remove);
}

static mcx_status rekey(invocation *cli)
{
    mcx_group_options options;
    group_change *change;
    TRY(read_group_options(cli, &options));
    options.cut_off = given(cli, OPT_CUT_OFF);
    TRY(change_begin_on(cli, WRITING, &change));
    TRY(change_rekey(PARTY(cli), change, &options));
    TRY(change_commit(cli, change));
    return change_report(cli, change);
}

static mcx_status revoke_key(invocation *cli)
{
    uint32_t key_id;
    group_change *change;
    TRY(parse_key_id(cli, cli->operands.items[1], &key_id));
    TRY(change_begin_on(cli, WRITING, &change));
    TRY(change_revoke(PARTY(cli), change, key_id));
    TRY(change_commit(cli, change));
    TRY(print_key(cli, key_id));
    TRY(change_report(cli, change));
    if (!given(cli, OPT_JSON))
        note(cli, "members learn of it from: mcxsec group messages %s --key %08x",
             cli->operands.items[0], key_id);
    return MCX_OK;
}

static mcx_status deliver(invocation *cli, const mcx_group *group, uint32_t key_id, size_t *printed)
{
    mcx_delivery **const delivery = own_delivery(cli);
    if (!delivery)
        return MCX_E_MEMORY;
    TRY(mcx_group_deliver(group, cli->ring, key_id, value_of(cli, OPT_MEMBER), sending_flags(cli),
                          cli->now, delivery, &cli->error));
    *printed += mcx_delivery_count(*delivery);
    const mcx_status status = print_delivery(cli, *delivery, key_id, true);
    mcx_delivery_free(*delivery);
    *delivery = NULL;
    return status;
}

/* Keys that were forgotten, or that the member may not have, are passed over. */
static mcx_status deliver_all(invocation *cli, const mcx_group *group, size_t *printed)
{
    mcx_status status = MCX_OK;
    uint32_t key_id;
    for (size_t i = 0; mcx_group_key_at(group, i, &key_id); i++) {
        status = deliver(cli, group, key_id, printed);
        if (status != MCX_E_NO_KEY && status != MCX_E_NOT_FOUND)
            TRY(status);
    }
    return *printed > 0 ? MCX_OK : status;
}

static mcx_status messages(invocation *cli)
{
    static const char *const types[] = {[MCX_GMK] = "gmk", [MCX_MKFC] = "mkfc"};
    group_change *view;
    uint32_t key_id = 0;
    size_t printed = 0;
    if (given(cli, OPT_KEY) + given(cli, OPT_TYPE) + given(cli, OPT_ALL) > 1)
        return MISUSE(cli, "give only one of --key, --type and --all");
    if (given(cli, OPT_KEY))
        TRY(parse_key_id(cli, value_of(cli, OPT_KEY), &key_id));
    TRY(change_begin_on(cli, READING, &view));
    if (view->needs_writing) { /* a revocation is final, so it goes on record before it goes out */
        TRY(home_commit(cli));
        TRY(change_begin_on(cli, WRITING, &view));
    }
    TRY(home_renew_identities(cli));
    TRY(home_commit(cli));
    change_note_rescue(cli, view);
    const mcx_group *const group = view->group;
    size_t type = group_info(group).types & MCX_GROUP_GMK ? MCX_GMK : MCX_MKFC;
    TRY(option_choice(cli, OPT_TYPE, types, COUNT_OF(types), &type));
    if (!given(cli, OPT_KEY))
        TRY(group_newest_of(PARTY(cli), group, (mcx_key_type)type, &key_id, &cli->error));
    TRY(given(cli, OPT_ALL) ? deliver_all(cli, group, &printed)
                            : deliver(cli, group, key_id, &printed));
    if (printed == 0)
        note(cli, "there is no message: no present member may have that key");
    return MCX_OK;
}

static mcx_status read_interval(invocation *cli, option id, int64_t *seconds)
{
    uint64_t number = 0;
    TRY(option_number(cli, id, 0, SCHEDULE_MAX, &number));
    *seconds = given(cli, id) ? (int64_t)number : *seconds;
    return MCX_OK;
}

static mcx_status set_times(invocation *cli, mcx_group *group)
{
    const mcx_group_info info = group_info(group);
    uint64_t overlap = info.overlap;
    key_schedule schedule;
    if (given(cli, OPT_OVERLAP) || given(cli, OPT_RETAIN))
        TRY(group_check_revokes_here(PARTY(cli), group));
    const mcx_status status = schedule_get(PARTY(cli), info.uri, &schedule);
    if (status != E_DAMAGED || !given(cli, OPT_ROTATE) || !given(cli, OPT_RETAIN))
        TRY(status);
    TRY(read_interval(cli, OPT_ROTATE, &schedule.rotate));
    TRY(read_interval(cli, OPT_RETAIN, &schedule.retain));
    TRY(option_number(cli, OPT_OVERLAP, 0, MCX_OVERLAP_MAX, &overlap));
    TRY(mcx_group_set_overlap(group, (uint32_t)overlap, &cli->error));
    return schedule_set(PARTY(cli), info.uri, schedule);
}

static mcx_status set_policy(invocation *cli)
{
    static const char *const actions[] = {"keep", "rekey"};
    group_change *change;
    TRY(change_begin_on(cli, WRITING, &change));
    const mcx_group_info info = group_info(change->group);
    size_t on_add = info.rekey_on_add;
    size_t on_remove = info.rekey_on_remove;
    TRY(option_choice(cli, OPT_ON_ADD, actions, COUNT_OF(actions), &on_add));
    TRY(option_choice(cli, OPT_ON_REMOVE, actions, COUNT_OF(actions), &on_remove));
    mcx_group_set_policy(change->group, on_add, on_remove);
    TRY(set_times(cli, change->group));
    TRY(hold_output(cli));
    TRY(print_group(PARTY(cli), change->group, cli));
    TRY(change_commit(cli, change));
    return release_output(cli);
}

const command group_commands[] = {
    {"group create", "GROUP", 1, 1, create, "Make a group and its first key",
     "The home must hold the key set of the GMS. The member list may have a title, headings and "
     "other columns; a column headed \"KMS\" gives each member's domain. 'group messages' then "
     "prints what to send.",
     .options = {{OPT_MEMBERS, .required = true},
                 {OPT_COLUMN},
                 {OPT_KMS},
                 NEW_KEY_OPTIONS,
                 {OPT_REKEY_ON_ADD}}},
    {"group add", "GROUP URI...", 1, UNLIMITED, add, "Add members",
     "Newcomers may have the key in use, but none before it. A group made with --rekey-on-add gets "
     "a new key instead.",
     .options = {{OPT_MEMBERS}, {OPT_COLUMN}, {OPT_KMS}, {OPT_REKEY}, {OPT_NO_REKEY}}},
    {"group remove", "GROUP URI...", 1, UNLIMITED, remove_members, "Remove members, and rekey",
     "The new key is active at once. Keys that were not yet active are revoked, and all other old "
     "keys follow when the overlap ends; see 'group policy'. If the group "
     "is regrouped, the temporary group loses the members too, and is rekeyed as well.",
     .options = {{OPT_MEMBERS}, {OPT_COLUMN}, {OPT_KMS}, {OPT_NO_REKEY}}},
    {"group rekey", "GROUP", 1, 1, rekey, "Make a new key for a group",
     "Senders change to it at its activation time. Receivers keep opening packets under the old "
     "key, so none is dropped. If a member was removed without a rekey, a key that is active at "
     "once completes that removal, as --cut-off does.",
     .options = {NEW_KEY_OPTIONS, {OPT_CUT_OFF}}},
    {"group revoke", "GROUP KEY-ID", 2, 2, revoke_key, "Revoke one of a group's keys",
     "Revocation is final. From then on, 'group messages --key KEY-ID' prints the revocation. "
     "Revoking the key in use also makes a new one."},
    {"group messages", "GROUP", 1, 1, messages, "Print each member's I_MESSAGE",
     "Prints a line for each member: the URI, a tab, and the message in base64. It carries the "
     "newest GMK unless an option picks another key. Members who joined after a key was replaced "
     "or revoked are left out.",
     .options = {{OPT_MEMBER},
                 {OPT_KEY, "this key, or its revocation"},
                 {OPT_TYPE, "the newest gmk (default) or mkfc"},
                 {OPT_ALL, "every key and revocation of the group, oldest first"},
                 {OPT_HIDE},
                 {OPT_TO_SELF},
                 {OPT_EXPLICIT_POLICY}}},
    {"group list", "", 0, 0, list_groups, "List the groups",
     "Prints a line for each group that this GMS keeps. With both --member and --behind, it lists "
     "the groups in which that member is behind. A damaged group is named on standard error, and "
     "gives exit status 3 after the others are listed.",
     .options = {{OPT_MEMBER, "only the groups of this member"}, {OPT_BEHIND}}},
    {"group show", "GROUP", 1, 1, show_group, "Show a group's keys, and who has confirmed them",
     "Keys come oldest first. Once 'gms serve' has had an answer from a member, the member's line "
     "names the last key confirmed, and says \"behind\" unless it has confirmed the newest key and "
     "every revocation."},
    {"group policy", "GROUP", 1, 1, set_policy, "Set when a group's keys are made and revoked",
     "Prints the policy, after any change. Rotation is done by 'gms serve', which hands each key "
     "out a little before it activates. After a removal, 'gms serve' ends the overlap early, once "
     "its subscribers have the new key.",
     .options = {{OPT_ON_ADD}, {OPT_ON_REMOVE}, {OPT_ROTATE}, {OPT_OVERLAP}, {OPT_RETAIN}}},
    {0},
};
