/* What --help prints. The man pages and the completions are made from the same parts. */
#ifndef MCXSEC_CLI_HELP_H
#define MCXSEC_CLI_HELP_H

#include "cli/command.h"

#define HELP_TAGLINE "keys and protection for 3GPP Mission Critical services (TS 33.180)"
#define HELP_EXIT_STATUS "0 done, 1 input refused, 2 wrong usage, 3 the environment failed."

typedef struct {
    char text[256];
} help_line;

/* The command's name, its operands and its options, with those that it needs spelled out. */
help_line help_synopsis(const command *each);

/* The heading that stands before command_at(index), or NULL. */
const char *help_heading(size_t index);

static inline const char *help_of_option(const option_use *use)
{
    return use->help ? use->help : use->id->help;
}

/* `family` may be NULL for all commands. */
void help_overview(FILE *out, const char *family);
void help_command(FILE *out, const command *chosen);

#endif
