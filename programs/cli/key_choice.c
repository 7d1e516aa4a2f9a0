#include "cli/key_choice.h"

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

mcx_status choose_key(invocation *cli, mcx_key_type peer_type, uint32_t *key_id)
{
    if (given(cli, OPT_KEY))
        return parse_key_id(cli, value_of(cli, OPT_KEY), key_id);
    mcx_key_query query = {
        .size = sizeof query,
        .type = given(cli, OPT_GROUP)    ? MCX_GMK
                : given(cli, OPT_SIP_ID) ? MCX_CSK
                                         : peer_type,
        .group = value_of(cli, OPT_GROUP),
        .peer = value_of(cli, OPT_PEER),
        .peer_kms_uri = value_of(cli, OPT_KMS),
        .sip_identity = value_of(cli, OPT_SIP_ID),
    };
    if (given(cli, OPT_TYPE))
        TRY(parse_key_type(cli, value_of(cli, OPT_TYPE), &query.type));
    return mcx_key_current(cli->ring, &query, cli->now, key_id, &cli->error);
}
