/* What a party knows and whom it trusts: import, status, trust, prune and deviations. */
#include "cli/credential_output.h"
#include "cli/home_kms.h"
#include "cli/input.h"
#include "cli/node_options.h"
#include "cli/output.h"
#include "lib/home/prune.h"
#include "lib/home/schedule.h"

/* Certificates go first, so the files may be named in any order. */
static mcx_status import_files(invocation *cli, const input *files, mcx_import_options *options)
{
    for (size_t pass = 0; pass < 2; pass++) {
        options->skip_key_sets = pass == 0;
        options->skip_certificates = pass == 1;
        for (size_t i = 0; i < cli->operands.count; i++)
            TRY(failure_in(files[i].name,
                           mcx_keyring_import(cli->ring, (const uint8_t *)files[i].data,
                                              files[i].size, options, &cli->error),
                           &cli->error));
    }
    return MCX_OK;
}

static mcx_status import(invocation *cli)
{
    static const char *const forms[] = {
        [MCX_FORM_RAW] = "raw", [MCX_FORM_HEX] = "hex", [MCX_FORM_BASE64] = "base64"};
    size_t form = MCX_FORM_DETECT;
    input *const files = own(cli, cli->operands.count * sizeof *files, NULL);
    if (!files)
        return MCX_E_MEMORY;
    TRY(option_choice(cli, OPT_ID_FORM, forms, COUNT_OF(forms), &form));
    for (size_t i = 0; i < cli->operands.count; i++)
        TRY(input_read(cli, cli->operands.items[i], MCX_DOCUMENT_MAX, &files[i]));
    credential_reporter reports = {.cli = cli};
    mcx_import_options options = {.size = sizeof options,
                                  .replace = given(cli, OPT_REPLACE),
                                  .id_form = (mcx_id_form)form,
                                  .report = report_credential,
                                  .context = &reports};
    TRY(home_begin(cli, WRITING));
    TRY(hold_output(cli));
    TRY(import_files(cli, files, &options));
    TRY(reports.status);
    TRY(home_commit(cli));
    return release_output(cli);
}

static mcx_status print_trust(invocation *cli, const mcx_trust *entry)
{
    const char *const role = entry->role == MCX_ROLE_GMS ? "gms" : "server";
    if (given(cli, OPT_JSON)) {
        const json_field fields[] = {
            {"kind", json_text("trust")},
            {"role", json_text(role)},
            {"uri", json_text(entry->uri)},
            {"kms_uri", json_text(entry->kms_uri)},
            {"groups", json_texts(entry->groups, entry->group_count)},
            {"allow", json_deviations(entry->allow)},
        };
        return print_json(cli, json_record(fields, COUNT_OF(fields)));
    }
    fprintf(cli->out, "trusted      %s %s of %s", role, entry->uri,
            entry->kms_uri ? entry->kms_uri : "the home domain");
    for (size_t i = 0; i < entry->group_count; i++)
        fprintf(cli->out, "%s%s", i == 0 ? "  only for " : " ", entry->groups[i]);
    print_deviations(cli->out, "  allowed: ", entry->allow);
    fputc('\n', cli->out);
    return MCX_OK;
}

/* Words after the URI are further groups, as in "--group A B". */
static mcx_status read_groups(invocation *cli, word_list *groups)
{
    const word_list named = values_of(cli, OPT_GROUP);
    if (named.count == 0 && cli->operands.count > 1)
        return MISUSE(cli, "'trust gms' takes one URI; name its groups with --group");
    if (cli->operands.count > 1 && precedes_operands(cli, OPT_GROUP))
        return MISUSE(cli, "it is unclear which URI is the GMS's: put that before --group");
    *groups = (word_list){own(cli, (named.count + cli->operands.count) * sizeof(char *), NULL)};
    if (!groups->items)
        return MCX_E_MEMORY;
    for (size_t i = 0; i < named.count; i++)
        groups->items[groups->count++] = named.items[i];
    for (size_t i = 1; i < cli->operands.count; i++)
        groups->items[groups->count++] = cli->operands.items[i];
    return MCX_OK;
}

static size_t count_limited(const mcx_keyring *ring)
{
    mcx_trust each = MCX_INIT(mcx_trust);
    size_t count = 0;
    for (size_t i = 0; mcx_keyring_trust_at(ring, i, &each); i++)
        count += each.group_count > 0;
    return count;
}

static mcx_status trust(invocation *cli, mcx_role role)
{
    word_list groups;
    TRY(read_groups(cli, &groups));
    const mcx_trust entry = {sizeof entry,
                             role,
                             cli->operands.items[0],
                             value_of(cli, OPT_KMS),
                             cli->settings.allow,
                             groups.items,
                             groups.count};
    if (given(cli, OPT_REMOVE) && groups.count > 0)
        return MISUSE(cli,
                      "--remove ends all trust in the GMS; to change its groups, trust it again");
    TRY(home_begin(cli, WRITING));
    const size_t limited = count_limited(cli->ring);
    TRY((given(cli, OPT_REMOVE) ? mcx_keyring_distrust : mcx_keyring_trust)(cli->ring, &entry,
                                                                            &cli->error));
    TRY(journal_add(cli->db, (journal_subject){.user = entry.uri}, &cli->error));
    TRY(home_commit(cli));
    if (!given(cli, OPT_REMOVE) && count_limited(cli->ring) < limited)
        note(cli, "%s was trusted for certain groups only, and that limit is now gone", entry.uri);
    if (!given(cli, OPT_REMOVE))
        return print_trust(cli, &entry);
    note(cli, "%s is no longer trusted; the keys that it sent are still held", entry.uri);
    return MCX_OK;
}

static mcx_status trust_gms(invocation *cli)
{
    return trust(cli, MCX_ROLE_GMS);
}

static mcx_status trust_server(invocation *cli)
{
    return trust(cli, MCX_ROLE_SERVER);
}

static mcx_status print_trusted(invocation *cli)
{
    mcx_trust entry = MCX_INIT(mcx_trust);
    for (size_t i = 0; mcx_keyring_trust_at(cli->ring, i, &entry); i++)
        TRY(print_trust(cli, &entry));
    return MCX_OK;
}

static mcx_status trust_list(invocation *cli)
{
    TRY(home_read(cli));
    return print_trusted(cli);
}

static mcx_status status(invocation *cli)
{
    mcx_credential item = MCX_INIT(mcx_credential);
    size_t count = 0;
    TRY(home_read(cli));
    while (mcx_keyring_credential_at(cli->ring, count++, &item))
        TRY(print_credential(cli, &item));
    if (count == 1)
        note(cli, "nothing is imported yet; see 'mcxsec import --help'");
    return print_trusted(cli);
}

static mcx_status prune(invocation *cli)
{
    uint32_t past_periods;
    uint32_t history_days;
    size_t entries;
    mcx_erased erased = MCX_INIT(mcx_erased);
    TRY(read_past_periods(cli, &past_periods));
    TRY(read_history_days(cli, &history_days));
    TRY(home_begin(cli, WRITING));
    TRY(home_renew_identities(cli));
    TRY(prune_groups(PARTY(cli), cli->now + PRUNING_REPEAT, INT32_MAX, &erased, &(bool){false}));
    TRY(prune_ring(PARTY(cli), PRUNE_ALL, past_periods, &erased));
    TRY(journal_prune(cli->db, history_days, cli->now, &entries, &cli->error));
    TRY(home_commit(cli));
    if (given(cli, OPT_JSON))
        return print_json(cli,
                          json_pack("{sI sI sI sI}", "key_sets", (json_int_t)erased.key_sets,
                                    "keys", (json_int_t)erased.keys, "records",
                                    (json_int_t)erased.records, "history", (json_int_t)entries));
    fprintf(cli->out, "erased: key sets %zu, ended keys %zu, records of forgotten keys %zu\n",
            erased.key_sets, erased.keys, erased.records);
    if (entries > 0)
        fprintf(cli->out, "erased: entries of the history %zu\n", entries);
    return MCX_OK;
}

static mcx_status deviations(invocation *cli)
{
    for (mcx_deviations bit = 1; bit != 0; bit <<= 1) {
        const char *const name = mcx_deviation_name(bit);
        const bool needs_allow = mcx_deviation_needs_allowing(bit);
        if (name && given(cli, OPT_JSON))
            TRY(print_json(cli, json_pack("{ss sb ss}", "name", name, "needs_allow", needs_allow,
                                          "summary", mcx_deviation_summary(bit))));
        else if (name)
            fprintf(cli->out, "%-20s %-8s %s\n", name, needs_allow ? "--allow" : "accepted",
                    mcx_deviation_summary(bit));
    }
    return MCX_OK;
}

#define PER_SENDER "\n\nDeviations named with --allow are remembered for this sender."

const command credential_commands[] = {
    {"import", "FILE...", 1, UNLIMITED, import, "Validate and store certificates and key sets",
     "Takes KmsResponse documents, ours or another vendor's, in any order. Each key set is checked "
     "against its certificate, which also shows the identifier form of its KMS. If anything fails, "
     "nothing is stored.\n\nImporting a certificate is trusting its domain, so be sure of where it "
     "came from.",
     .options = {{OPT_REPLACE}, {OPT_ID_FORM}}},
    {"trust gms", "URI", 1, UNLIMITED, trust_gms, "Let a GMS send group keys",
     "A GMK or MKFC is accepted only from an identity listed here. A GMS of our own domain may key "
     "any group. A partner's may key no group of our domain, and none that another domain keys. "
     "With --group it may key exactly the groups named; trusting it again replaces that "
     "list." PER_SENDER,
     .options = {{OPT_KMS},
                 {OPT_GROUP, "trust it only for this group, and any that follow",
                  .repeatable = true},
                 {OPT_REMOVE}}},
    {"trust server", "URI", 1, 1, trust_server, "Let a server send signalling keys",
     "A MuSiK or MSCCK is accepted only from an identity listed here. Towards it we are the "
     "client: a CSK sent to it is an upload, and one from it replaces the earlier ones." PER_SENDER,
     .options = {{OPT_KMS}, {OPT_REMOVE}}},
    {"trust list", "", 0, 0, trust_list, "List the trusted senders",
     "Prints a line for each GMS and server."},
    {"status", "", 0, 0, status, "List the certificates, key sets and trusted senders",
     "Shows when each key set runs out. No key is printed."},
    {"prune", "", 0, 0, prune, "Erase old identity keys, and what else has ended",
     "Erases the key sets from before the previous key period, so that no message of that time can "
     "be opened here any more. It also wipes keys that are revoked or have long expired, and drops "
     "the records of forgotten keys and the old entries of the history. A GMS keeps a revoked key "
     "until every member has confirmed "
     "the revocation.\n\nThe servers and the agent do this by themselves. It cannot be undone, so "
     "check the clock first.",
     .options = {{OPT_KEEP_PERIODS}, {OPT_KEEP_HISTORY}}},
    {"deviations", "", 0, 0, deviations, "List the known departures from the standard",
     "Those that cost no security are accepted and reported. The others need --allow NAME. "
     "--strict refuses all."},
    {0},
};
