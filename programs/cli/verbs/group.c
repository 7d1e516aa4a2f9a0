#include "cli/batch.h"
#include "cli/group_change.h"
#include "cli/home_kms.h"
#include "cli/members.h"
#include "cli/output.h"

static const option_spec OPT_ALL[] = {{"all", NULL, NULL}};
static const option_spec OPT_MEMBER[] = {{"member", "URI", "only this member"}};
static const option_spec OPT_NO_REKEY[] = {{"no-rekey", NULL, "keep the present key"}};
static const option_spec OPT_REKEY[] = {
    {"rekey", NULL, "make a new key, whatever the group's policy"}};

static mcx_status create(invocation *cli)
{
    const char *const uri = cli->operands.items[0];
    mcx_group_options options;
    member_list members;
    group_change change = {0};
    mcx_group **const group = own_group(cli);
    if (!group)
        return MCX_E_MEMORY;
    TRY(read_group_options(cli, &options));
    TRY(gather_members(cli, NULL, 0, &members));
    TRY(home_begin(cli, WRITING));
    TRY(home_check_no_group(cli, uri));
    TRY(mcx_group_create(cli->ring, uri, members.items, members.count, &options, cli->now, group,
                         &cli->error));
    change.group = *group;
    TRY(change_commit(cli, &change));
    const size_t count = group_info(*group).member_count;
    if (count < members.count)
        note(cli, "%zu repeated entries were counted once", members.count - count);
    return change_report(cli, &change);
}

typedef mcx_status membership_call(mcx_group *group, mcx_keyring *ring,
                                   const mcx_recipient *members, size_t count, mcx_rekey rekey,
                                   mcx_time now, mcx_error *error);

static mcx_status change_members(invocation *cli, membership_call *call)
{
    member_list members;
    group_change change;
    if (given(cli, OPT_REKEY) && given(cli, OPT_NO_REKEY))
        return MISUSE(cli, "--rekey and --no-rekey contradict each other");
    if (cli->operands.count == 1 && !given(cli, OPT_MEMBERS))
        return MISUSE(cli, "'%s' needs a URI, or --members FILE", cli->chosen->name);
    const mcx_rekey rekey = given(cli, OPT_REKEY)      ? MCX_REKEY_ALWAYS
                            : given(cli, OPT_NO_REKEY) ? MCX_REKEY_NEVER
                                                       : MCX_REKEY_BY_POLICY;
    TRY(gather_members(cli, cli->operands.items + 1, cli->operands.count - 1, &members));
    TRY(change_begin(cli, &change));
    TRY(call(change.group, cli->ring, members.items, members.count, rekey, cli->now, &cli->error));
    TRY(change_spread(cli, &change, rekey));
    TRY(change_commit(cli, &change));
    if (call == mcx_group_remove && group_info(change.group).relayed)
        note(cli, "the removed members still hold the key: ask the primary GMS to rekey");
    return change_report(cli, &change);
}

static mcx_status add(invocation *cli)
{
    return change_members(cli, mcx_group_add);
}

static mcx_status remove_members(invocation *cli)
{
    return change_members(cli, mcx_group_remove);
}

static mcx_status rekey(invocation *cli)
{
    mcx_group_options options;
    group_change change;
    TRY(read_group_options(cli, &options));
    TRY(change_begin(cli, &change));
    TRY(mcx_group_rekey(change.group, cli->ring, &options, cli->now, &cli->error));
    TRY(change_commit(cli, &change));
    return change_report(cli, &change);
}

static mcx_status revoke_key(invocation *cli)
{
    uint32_t key_id;
    group_change change;
    TRY(parse_key_id(cli, cli->operands.items[1], &key_id));
    TRY(change_begin(cli, &change));
    TRY(mcx_group_revoke(change.group, cli->ring, key_id, cli->now, &cli->error));
    TRY(change_commit(cli, &change));
    TRY(print_key(cli, key_id));
    TRY(change_report(cli, &change));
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
    mcx_group *group;
    uint32_t key_id = 0;
    size_t printed = 0;
    if (given(cli, OPT_KEY) + given(cli, OPT_TYPE) + given(cli, OPT_ALL) > 1)
        return MISUSE(cli, "give only one of --key, --type and --all");
    if (given(cli, OPT_KEY))
        TRY(parse_key_id(cli, value_of(cli, OPT_KEY), &key_id));
    TRY(home_begin(cli, READING));
    TRY(home_renew_identities(cli));
    TRY(home_load_group(cli, cli->operands.items[0], &group));
    TRY(home_commit(cli));
    size_t type = group_info(group).types & MCX_GROUP_GMK ? MCX_GMK : MCX_MKFC;
    TRY(option_choice(cli, OPT_TYPE, types, COUNT_OF(types), &type));
    if (!given(cli, OPT_KEY))
        TRY(mcx_group_newest_key(group, cli->ring, (mcx_key_type)type, &key_id, &cli->error));
    TRY(given(cli, OPT_ALL) ? deliver_all(cli, group, &printed)
                            : deliver(cli, group, key_id, &printed));
    if (printed == 0)
        note(cli, "there is no message: no present member may have that key");
    return MCX_OK;
}

static json_t *describe_group(const mcx_group_info *info)
{
    const json_field fields[] = {
        {"group", json_text(info->uri)},
        {"member_count", json_integer((json_int_t)info->member_count)},
        {"rekey_on_add", json_boolean(info->rekey_on_add)},
        {"relayed", json_boolean(info->relayed)},
        {"dissolved", json_boolean(info->dissolved)},
        {"constituents", json_texts(info->constituents, info->constituent_count)},
    };
    return json_record(fields, COUNT_OF(fields));
}

static mcx_status print_group(invocation *cli, const mcx_group *group)
{
    const mcx_group_info info = group_info(group);
    if (given(cli, OPT_JSON))
        return print_json(cli, describe_group(&info));
    fprintf(cli->out, "%s  %zu member%s%s%s%s", info.uri, info.member_count,
            info.member_count == 1 ? "" : "s", info.rekey_on_add ? "  rekeys on add" : "",
            info.relayed ? "  relayed" : "", info.dissolved ? "  dissolved" : "");
    for (size_t i = 0; i < info.constituent_count; i++)
        fprintf(cli->out, "%s%s", i == 0 ? "  regroups " : ",", info.constituents[i]);
    fputc('\n', cli->out);
    return MCX_OK;
}

static mcx_status list(invocation *cli)
{
    char uri[MCX_URI_MAX + 1] = "";
    TRY(home_begin(cli, READING));
    TRY(hold_output(cli));
    for (;;) {
        mcx_group *group = NULL;
        TRY(home_next_group(cli, uri));
        TRY(home_find_group(cli, uri, &group));
        if (!group)
            break;
        const mcx_status status = print_group(cli, group);
        mcx_group_free(group);
        TRY(status);
    }
    TRY(home_commit(cli));
    return release_output(cli);
}

static mcx_status show_as_json(invocation *cli, const mcx_group *group)
{
    const mcx_group_info info = group_info(group);
    json_t *const object = describe_group(&info);
    json_t *const keys = json_array();
    json_t *const members = json_array();
    json_t *const domains = json_object();
    mcx_recipient member;
    uint32_t key_id;
    int failed = 0;
    for (size_t i = 0; mcx_group_key_at(group, i, &key_id); i++) {
        json_t *key = NULL;
        if (describe_key(cli, key_id, &key) != MCX_E_NO_KEY)
            failed |= json_array_append_new(keys, key);
    }
    for (size_t i = 0; mcx_group_member_at(group, i, &member); i++) {
        failed |= json_array_append_new(members, json_string(member.uri));
        failed |= json_object_set_new(domains, member.uri, json_string(member.kms_uri));
    }
    failed |= json_object_set_new(object, "keys", keys);
    failed |= json_object_set_new(object, "members", members);
    failed |= json_object_set_new(object, "member_kms", domains);
    if (failed)
        json_decref(object);
    return print_json(cli, failed ? NULL : object);
}

static mcx_status show(invocation *cli)
{
    mcx_group *group;
    mcx_recipient member;
    TRY(home_begin(cli, READING));
    TRY(home_load_group(cli, cli->operands.items[0], &group));
    TRY(home_commit(cli));
    if (given(cli, OPT_JSON))
        return show_as_json(cli, group);
    TRY(print_group(cli, group));
    TRY(print_group_keys(cli, group, 0));
    for (size_t i = 0; mcx_group_member_at(group, i, &member); i++)
        fprintf(cli->out, "member %s of %s\n", member.uri, member.kms_uri);
    return MCX_OK;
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
     "The new key is active at once, and keys that were not yet active are revoked. If the group "
     "is regrouped, the temporary group loses the members too, and is rekeyed as well.",
     .options = {{OPT_MEMBERS}, {OPT_COLUMN}, {OPT_KMS}, {OPT_NO_REKEY}}},
    {"group rekey", "GROUP", 1, 1, rekey, "Make a new key for a group",
     "Senders change to it at its activation time. Receivers keep opening packets under the old "
     "key, so none is dropped.",
     .options = {NEW_KEY_OPTIONS}},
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
    {"group list", "", 0, 0, list, "List the groups",
     "Prints a line for each group that this GMS keeps."},
    {"group show", "GROUP", 1, 1, show, "Show a group's keys and members",
     "Keys come oldest first."},
    {0},
};
