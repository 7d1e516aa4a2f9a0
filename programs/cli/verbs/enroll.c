#include "cli/credential_output.h"
#include "cli/enrolling.h"
#include "cli/output.h"

static const option_spec OPT_NO_TRANSPORT_KEY[] = {
    {"no-transport-key", NULL,
     "the KMS has removed the user's TrK: enrol without it, and erase it"}};

static void on_note(void *cli, const char *text)
{
    note(cli, "%s", text);
}

static mcx_status enroll(invocation *cli)
{
    enrolment_options options;
    credential_reporter reports = {cli};
    enrolment_outcome outcome = {report_credential, &reports};
    TRY(read_enrolment_options(cli, cli->operands.items[0], &options));
    options.drop_transport = given(cli, OPT_NO_TRANSPORT_KEY);
    if (options.drop_transport && options.transport)
        return MISUSE(cli, "--transport-key and --no-transport-key contradict each other");
    options.notify = on_note;
    options.context = cli;
    TRY(hold_output(cli));
    TRY(enrol_home(cli, &options, &outcome));
    TRY(reports.status);
    TRY(release_output(cli));
    if (outcome.revoked)
        return REFUSE(cli, MCX_E_REVOKED, "the KMS has revoked its certificate or these keys");
    if (!outcome.transport_renewed)
        return MCX_OK;
    /* Now that the new TrK is safely stored, using it lets the KMS retire the old one. */
    if (enrol_home(cli, &options, NULL) == MCX_OK)
        note(cli, "the KMS has renewed the transport key");
    else
        note(cli, "the transport key is renewed, but not yet confirmed: %s", cli->error.text);
    return MCX_OK;
}

const command enroll_commands[] = {
    {"enroll", "URL", 1, 1, enroll, "Fetch the certificate and this user's keys from a KMS",
     "URL is the KMS's base URL. Fetches its certificate, the key sets for this key period and the "
     "next, and its partners' certificates, and validates all before it stores any. Run it again "
     "at least once in each key period.\n\nThe keys are those of the identity in the token. If it "
     "has several, --as chooses.",
     .options = {{OPT_TOKEN_FILE, .required = true},
                 CLIENT_TLS_OPTIONS,
                 {OPT_INSECURE, "allow an http: URL; TLS is always verified"},
                 ENROLMENT_OPTIONS,
                 {OPT_NO_TRANSPORT_KEY},
                 {OPT_REPLACE}}},
    {0},
};
