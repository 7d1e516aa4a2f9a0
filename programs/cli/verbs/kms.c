#include "cli/home_kms.h"
#include "cli/output.h"

#define SECONDS_MAX UINT64_C(100000000000)

static const option_spec OPT_ID_FORMAT[] = {
    {"id-format", "N", "2 for hashed UIDs (default), 1 for RFC 6509's monthly form"}};
static const option_spec OPT_OFFSET[] = {
    {"offset", "S", "when key periods start, in seconds from 1900 (default: 0)"}};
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
    mcx_certificate certificate = MCX_INIT(mcx_certificate);
    mcx_kms *existing;
    mcx_kms **const kms = own_kms(cli);
    if (!kms)
        return MCX_E_MEMORY;
    TRY(read_options(cli, &options));
    TRY(mcx_kms_create(&options, kms, &cli->error));
    TRY(home_begin(cli, WRITING));
    TRY(home_load_kms(cli, &existing));
    mcx_kms_certificate(existing ? existing : *kms, &certificate);
    if (existing)
        return REFUSE(cli, MCX_E_CONFLICT,
                      "this home already has the KMS %s, and master secrets are never overwritten",
                      certificate.kms_uri);
    TRY(mcx_keyring_add_certificate(cli->ring, &certificate, &cli->error));
    TRY(home_save_kms(cli, *kms));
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

static mcx_status open_kms(invocation *cli, mcx_kms **kms, mcx_buffer **document)
{
    *document = own_buffer(cli);
    if (!*document)
        return MCX_E_MEMORY;
    TRY(home_begin(cli, READING));
    TRY(home_load_kms(cli, kms));
    if (!*kms)
        return REFUSE(cli, MCX_E_NOT_FOUND,
                      "this home has no KMS: run 'mcxsec kms init', or choose another with --home");
    return home_commit(cli);
}

static mcx_status cert(invocation *cli)
{
    mcx_kms *kms;
    mcx_buffer *document;
    TRY(open_kms(cli, &kms, &document));
    TRY(mcx_kms_write_certificate(kms, cli->now, document, &cli->error));
    return print_document(cli, document);
}

static mcx_status issue(invocation *cli)
{
    mcx_kms *kms;
    mcx_buffer *document;
    uint64_t periods = 1;
    TRY(option_number(cli, OPT_PERIODS, 1, MCX_PERIODS_MAX, &periods));
    TRY(open_kms(cli, &kms, &document));
    TRY(mcx_kms_write_key_sets(kms, cli->operands.items[0], (size_t)periods, cli->now, document,
                               &cli->error));
    warn_if_exposed(cli);
    return print_document(cli, document);
}

const command kms_commands[] = {
    {"kms init", "", 0, 0, init, "Make a security domain",
     "Draws the master secrets and keeps them in the home folder. They open every message of the "
     "domain, so guard that folder. An existing domain is never overwritten.",
     .options = {{OPT_URI, .required = true}, {OPT_PERIOD}, {OPT_OFFSET}, {OPT_ID_FORMAT}}},
    {"kms cert", "", 0, 0, cert, "Print the domain's certificate",
     "Prints a KmsResponse (TS 33.180 D.3). Every user, GMS and server of the domain imports it, "
     "and so do partner domains."},
    {"kms issue", "URI", 1, 1, issue, "Print a user's key set",
     "Prints a KmsResponse with the secret keys of URI for the present key period, in clear. Give "
     "it to that user alone. The URI counts exactly as written, letter case too.",
     .options = {{OPT_PERIODS}}},
    {0},
};
