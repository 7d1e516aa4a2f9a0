/* What a KMS's operator decides about users and partners. A running server follows at once. */
#include "cli/credential_output.h"
#include "cli/home_kms.h"
#include "cli/input.h"
#include "cli/output.h"
#include "kms/partners.h"
#include "kms/users.h"

#include <string.h>

static const option_spec OPT_IMPORT[] = {{"import", "FILE", "take keys that were made elsewhere"}};
static const option_spec OPT_INK[] = {{"ink", NULL, "make an InK too, to sign in the TrK's stead"}};
static const option_spec OPT_REASON[] = {{"reason", "TEXT", "a note for 'kms users'"}};
static const option_spec OPT_RENEW[] = {
    {"renew", NULL, "offer the client new keys, under the present ones"}};
static const option_spec OPT_REVOKE[] = {{"revoke", "URI", "revoke this partner, for good"}};

static mcx_status print_block(invocation *cli, const char *uri, const user_block *block)
{
    if (given(cli, OPT_JSON)) {
        const json_field fields[] = {
            {"kind", json_text("block")},
            {"uri", json_text(uri)},
            {"blocked", json_boolean(block->blocked)},
            {"since", json_time(block->since)},
            {"reason", json_text(block->reason)},
        };
        return print_json(cli, json_record(fields, COUNT_OF(fields)));
    }
    fprintf(cli->out, "%-12s %s", block->blocked ? "blocked" : "not blocked", uri);
    print_time(cli->out, "  since ", block->since);
    fprintf(cli->out, "%s%s\n", *block->reason ? "  " : "", block->reason);
    return MCX_OK;
}

static mcx_status set_block(invocation *cli, bool blocked)
{
    const char *const reason = given(cli, OPT_REASON) ? value_of(cli, OPT_REASON) : "";
    home_kms *home;
    if (strlen(reason) > REASON_MAX)
        return MISUSE(cli, "--reason has at most %d octets", REASON_MAX);
    for (size_t i = 0; i < cli->operands.count; i++)
        TRY(mcx_uri_check(cli->operands.items[i], "the user's URI", &cli->error));
    TRY(home_find_kms(cli, WRITING, &home));
    TRY(hold_output(cli));
    for (size_t i = 0; i < cli->operands.count; i++) {
        const char *const uri = cli->operands.items[i];
        user_block block;
        TRY(user_find_block(&home->safe, uri, &block, &cli->error));
        if (!blocked && !block.blocked)
            return REFUSE(cli, MCX_E_NOT_FOUND,
                          "%s is not blocked; 'mcxsec kms users' shows who is", uri);
        if (block.blocked != blocked)
            block = (user_block){blocked, blocked ? cli->now : 0};
        if (*reason)
            mcx_text_printable(reason, strlen(reason), block.reason);
        TRY(user_save_block(&home->safe, uri, &block, &cli->error));
        TRY(print_block(cli, uri, &block));
    }
    TRY(home_commit(cli));
    return release_output(cli);
}

static mcx_status block_users(invocation *cli)
{
    return set_block(cli, true);
}

static mcx_status unblock_users(invocation *cli)
{
    return set_block(cli, false);
}

static mcx_status print_transport(invocation *cli, const transport_record *record)
{
    const mcx_transport_keys *const keys = &record->keys;
    if (given(cli, OPT_JSON)) {
        const json_field fields[] = {
            {"kind", json_text("transport")},
            {"uri", json_text(record->user)},
            {"trk_id", json_key_id(keys->transport_key_id)},
            {"ink_id",
             keys->integrity_key_size ? json_key_id(keys->integrity_key_id) : json_null()},
            {"renewing", json_boolean(record->next.size)},
        };
        return print_json(cli, json_record(fields, COUNT_OF(fields)));
    }
    fprintf(cli->out, "transport    %s  TrK %08x", record->user, keys->transport_key_id);
    if (keys->integrity_key_size)
        fprintf(cli->out, "  InK %08x", keys->integrity_key_id);
    fputs(record->next.size ? "  renewing\n" : "\n", cli->out);
    return MCX_OK;
}

static mcx_status list_kind(invocation *cli, const vault *safe, record_kind kind,
                            transport_record *record)
{
    char uri[MCX_URI_MAX + 1] = "";
    for (;;) {
        user_block block;
        TRY(vault_next_name(safe, kind, uri, &cli->error));
        if (!*uri)
            return MCX_OK;
        TRY(kind == RECORD_BLOCK ? user_find_block(safe, uri, &block, &cli->error)
                                 : user_find_transport(safe, uri, record, &cli->error));
        TRY(kind == RECORD_BLOCK ? print_block(cli, uri, &block) : print_transport(cli, record));
    }
}

static mcx_status list_users(invocation *cli)
{
    home_kms *home;
    transport_record *const record = own(cli, sizeof *record, NULL);
    if (!record)
        return MCX_E_MEMORY;
    TRY(home_open_kms(cli, READING, &home));
    TRY(hold_output(cli));
    TRY(list_kind(cli, &home->safe, RECORD_BLOCK, record));
    TRY(list_kind(cli, &home->safe, RECORD_TRANSPORT, record));
    TRY(home_commit(cli));
    return release_output(cli);
}

static mcx_status print_key_file(invocation *cli, const transport_record *record)
{
    mcx_buffer text;
    TRY(transport_write(record, &text, &cli->error));
    warn_if_exposed(cli);
    const mcx_status status = print_document(cli, &text);
    bytes_release(&text);
    return status;
}

/* Keys on offer stay as they are, since the client may hold them already. */
static mcx_status renew_transport(invocation *cli, transport_record *record)
{
    if (record->next.size)
        return MCX_OK;
    return transport_generate(given(cli, OPT_INK) ? MCX_TRANSPORT_KEY_SIZE
                                                  : record->keys.integrity_key_size,
                              &record->next, &cli->error);
}

static mcx_status new_transport(invocation *cli, const home_kms *home,
                                const transport_record *imported, transport_record *record)
{
    const char *const uri = cli->operands.items[0];
    const char *const kms = home->certificate.kms_uri;
    if (record->keys.size && !given(cli, OPT_REPLACE))
        return REFUSE(cli, MCX_E_CONFLICT,
                      "%s has a transport key already: use --renew, or --replace if the client has "
                      "lost it",
                      uri);
    if (imported && ((*imported->user && strcmp(imported->user, uri) != 0) ||
                     (*imported->kms && strcmp(imported->kms, kms) != 0)))
        return REFUSE(cli, MCX_E_NOT_ADDRESSED, "the file names another user or another KMS");
    *record = (transport_record){0};
    (void)snprintf(record->user, sizeof record->user, "%s", uri);
    (void)snprintf(record->kms, sizeof record->kms, "%s", kms);
    if (imported)
        record->keys = imported->keys;
    else
        TRY(transport_generate(given(cli, OPT_INK) ? MCX_TRANSPORT_KEY_SIZE : 0, &record->keys,
                               &cli->error));
    record->first_id = record->keys.transport_key_id;
    return MCX_OK;
}

static mcx_status transport(invocation *cli)
{
    const char *const uri = cli->operands.items[0];
    const bool renew = given(cli, OPT_RENEW);
    const bool remove = given(cli, OPT_REMOVE);
    transport_record *imported = NULL;
    home_kms *home;
    transport_record *const record = own(cli, sizeof *record, NULL);
    if (!record)
        return MCX_E_MEMORY;
    if (renew + remove + (given(cli, OPT_IMPORT) || given(cli, OPT_REPLACE)) > 1)
        return MISUSE(cli, "--renew and --remove each stand alone");
    TRY(mcx_uri_check(uri, "the user's URI", &cli->error));
    if (given(cli, OPT_IMPORT))
        TRY(read_transport(cli, value_of(cli, OPT_IMPORT), &imported));
    TRY(home_open_kms(cli, WRITING, &home));
    TRY(user_find_transport(&home->safe, uri, record, &cli->error));
    if ((renew || remove) && !record->keys.size)
        return REFUSE(cli, MCX_E_NOT_FOUND, "%s has no transport key", uri);
    if (remove) {
        TRY(journal_add(cli->db, (journal_subject){.user = uri}, &cli->error));
        TRY(vault_put(&home->safe, RECORD_TRANSPORT, uri, NULL, &cli->error));
        TRY(home_commit(cli));
        note(cli, "%s has no transport key any more, and will be answered in clear", uri);
        return MCX_OK;
    }
    TRY(renew ? renew_transport(cli, record) : new_transport(cli, home, imported, record));
    TRY(user_save_transport(&home->safe, record, &cli->error));
    TRY(home_commit(cli));
    return renew || imported ? print_transport(cli, record) : print_key_file(cli, record);
}

static void release_ring(void *slot)
{
    mcx_keyring_free(*(mcx_keyring **)slot);
}

static void count_item(void *count, const mcx_credential *item)
{
    (void)item;
    ++*(size_t *)count;
}

static mcx_status add_partners(invocation *cli, const input *files, mcx_keyring *partners)
{
    size_t count;
    mcx_import_options options = {.size = sizeof options,
                                  .replace = given(cli, OPT_REPLACE),
                                  .skip_key_sets = true,
                                  .report = count_item,
                                  .context = &count};
    for (const input *file = files; file < files + cli->operands.count; file++) {
        count = 0;
        TRY(failure_in(file->name,
                       mcx_keyring_import(partners, (const uint8_t *)file->data, file->size,
                                          &options, &cli->error),
                       &cli->error));
        if (count == 0)
            return REFUSE(cli, MCX_E_NOT_FOUND, "%s holds no certificate in force", file->name);
    }
    return MCX_OK;
}

static mcx_status change_partners(invocation *cli, const home_kms *home, const input *files,
                                  mcx_keyring *partners)
{
    mcx_certificate certificate = MCX_INIT(mcx_certificate);
    TRY(add_partners(cli, files, partners));
    if (mcx_keyring_certificate(partners, home->certificate.kms_uri, &certificate, NULL) == MCX_OK)
        return REFUSE(cli, MCX_E_CONFLICT, "%s is this KMS, and not a partner",
                      certificate.kms_uri);
    if (given(cli, OPT_REVOKE)) {
        TRY(mcx_keyring_certificate(partners, value_of(cli, OPT_REVOKE), &certificate,
                                    &cli->error));
        certificate.revoked = true;
        TRY(mcx_keyring_add_certificate(partners, &certificate, &cli->error));
    }
    return partners_save(&home->safe, partners, &cli->error);
}

static mcx_status partner(invocation *cli)
{
    const bool changing = cli->operands.count > 0 || given(cli, OPT_REVOKE);
    mcx_credential each = MCX_INIT(mcx_credential);
    home_kms *home;
    input *const files = own(cli, cli->operands.count * sizeof *files, NULL);
    mcx_keyring **const partners = own(cli, sizeof(mcx_keyring *), release_ring);
    if (!files || !partners)
        return MCX_E_MEMORY;
    for (size_t i = 0; i < cli->operands.count; i++)
        TRY(input_read(cli, cli->operands.items[i], MCX_DOCUMENT_MAX, &files[i]));
    TRY(home_open_kms(cli, changing ? WRITING : READING, &home));
    TRY(partners_load(&home->safe, partners, &cli->error));
    if (changing)
        TRY(change_partners(cli, home, files, *partners));
    TRY(home_commit(cli));
    for (size_t i = 0; mcx_keyring_credential_at(*partners, i, &each); i++)
        TRY(print_credential(cli, &each));
    return MCX_OK;
}

const command kms_user_commands[] = {
    {"kms block", "URI...", 1, UNLIMITED, block_users, "Bar users from the KMS",
     "From now on the KMS refuses them everything, whatever tokens they hold. The URI counts "
     "exactly as written. Keys that they have fetched last until their period ends, so remove them "
     "from their groups too. A sealed KMS needs no key for this.",
     .options = {{OPT_REASON}}},
    {"kms unblock", "URI...", 1, UNLIMITED, unblock_users, "Let blocked users back in",
     "Their tokens work again at once."},
    {"kms transport", "URI", 1, 1, transport, "Give a user a transport key (TrK)",
     "Makes a TrK and prints it, once, for 'enroll --transport-key'. The output is secret. From "
     "now on that user must sign each request, and is never answered in clear.\n\nAfter --renew, "
     "the old key lapses when the client first uses the new one.",
     .options = {{OPT_INK},
                 {OPT_IMPORT},
                 {OPT_RENEW},
                 {OPT_REPLACE, "drop the user's present keys for these"},
                 {OPT_REMOVE, "go back to answering in clear"},
                 {OPT_SEAL_FILE}}},
    {"kms users", "", 0, 0, list_users, "List who is blocked, and who has a transport key",
     "The KMS keeps no record of other users. No key is printed.", .options = {{OPT_SEAL_FILE}}},
    {"kms partner", "[FILE]...", 0, UNLIMITED, partner, "Add, revoke or list partner domains",
     "Adds the certificates in the files to those that the KMS hands to its users, and lists all. "
     "Every user will trust those domains, so be sure of where the files came from.",
     .options = {{OPT_REVOKE},
                 {OPT_REPLACE, "let a new certificate displace a partner's old one"},
                 {OPT_SEAL_FILE}}},
    {0},
};
