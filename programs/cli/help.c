#include "cli/help.h"

#include <string.h>

#define WIDTH 80
#define COMMAND_COLUMN 22
#define OPTION_COLUMN 24

/* A 'quoted command', a [bracket] and an --option VALUE each stay on one line. */
static size_t word_length(const char *text)
{
    const char *const close = *text == '\'' || *text == '[' ? strpbrk(text + 1, "']\n") : NULL;
    size_t length = close ? (size_t)(close - text) : 0;
    length += strcspn(text + length, " \n");
    if (*text == '-' && text[length] == ' ' &&
        strspn(text + length + 1, "ABCDEFGHIJKLMNOPQRSTUVWXYZ") > 2)
        length += 1 + strcspn(text + length + 1, " \n");
    return length;
}

/* The line so far ends at `margin`, where each further line starts too. */
static void print_wrapped(FILE *out, size_t margin, const char *text)
{
    for (size_t column = margin; *text;) {
        const size_t gap = strspn(text, " ");
        const size_t length = gap + word_length(text + gap);
        if (*text == '\n' || (column > margin && column + length > WIDTH)) {
            fprintf(out, "\n%*s", (int)margin, "");
            column = margin;
            text += *text == '\n' ? 1 : gap;
        } else {
            fprintf(out, "%.*s", (int)length, text);
            column += length;
            text += length;
        }
    }
    fputc('\n', out);
}

static void print_entry(FILE *out, size_t used, size_t margin, const char *text)
{
    if (used + 2 > margin) {
        fputc('\n', out);
        used = 0;
    }
    fprintf(out, "%*s", (int)(margin - used), "");
    print_wrapped(out, margin, text);
}

static void print_option(FILE *out, const option_use *use)
{
    const option id = use->id;
    const int used =
        fprintf(out, "  --%s%s%s", id->name, id->value ? " " : "", id->value ? id->value : "");
    print_entry(out, used > 0 ? (size_t)used : 0, OPTION_COLUMN, help_of_option(use));
}

const char *help_heading(size_t index)
{
    static const char *const headings[][2] = {
        {"demo", "Commands"},
        {"kms", "Commands of a Key Management Server (KMS)"},
        {"enroll", "Commands for identity keys and trust"},
        {"group", "Commands of a Group Management Server (GMS)"},
        {"key", "Commands for the keys that a party holds"},
        {"media", "Commands for packets, signalling and data"},
        {"gms", "Commands that carry keys over SIP"},
        {"backup", "Commands for the store of any party"},
        {"inspect", "Commands for troubleshooting"},
    };
    for (size_t i = 0; i < COUNT_OF(headings); i++) {
        size_t first = 0;
        while (first < index && !command_is_in(command_at(first), headings[i][0]))
            first++;
        if (first == index && command_is_in(command_at(index), headings[i][0]))
            return headings[i][1];
    }
    return NULL;
}

static void append(help_line *line, const char *before, const char *text)
{
    const size_t used = strlen(line->text);
    (void)snprintf(line->text + used, sizeof line->text - used, "%s%s", before, text);
}

help_line help_synopsis(const command *each)
{
    help_line line = {""};
    append(&line, "mcxsec ", each->name);
    append(&line, *each->operands ? " " : "", each->operands);
    for (const option_use *use = each->options; use->id; use++) {
        if (use->required) {
            append(&line, " --", use->id->name);
            append(&line, " ", use->id->value);
        }
    }
    append(&line, " ", "[OPTION]...");
    return line;
}

void help_overview(FILE *out, const char *family)
{
    fprintf(out, "%sUsage: mcxsec COMMAND [ARGUMENT]... [OPTION]...\n%s",
            family ? "" : "mcxsec: " HELP_TAGLINE "\n\n", family ? "\nCommands:\n" : "");
    for (size_t i = 0; command_at(i); i++) {
        const command *const each = command_at(i);
        if (!family && help_heading(i))
            fprintf(out, "\n%s:\n", help_heading(i));
        if (!family || command_is_in(each, family)) {
            fprintf(out, "  %s", each->name);
            print_entry(out, 2 + strlen(each->name), COMMAND_COLUMN, each->summary);
        }
    }
    if (!family) {
        fputs("\nOptions of every command:\n", out);
        for (const option *each = GLOBAL_OPTIONS; *each; each++)
            print_option(out, &(option_use){*each});
        fputs("\nA FILE may be - for standard input.\nExit status: " HELP_EXIT_STATUS "\n", out);
    }
    fputs("\n'mcxsec COMMAND --help' explains one command.\n", out);
}

void help_command(FILE *out, const command *chosen)
{
    static const char usage[] = "Usage: ";
    fputs(usage, out);
    print_wrapped(out, strlen(usage), help_synopsis(chosen).text);
    fprintf(out, "\n%s.\n\n", chosen->summary);
    print_wrapped(out, 0, chosen->details);
    if (chosen->options[0].id)
        fputs("\nOptions:\n", out);
    for (const option_use *use = chosen->options; use->id; use++)
        print_option(out, use);
    fputs("\n'mcxsec --help' lists the options of every command, such as --home and --json.\n",
          out);
}
