#include "cli/key_choice.h"

#include "cli/home.h"

mcx_status check_key_choice(invocation *cli)
{
    const bool searches = given(cli, OPT_GROUP) || given(cli, OPT_PEER) || given(cli, OPT_SIP_ID) ||
                          given(cli, OPT_TYPE);
    uint32_t key_id;
    mcx_key_type type;
    if (given(cli, OPT_KEY) == searches)
        return MISUSE(
            cli,
            "'%s' needs either --key KEY-ID or a way to find the key, such as --group or --peer",
            cli->chosen->name);
    if (given(cli, OPT_TYPE))
        return parse_key_type(cli, value_of(cli, OPT_TYPE), &type);
    return searches ? MCX_OK : parse_key_id(cli, value_of(cli, OPT_KEY), &key_id);
}

mcx_status read_key_choice(invocation *cli, mcx_key_type peer_type, key_choice *choice)
{
    *choice = (key_choice){.by_id = given(cli, OPT_KEY)};
    if (given(cli, OPT_KEY))
        return parse_key_id(cli, value_of(cli, OPT_KEY), &choice->key_id);
    choice->query = (mcx_key_query){
        .size = sizeof choice->query,
        .type = given(cli, OPT_GROUP)    ? MCX_GMK
                : given(cli, OPT_SIP_ID) ? MCX_CSK
                                         : peer_type,
        .group = value_of(cli, OPT_GROUP),
        .peer = value_of(cli, OPT_PEER),
        .peer_kms_uri = value_of(cli, OPT_KMS),
        .sip_identity = value_of(cli, OPT_SIP_ID),
    };
    return given(cli, OPT_TYPE) ? parse_key_type(cli, value_of(cli, OPT_TYPE), &choice->query.type)
                                : MCX_OK;
}

mcx_status choose_key(invocation *cli, mcx_key_type peer_type, uint32_t *key_id)
{
    key_choice choice;
    TRY(read_key_choice(cli, peer_type, &choice));
    return key_chosen(cli->ring, &choice, cli->now, key_id, &cli->error);
}

/* Only a key with an activation time can become pending again, so only that costs a write. */
mcx_status read_key_to_use(invocation *cli, mcx_key_type peer_type, uint32_t *key_id)
{
    mcx_key_info key = MCX_INIT(mcx_key_info);
    TRY(home_read(cli));
    TRY(choose_key(cli, peer_type, key_id));
    TRY(mcx_key_describe(cli->ring, *key_id, cli->now, &key, &cli->error));
    if (!key.activates)
        return MCX_OK;
    TRY(home_begin(cli, WRITING));
    journal_set_author(cli->db, BOOKKEEPING);
    TRY(choose_key(cli, peer_type, key_id));
    TRY(mcx_key_note_use(cli->ring, *key_id, cli->now, &cli->error));
    return home_commit(cli);
}
