/* Commands and options. Each command is described once, and that drives parsing and help. */
#ifndef MCXSEC_CLI_COMMAND_H
#define MCXSEC_CLI_COMMAND_H

#include "common/failure.h"
#include <stdio.h>

typedef enum {
    OPT_NONE,
    /* Every command takes these. */
    OPT_HOME,
    OPT_JSON,
    OPT_SHOW_SECRETS,
    OPT_AT,
    OPT_AS,
    OPT_ALLOW,
    OPT_STRICT,
    OPT_BACKEND,
    OPT_HELP,
    OPT_VERSION,
    /* A command lists those of these that it takes. */
    OPT_ACTIVATE,
    OPT_ALL,
    OPT_CID,
    OPT_COLUMN,
    OPT_CS_ID,
    OPT_EXPIRE,
    OPT_EXPLICIT_POLICY,
    OPT_FRESHNESS,
    OPT_FROM,
    OPT_FROM_KMS,
    OPT_GROUP,
    OPT_HIDE,
    OPT_ID_FORM,
    OPT_ID_FORMAT,
    OPT_ITEM,
    OPT_KEY,
    OPT_KMS,
    OPT_MEMBER,
    OPT_MEMBERS,
    OPT_NO_REKEY,
    OPT_OFFSET,
    OPT_PEER,
    OPT_PERIOD,
    OPT_PERIOD_LIMIT,
    OPT_PERIODS,
    OPT_REKEY,
    OPT_REKEY_ON_ADD,
    OPT_REMOVE,
    OPT_REPLACE,
    OPT_RTCP,
    OPT_SDP,
    OPT_SHORT_MKI,
    OPT_SIP_ID,
    OPT_TALKER,
    OPT_TEXT,
    OPT_TO,
    OPT_TO_SELF,
    OPT_TYPE,
    OPT_URI,
    OPT_USER,
    OPT_VIDEO,
    OPTION_COUNT
} option;

#define FIRST_LOCAL_OPTION OPT_ACTIVATE
#define COMMAND_OPTIONS_MAX 16
#define UNLIMITED SIZE_MAX

typedef struct {
    const char *name;
    const char *value; /* NULL for a flag */
    const char *help;  /* unless the command has its own words for it */
} option_spec;

extern const option_spec option_specs[OPTION_COUNT];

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
    xml_commands[], data_commands[];

/* All commands, in the order of the help. NULL past the last. */
const command *command_at(size_t index);

/* Whether the command's name is `word`, or starts with it. */
bool command_is_in(const command *each, const char *word);

/* `family` may be NULL for all commands. */
void help_overview(FILE *out, const char *family);
void help_command(FILE *out, const command *chosen);

/* Runs a whole command line, without the program's name, and gives its exit status. */
int run_command_line(size_t count, char *const *words, FILE *out, FILE *err);

#endif
