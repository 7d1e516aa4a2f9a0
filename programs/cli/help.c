#include "cli/command.h"

#include <string.h>

#define WIDTH 96

static void print_wrapped(FILE *out, const char *text)
{
    while (*text) {
        size_t length = strcspn(text, "\n");
        if (length > WIDTH)
            for (length = WIDTH; length > 1 && text[length] != ' ';)
                length--;
        fprintf(out, "%.*s\n", (int)length, text);
        text += length + (text[length] != '\0');
    }
}

static void print_option(FILE *out, option id, const char *help)
{
    char label[64];
    (void)snprintf(label, sizeof label, "--%s %s", id->name, id->value ? id->value : "");
    fprintf(out, "  %-21s %s\n", label, help ? help : id->help);
}

void help_overview(FILE *out, const char *family)
{
    if (!family)
        fputs("mcxsec: keys and protection for 3GPP Mission Critical services (TS 33.180)\n\n",
              out);
    fputs("Usage: mcxsec COMMAND [ARGUMENT]... [OPTION]...\n\nCommands:\n", out);
    for (size_t i = 0; command_at(i); i++)
        if (!family || command_is_in(command_at(i), family))
            fprintf(out, "  %-19s %s\n", command_at(i)->name, command_at(i)->summary);
    if (!family) {
        fputs("\nOptions of every command:\n", out);
        for (const option *each = GLOBAL_OPTIONS; *each; each++)
            print_option(out, *each, NULL);
        fputs("\nA FILE may be - for standard input.\n"
              "Exit status: 0 done, 1 input refused, 2 wrong usage, 3 the environment failed.\n",
              out);
    }
    fputs("\n'mcxsec COMMAND --help' explains one command.\n", out);
}

void help_command(FILE *out, const command *chosen)
{
    fprintf(out, "Usage: mcxsec %s%s%s", chosen->name, *chosen->operands ? " " : "",
            chosen->operands);
    for (const option_use *use = chosen->options; use->id; use++)
        if (use->required)
            fprintf(out, " --%s %s", use->id->name, use->id->value);
    fprintf(out, " [OPTION]...\n\n%s.\n\n", chosen->summary);
    print_wrapped(out, chosen->details);
    if (chosen->options[0].id)
        fputs("\nOptions:\n", out);
    for (const option_use *use = chosen->options; use->id; use++)
        print_option(out, use->id, use->help);
    fputs("\n'mcxsec --help' lists the options of every command, such as --home and --json.\n",
          out);
}
