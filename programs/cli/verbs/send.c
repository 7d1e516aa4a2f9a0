/* Keys that go from one party to others without a group: PCK, CSK, MuSiK and MSCCK. */
#include "cli/batch.h"
#include "cli/home_kms.h"
#include "cli/members.h"
#include "cli/output.h"

static mcx_status read_key_options(invocation *cli, const member_list *to, mcx_key_options *options)
{
    TRY(parse_key_type(cli, cli->operands.items[0], &options->type));
    if (options->type == MCX_GMK || options->type == MCX_MKFC || options->type == MCX_SPK)
        return MISUSE(cli, "'key send' takes pck, csk, musik or mscck; for the others see 'mcxsec "
                           "group' and 'mcxsec spk'");
    if (to->count == 0)
        return MISUSE(cli, "'key send' needs --to URI");
    if (options->type == MCX_PCK || options->type == MCX_CSK) {
        if (to->count > 1)
            return MISUSE(cli, "a PCK or CSK goes to one recipient");
        options->peer = to->items->uri;
        options->peer_kms_uri = to->items->kms_uri;
    }
    options->sip_identity = value_of(cli, OPT_SIP_ID);
    options->groups = values_of(cli, OPT_GROUP).items;
    options->group_count = values_of(cli, OPT_GROUP).count;
    options->text = value_of(cli, OPT_TEXT);
    TRY(option_time(cli, OPT_ACTIVATE, &options->activates));
    return option_time(cli, OPT_EXPIRE, &options->expires);
}

static mcx_status find_or_make(invocation *cli, const mcx_key_options *options, mcx_key_info *key)
{
    uint32_t key_id;
    if (!given(cli, OPT_KEY))
        TRY(mcx_key_create(cli->ring, options, cli->now, &key_id, &cli->error));
    else if (options->group_count || options->text || options->activates || options->expires ||
             options->sip_identity)
        return MISUSE(cli,
                      "with --key, the key's groups, text, times and binding stay as they are");
    else
        TRY(parse_key_id(cli, value_of(cli, OPT_KEY), &key_id));
    TRY(mcx_key_describe(cli->ring, key_id, cli->now, key, &cli->error));
    if (key->type != options->type)
        return REFUSE(cli, MCX_E_WRONG_USE, "key %08x is of type %s", key_id,
                      mcx_key_type_name(key->type));
    return MCX_OK;
}

static mcx_status send_key(invocation *cli)
{
    mcx_key_options options = MCX_INIT(mcx_key_options);
    mcx_key_info key = MCX_INIT(mcx_key_info);
    member_list to;
    mcx_delivery **const delivery = own_delivery(cli);
    if (!delivery)
        return MCX_E_MEMORY;
    TRY(gather_members(cli, values_of(cli, OPT_TO).items, values_of(cli, OPT_TO).count, &to));
    TRY(read_key_options(cli, &to, &options));
    TRY(home_begin(cli, WRITING));
    TRY(home_renew_identities(cli));
    TRY(find_or_make(cli, &options, &key));
    TRY(mcx_key_deliver(cli->ring, key.id, to.items, to.count, sending_flags(cli), cli->now,
                        delivery, &cli->error));
    for (size_t i = 0; i < to.count; i++)
        TRY(journal_add(
            cli->db, (journal_subject){.user = to.items[i].uri, .has_key = true, .key_id = key.id},
            &cli->error));
    TRY(home_commit(cli));
    TRY(print_delivery(cli, *delivery, key.id, to.count > 1 || given(cli, OPT_MEMBERS)));
    if (!given(cli, OPT_JSON))
        note(cli, "%s %08x%s", mcx_key_type_name(key.type), key.id,
             key.unconfirmed ? " is a download, as its recipient is not a trusted server; it is "
                               "pending until the client confirms it"
                             : "");
    return MCX_OK;
}

static mcx_status confirm(invocation *cli)
{
    uint32_t key_id;
    TRY(parse_key_id(cli, cli->operands.items[0], &key_id));
    TRY(home_begin(cli, WRITING));
    TRY(mcx_key_confirm(cli->ring, key_id, &cli->error));
    TRY(journal_add_key(cli->db, NULL, key_id, &cli->error));
    TRY(home_commit(cli));
    return print_key(cli, key_id);
}

static mcx_status revoke_key(invocation *cli)
{
    mcx_key_info key = MCX_INIT(mcx_key_info);
    mcx_delivery **const delivery = own_delivery(cli);
    if (!delivery)
        return MCX_E_MEMORY;
    TRY(parse_key_id(cli, cli->operands.items[0], &key.id));
    TRY(home_begin(cli, WRITING));
    TRY(home_renew_identities(cli));
    TRY(mcx_key_revoke(cli->ring, key.id, cli->now, &cli->error));
    TRY(mcx_key_describe(cli->ring, key.id, cli->now, &key, &cli->error));
    if (!key.from && key.type != MCX_SPK)
        TRY(mcx_key_deliver(cli->ring, key.id, NULL, 0, sending_flags(cli), cli->now, delivery,
                            &cli->error));
    TRY(journal_add_key(cli->db, NULL, key.id, &cli->error));
    TRY(home_commit(cli));
    return *delivery ? print_delivery(cli, *delivery, key.id, true) : print_key(cli, key.id);
}

const command send_commands[] = {
    {"key send", "pck|csk|musik|mscck", 1, 1, send_key, "Make a key and print its I_MESSAGE",
     "Stores the key and prints the message in base64; for several recipients, a line each with "
     "the URI in front. The message must be received within 300 seconds.\n\nA CSK to a trusted "
     "server is an upload. To anyone else it is a download, which stays pending until the client "
     "confirms it. A MuSiK without --group is the default one; a newer MuSiK replaces an older.",
     .options = {{OPT_TO, "the recipient; a MuSiK or MSCCK may have several", .repeatable = true},
                 {OPT_MEMBERS},
                 {OPT_COLUMN},
                 {OPT_KMS},
                 {OPT_HIDE},
                 {OPT_TO_SELF},
                 {OPT_SDP},
                 {OPT_KEY, "send this key again, or to more clients"},
                 {OPT_GROUP, "a group that the MuSiK is for; may be repeated", .repeatable = true},
                 {OPT_SIP_ID},
                 {OPT_ACTIVATE},
                 {OPT_EXPIRE},
                 {OPT_TEXT},
                 {OPT_EXPLICIT_POLICY}}},
    {"key confirm", "KEY-ID", 1, 1, confirm, "Put a downloaded CSK to use",
     "Run it on the server when the client answers 200. That device's earlier CSKs are erased. A "
     "packet or XML body from the client under the new key confirms it too."},
    {"key revoke", "KEY-ID", 1, 1, revoke_key, "Revoke a key that belongs to no group",
     "For a key made with 'key send', prints the revocation for all who were sent it. Any other "
     "key is revoked in this home only.",
     .options = {{OPT_HIDE}}},
    {0},
};
