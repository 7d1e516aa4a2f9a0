#include "cli/home_kms.h"
#include "cli/members.h"
#include "cli/output.h"
#include "cli/serving.h"
#include "kms/bulk.h"
#include "kms/users.h"
#include "lib/base/wiping.h"

#include <stdlib.h>
#include <string.h>

#define TABLE_FROM 10 /* key sets, from which on mcx_kms_prepare() pays */
#define SECONDS_MAX UINT64_C(100000000000)

static const option_spec OPT_ID_FORMAT[] = {
    {"id-format", "N", "2 for hashed UIDs (default), 1 for RFC 6509's monthly form"}};
static const option_spec OPT_OFFSET[] = {
    {"offset", "S", "when key periods start, in seconds from 1900 (default: 0)"}};
static const option_spec OPT_OUTPUT_FOLDER[] = {
    {"output", "DIR", "with --users: a new folder, for a file for each user"}};
static const option_spec OPT_USERS[] = {
    {"users", "FILE", "issue for these URIs: one per line, or a spreadsheet's CSV export"}};
static const option_spec OPT_PERIODS[] = {
    {"periods", "N", "issue for this many periods, from the present on (default: 1)"}};

static mcx_status read_options(invocation *cli, mcx_kms_options *options)
{
    uint64_t format = MCX_ID_HASHED;
    TRY(option_number(cli, OPT_PERIOD, 1, SECONDS_MAX, &options->key_period));
    TRY(option_number(cli, OPT_OFFSET, 0, SECONDS_MAX, &options->key_offset));
    TRY(option_number(cli, OPT_ID_FORMAT, MCX_ID_MONTHLY, MCX_ID_HASHED, &format));
    options->uri = value_of(cli, OPT_URI);
    options->id_format = (mcx_id_format)format;
    return MCX_OK;
}

static mcx_status init(invocation *cli)
{
    mcx_kms_options options = MCX_INIT(mcx_kms_options);
    mcx_buffer secret;
    mcx_kms *kms;
    home_kms *home;
    mcx_buffer *const state = own_buffer(cli);
    if (!state)
        return MCX_E_MEMORY;
    TRY(read_options(cli, &options));
    TRY(read_secret(cli, value_of(cli, OPT_SEAL_FILE), &secret));
    forbid_core_dumps();
    TRY(mcx_kms_create(&options, &kms, &cli->error));
    const mcx_status saved = mcx_kms_save(kms, state, &cli->error);
    mcx_kms_free(kms);
    TRY(saved);
    TRY(home_make_kms(cli, &secret, &home));
    TRY(vault_put(&home->safe, RECORD_MASTER, "", state, &cli->error));
    TRY(home_unlock_kms(cli, home, NULL));
    const mcx_certificate certificate = home->certificate;
    TRY(mcx_keyring_add_certificate(cli->ring, &certificate, &cli->error));
    TRY(home_commit(cli));
    if (given(cli, OPT_JSON)) {
        const json_field fields[] = {
            {"kms_uri", json_text(certificate.kms_uri)},
            {"id_format", json_integer(certificate.id_format)},
            {"period", json_integer((json_int_t)certificate.key_period)},
            {"offset", json_integer((json_int_t)certificate.key_offset)},
        };
        return print_json(cli, json_record(fields, COUNT_OF(fields)));
    }
    fprintf(cli->out, "made the security domain %s\n", certificate.kms_uri);
    return MCX_OK;
}

static mcx_status cert(invocation *cli)
{
    home_kms *home;
    mcx_buffer *const document = own_buffer(cli);
    if (!document)
        return MCX_E_MEMORY;
    TRY(home_open_kms(cli, READING, &home));
    TRY(home_commit(cli));
    TRY(mcx_kms_write_certificate(home->kms, cli->now, document, &cli->error));
    return print_document(cli, document);
}

/* With --log, a line for each key set, before any of them is made. */
static mcx_status audit(invocation *cli, const home_kms *home, const char *const *uris,
                        size_t count, size_t periods)
{
    event_log *log;
    uint64_t first;
    bool written = true;
    if (!given(cli, OPT_LOG))
        return MCX_OK;
    TRY(mcx_certificate_period(&home->certificate, cli->now, &first, NULL, &cli->error));
    TRY(log_open(value_of(cli, OPT_LOG), given(cli, OPT_AT) ? cli->now : 0, &log, &cli->error));
    for (size_t i = 0; written && i < count * periods; i++)
        written = LOG_AUDIT(log, "issued", {"user", uris[i / periods]}, {"peer", "kms issue"},
                            {"period", .number = (int64_t)(first + i % periods)},
                            {"protection", "clear"});
    log_close(log);
    return written ? MCX_OK : REFUSE(cli, E_ENVIRONMENT, "the audit log cannot be written");
}

static mcx_status issue_one(invocation *cli, const char *uri, size_t periods)
{
    home_kms *home;
    user_block block;
    mcx_buffer *const document = own_buffer(cli);
    if (!document)
        return MCX_E_MEMORY;
    TRY(mcx_uri_check(uri, "the user's URI", &cli->error));
    TRY(home_open_kms(cli, READING, &home));
    TRY(user_find_block(&home->safe, uri, &block, &cli->error));
    TRY(home_commit(cli));
    if (block.blocked)
        return REFUSE(cli, MCX_E_UNTRUSTED, "%s is blocked; see 'mcxsec kms unblock'", uri);
    if (periods >= TABLE_FROM)
        TRY(mcx_kms_prepare(home->kms, &cli->error));
    TRY(audit(cli, home, &uri, 1, periods));
    TRY(mcx_kms_write_key_sets(home->kms, uri, periods, cli->now, document, &cli->error));
    warn_if_exposed(cli);
    return print_document(cli, document);
}

static int by_uri(const void *a, const void *b)
{
    return strcmp(((const mcx_recipient *)a)->uri, ((const mcx_recipient *)b)->uri);
}

/* Each user once, less those who are blocked. */
static mcx_status choose_users(invocation *cli, const home_kms *home, member_list *listed,
                               const char **uris, size_t *count)
{
    qsort(listed->items, listed->count, sizeof *listed->items, by_uri);
    for (const mcx_recipient *each = listed->items; each < listed->items + listed->count; each++) {
        user_block block;
        if (each->kms_uri && strcmp(each->kms_uri, home->certificate.kms_uri) != 0)
            return REFUSE(cli, MCX_E_NOT_ADDRESSED, "%s is listed with another KMS, %s", each->uri,
                          each->kms_uri);
        if (each > listed->items && by_uri(each - 1, each) == 0)
            continue;
        TRY(user_find_block(&home->safe, each->uri, &block, &cli->error));
        if (block.blocked)
            note(cli, "%s is blocked, and gets no keys", each->uri);
        else
            uris[(*count)++] = each->uri;
    }
    return MCX_OK;
}

static mcx_status issue_many(invocation *cli, size_t periods)
{
    member_list listed;
    home_kms *home;
    TRY(add_option(cli, OPT_MEMBERS, value_of(cli, OPT_USERS), 1));
    TRY(gather_members(cli, NULL, 0, &listed));
    const char **const uris = own(cli, listed.count * sizeof *uris, NULL);
    if (!uris)
        return MCX_E_MEMORY;
    TRY(home_open_kms(cli, READING, &home));
    bulk_order order = {home->kms, uris, 0, periods, cli->now, value_of(cli, OPT_OUTPUT_FOLDER)};
    TRY(choose_users(cli, home, &listed, uris, &order.count));
    TRY(home_commit(cli));
    if (order.count * periods >= TABLE_FROM)
        TRY(mcx_kms_prepare(home->kms, &cli->error));
    TRY(bulk_check_folder(order.folder, &cli->error));
    TRY(audit(cli, home, uris, order.count, periods));
    TRY(bulk_issue(&order, &cli->error));
    if (given(cli, OPT_JSON))
        return print_json(cli, json_pack("{sI sI}", "users", (json_int_t)order.count, "key_sets",
                                         (json_int_t)order.count * (json_int_t)periods));
    fprintf(cli->out, "wrote the keys of %zu user%s to %s\n", order.count,
            order.count == 1 ? "" : "s", order.folder);
    return MCX_OK;
}

static mcx_status issue(invocation *cli)
{
    uint64_t periods = 1;
    const bool many = given(cli, OPT_USERS);
    TRY(option_number(cli, OPT_PERIODS, 1, MCX_PERIODS_MAX, &periods));
    if (many == (cli->operands.count > 0) || many != given(cli, OPT_OUTPUT_FOLDER))
        return MISUSE(cli, "'kms issue' needs URI, or else --users FILE and --output DIR");
    return many ? issue_many(cli, (size_t)periods)
                : issue_one(cli, cli->operands.items[0], (size_t)periods);
}

const command kms_commands[] = {
    {"kms init", "", 0, 0, init, "Make a security domain",
     "Draws the master secrets and keeps them in the home folder. They open every message of the "
     "domain, so guard that folder. An existing domain is never overwritten.",
     .options = {{OPT_URI, .required = true},
                 {OPT_PERIOD},
                 {OPT_OFFSET},
                 {OPT_ID_FORMAT},
                 {OPT_SEAL_FILE, "seal the secrets under this key or passphrase"}}},
    {"kms cert", "", 0, 0, cert, "Print the domain's certificate",
     "Prints a KmsResponse (TS 33.180 D.3). Every user, GMS and server of the domain imports it, "
     "and so do partner domains.",
     .options = {{OPT_SEAL_FILE}}},
    {"kms issue", "[URI]", 0, 1, issue, "Print a user's key set, or write many users'",
     "Prints a KmsResponse with the secret keys of URI for the present key period, in clear. Give "
     "it to that user alone. The URI counts exactly as written, letter case too.\n\nWith --users "
     "and --output, writes such a file for each user, named by the percent-encoded URI. The folder "
     "is private, and appears whole or not at all.",
     .options = {{OPT_PERIODS},
                 {OPT_USERS},
                 {OPT_OUTPUT_FOLDER},
                 {OPT_COLUMN},
                 {OPT_LOG, "append an audit line for each key set here"},
                 {OPT_SEAL_FILE}}},
    {0},
};
