#include "cli/help.h"
#include "cli/output.h"

#include <string.h>

enum {
    EXIT_DONE,
    EXIT_REFUSED,
    EXIT_USAGE,
    EXIT_ENVIRONMENT
};

const command *command_at(size_t index)
{
    static const command *const lists[] = {
        demo_commands,        kms_commands,     kms_server_commands, kms_user_commands,
        kms_custody_commands, enroll_commands,  credential_commands, group_commands,
        regroup_commands,     key_commands,     send_commands,       spk_commands,
        media_commands,       xml_commands,     data_commands,       gms_commands,
        server_commands,      agent_commands,   backup_commands,     restore_commands,
        store_commands,       inspect_commands, history_commands,
    };
    for (size_t i = 0; i < COUNT_OF(lists); i++)
        for (const command *each = lists[i]; each->name; each++)
            if (index-- == 0)
                return each;
    return NULL;
}

bool command_is_in(const command *each, const char *word)
{
    const size_t length = strcspn(each->name, " ");
    return strlen(word) == length && strncmp(each->name, word, length) == 0;
}

static void print_version(FILE *out)
{
    fprintf(out, "mcxsec %s\nback ends:", mcx_version());
    for (mcx_backend each = MCX_BACKEND_PORTABLE; mcx_backend_name(each); each++)
        if (mcx_backend_available(each))
            fprintf(out, " %s", mcx_backend_name(each));
    fputs("\n", out);
}

static mcx_status explain_commands(invocation *cli)
{
    const char *const family = cli->operands.count > 0 ? cli->operands.items[0] : NULL;
    bool known = !family;
    for (size_t i = 0; family && command_at(i); i++)
        known |= command_is_in(command_at(i), family);
    if (!known)
        return MISUSE(cli, "there is no command \"%s\"", family);
    if (cli->operands.count > 1)
        return MISUSE(cli, "there is no command \"%s %s\"", family, cli->operands.items[1]);
    help_overview(given(cli, OPT_HELP) ? cli->out : cli->err, family);
    cli->reported = !given(cli, OPT_HELP);
    return given(cli, OPT_HELP) ? MCX_OK : MCX_E_ARGUMENT;
}

static mcx_status dispatch(invocation *cli, size_t count, char *const *words)
{
    TRY(parse_arguments(cli, count, words));
    if (given(cli, OPT_VERSION)) {
        print_version(cli->out);
    } else if (!cli->chosen) {
        TRY(explain_commands(cli));
    } else if (given(cli, OPT_HELP)) {
        help_command(cli->out, cli->chosen);
    } else {
        TRY(check_arguments(cli));
        const mcx_status status = cli->chosen->run(cli);
        TRY(cli->ring ? ring_storage_verdict(&cli->storage, cli->ring, status, &cli->error)
                      : status);
    }
    return flush_output(cli);
}

int run_command_line(size_t count, char *const *words, FILE *out, FILE *err)
{
    static const int exits[] = {
        [MCX_CLASS_OK] = EXIT_DONE,
        [MCX_CLASS_INPUT] = EXIT_REFUSED,
        [MCX_CLASS_KEY] = EXIT_REFUSED,
        [MCX_CLASS_CALLER] = EXIT_USAGE,
        [MCX_CLASS_SYSTEM] = EXIT_ENVIRONMENT,
    };
    invocation cli = {.out = out, .err = err};
    const mcx_status status = dispatch(&cli, count, words);
    if (status != MCX_OK && !cli.reported)
        print_failure(&cli);
    invocation_end(&cli);
    return exits[mcx_status_class(status)];
}
