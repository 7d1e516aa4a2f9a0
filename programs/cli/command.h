/* Commands and options. Each command is described once, and that drives parsing and help. */
#ifndef MCXSEC_CLI_COMMAND_H
#define MCXSEC_CLI_COMMAND_H

#include "cli/options.h"
#include "lib/base/failure.h"
#include <stdio.h>

#define COMMAND_OPTIONS_MAX 40
#define UNLIMITED SIZE_MAX

typedef struct {
    option id;
    const char *help;
    bool required;
    bool repeatable;
} option_use;

typedef struct invocation invocation;

typedef struct {
    const char *name; /* one word or two */
    const char *operands;
    size_t least_operands;
    size_t most_operands;
    mcx_status (*run)(invocation *cli);
    const char *summary;
    const char *details;
    option_use options[COMMAND_OPTIONS_MAX];
} command;

/* Each list ends with a command that has no name. */
extern const command demo_commands[], kms_commands[], credential_commands[], group_commands[],
    regroup_commands[], key_commands[], send_commands[], spk_commands[], media_commands[],
    xml_commands[], data_commands[], kms_server_commands[], kms_user_commands[],
    kms_custody_commands[], enroll_commands[], gms_commands[], server_commands[], agent_commands[],
    inspect_commands[], history_commands[], backup_commands[], restore_commands[], store_commands[];

/* All commands, in the order of the help. NULL past the last. */
const command *command_at(size_t index);

/* Whether the command's name is `word`, or starts with it. */
bool command_is_in(const command *each, const char *word);

/* Runs a whole command line, without the program's name, and gives its exit status. */
int run_command_line(size_t count, char *const *words, FILE *out, FILE *err);

#endif
