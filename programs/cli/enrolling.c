#include "cli/enrolling.h"

#include "cli/home_kms.h"
#include "cli/input.h"
#include "lib/base/json.h"

#include <string.h>

#define TOKEN_FILE_MAX ((size_t)1 << 18)
#define ATTEMPTS_MAX 1000

const option_spec OPT_TRANSPORT_KEY[] = {
    {"transport-key", "FILE", "the user's TrK, from 'kms transport'; needed once, and then kept"}};
const option_spec OPT_ATTEMPTS[] = {
    {"attempts", "N", "how often to try while the KMS is away or busy (default: 5)"}};

static char *after_word(char *text, const char *word)
{
    return strncasecmp(text, word, strlen(word)) == 0 ? trim(text + strlen(word)) : text;
}

mcx_status read_token(invocation *cli, const char *path, const char **token)
{
    input file;
    TRY(input_read(cli, path, TOKEN_FILE_MAX, &file));
    TRY(input_as_text(cli, &file));
    char *text = trim(file.data);
    if (*text == '{') {
        json_error_t problem;
        json_auto_t *response = json_loads(text, 0, &problem);
        if (!response) /* jansson's text might quote the token */
            return REFUSE(cli, MCX_E_MALFORMED, "%s is not valid JSON: see line %d", file.name,
                          problem.line);
        const char *const found = json_text_at(response, "access_token");
        memcpy(text, found, strlen(found) + 1);
    } else {
        text = after_word(after_word(unquote(text), "Authorization:"), "Bearer ");
    }
    *token = text;
    if (!*text || strpbrk(text, " \t\n"))
        return REFUSE(cli, MCX_E_MALFORMED,
                      "%s must hold one access token, or JSON with an \"access_token\"", file.name);
    return MCX_OK;
}

mcx_status read_enrolment_options(invocation *cli, const char *url, enrolment_options *options)
{
    uint64_t attempts = 0;
    transport_record *transport = NULL;
    TRY(check_tls_pair(cli));
    TRY(option_number(cli, OPT_ATTEMPTS, 1, ATTEMPTS_MAX, &attempts));
    if (given(cli, OPT_TRANSPORT_KEY))
        TRY(read_transport(cli, value_of(cli, OPT_TRANSPORT_KEY), &transport));
    *options = (enrolment_options){
        .url = url,
        .user = value_of(cli, OPT_AS),
        .client = {value_of(cli, OPT_CA), given(cli, OPT_INSECURE),
                   .certificate_file = value_of(cli, OPT_TLS_CERT),
                   .key_file = value_of(cli, OPT_TLS_KEY)},
        .attempts = (unsigned)attempts,
        .stand_in = given(cli, OPT_AT) ? cli->now : 0,
        .replace = given(cli, OPT_REPLACE),
        .transport = transport,
    };
    return read_token(cli, value_of(cli, OPT_TOKEN_FILE), &options->token);
}

static void release_enrolment(void *slot)
{
    enrolment_free(*(enrolment **)slot);
}

mcx_status enrol_home(invocation *cli, const enrolment_options *options, enrolment_outcome *outcome)
{
    enrolment **const job = own(cli, sizeof(enrolment *), release_enrolment);
    if (!job)
        return MCX_E_MEMORY;
    TRY(home_begin(cli, READING));
    TRY(enrolment_new(cli->db, options, job, &cli->error));
    TRY(home_commit(cli));
    TRY(enrolment_fetch(*job, &cli->error));
    TRY(home_begin(cli, WRITING));
    TRY(enrolment_apply(*job, cli->db, cli->ring, outcome, &cli->error));
    return home_commit(cli);
}
