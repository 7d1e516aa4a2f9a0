/* Prints the command table as two shell functions, which the completions for bash and zsh share. */
#include "cli/help.h"

#include <stdlib.h>

static void print_option(const option_use *use)
{
    const option id = use->id;
    printf("--%s\t%s\t%s\n", id->name,
           !id->value           ? "flag"
           : option_is_path(id) ? "path"
                                : "text",
           help_of_option(use));
}

int main(void)
{
    puts("# Each line: a command, its operands or \"-\", and its summary, between tabs.\n"
         "_mcxsec_commands() {\n    cat <<'END'");
    for (size_t i = 0; command_at(i); i++) {
        const command *const each = command_at(i);
        printf("%s\t%s\t%s\n", each->name, *each->operands ? each->operands : "-", each->summary);
    }
    puts("END\n}\n\n"
         "# Each line: an option of the command $1; flag, path or text; and its help.\n"
         "_mcxsec_options() {\n    case $1 in");
    for (size_t i = 0; command_at(i); i++) {
        printf("    '%s') cat <<'END' ;;\n", command_at(i)->name);
        for (const option_use *use = command_at(i)->options; use->id; use++)
            print_option(use);
        puts("END");
    }
    puts("    esac\n    cat <<'END'");
    for (const option *each = GLOBAL_OPTIONS; *each; each++)
        print_option(&(option_use){*each});
    puts("END\n}\n");
    return fflush(stdout) == 0 && !ferror(stdout) ? EXIT_SUCCESS : EXIT_FAILURE;
}
