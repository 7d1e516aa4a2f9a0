/* The keys that a party holds. */
#include "cli/home_kms.h"
#include "cli/output.h"
#include "cli/receiving.h"
#include "lib/home/schedule.h"

typedef struct {
    bool any_stored;
    mcx_status refusal;
} tally;

/* Each message stands alone: one that is refused does not keep the others out. */
static mcx_status report(invocation *cli, mcx_status status, uint32_t key_id, void *context)
{
    tally *const results = context;
    if (status == MCX_OK) {
        mcx_key_info key = MCX_INIT(mcx_key_info);
        results->any_stored = true;
        TRY(mcx_key_describe(cli->ring, key_id, cli->now, &key, &cli->error));
        TRY(journal_add_key(cli->db, key.group_count > 0 ? key.groups[0] : NULL, key_id,
                            &cli->error));
        return print_key(cli, key_id);
    }
    if (mcx_status_class(status) >= MCX_CLASS_CALLER)
        return status;
    print_failure(cli);
    results->refusal = status;
    return MCX_OK;
}

static mcx_status receive(invocation *cli)
{
    message_entry *entries;
    tally results = {0};
    TRY(read_messages(cli, cli->operands.items, cli->operands.count, &entries));
    TRY(home_begin(cli, WRITING));
    TRY(home_renew_identities(cli));
    drop_other_members(cli, &entries);
    TRY(hold_output(cli));
    TRY(receive_messages(cli, entries, report, &results));
    if (results.any_stored)
        TRY(home_commit(cli));
    TRY(release_output(cli));
    cli->reported = results.refusal != MCX_OK;
    return results.refusal;
}

static mcx_status list(invocation *cli)
{
    uint32_t key_id;
    TRY(home_read(cli));
    for (size_t cursor = 0; mcx_key_next(cli->ring, &cursor, &key_id);)
        TRY(print_key(cli, key_id));
    return MCX_OK;
}

/* These go first, since dropping one undoes whatever else has changed in the ring. */
static mcx_status drop_damaged(invocation *cli, bool *was_damaged)
{
    for (size_t i = 0; i < cli->operands.count; i++) {
        uint32_t key_id;
        TRY(parse_key_id(cli, cli->operands.items[i], &key_id));
        TRY(ring_storage_drop_damaged(&cli->storage, cli->ring, key_id, &was_damaged[i],
                                      &cli->error));
    }
    return MCX_OK;
}

static mcx_status forget(invocation *cli)
{
    if ((cli->operands.count > 0) == given(cli, OPT_GROUP))
        return MISUSE(cli, "'key forget' needs either KEY-ID... or --group GROUP");
    bool *const was_damaged = own(cli, cli->operands.count + 1, NULL);
    TRY(was_damaged ? home_begin(cli, WRITING) : MCX_E_MEMORY);
    TRY(drop_damaged(cli, was_damaged));
    if (given(cli, OPT_GROUP)) {
        TRY(mcx_key_forget_group(cli->ring, value_of(cli, OPT_GROUP), &cli->error));
        TRY(journal_add(cli->db, (journal_subject){value_of(cli, OPT_GROUP)}, &cli->error));
    }
    for (size_t i = 0; i < cli->operands.count; i++) {
        uint32_t key_id;
        TRY(parse_key_id(cli, cli->operands.items[i], &key_id));
        if (!was_damaged[i])
            TRY(mcx_key_forget(cli->ring, key_id, &cli->error));
        TRY(schedule_note_lost_key(PARTY(cli), key_id));
        TRY(journal_add_key(cli->db, NULL, key_id, &cli->error));
    }
    return home_commit(cli);
}

const command key_commands[] = {
    {"key receive", "FILE...", 1, UNLIMITED, receive, "Open I_MESSAGEs and store their keys",
     "A file holds one binary message, or messages in hex, in base64, as a=key-mgmt attributes "
     "(alone or in SDP) or as 'group messages' prints them. Lines for other members are "
     "skipped.\n\nA revocation, or a key that is already held, is a success. A refused message "
     "changes nothing, and gives exit status 1 after the others are stored.",
     .options = {{OPT_FROM},
                 {OPT_FROM_KMS},
                 {OPT_SIP_ID, "on a server: bind an uploaded CSK to this device"},
                 {OPT_FRESHNESS},
                 {OPT_PERIOD_LIMIT}}},
    {"key list", "", 0, 0, list, "List the keys held",
     "A key is active, pending, expired or revoked. A pending key opens packets but does not yet "
     "protect any."},
    {"key forget", "[KEY-ID...]", 0, UNLIMITED, forget, "Erase keys",
     "The key is overwritten in the store. Its ID, its status and its packet counters stay, so "
     "that receiving it again can neither undo a revocation nor repeat a nonce.",
     .options = {{OPT_GROUP, "leave this group: erase its keys, unless another group uses them"}}},
    {0},
};
