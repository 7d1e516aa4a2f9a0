/* Writes the man pages from the command table: mcxsec.1, and one for each family of commands. */
#include "cli/help.h"

#include <ctype.h>
#include <stdlib.h>
#include <string.h>

static const char DESCRIPTION[] =
    "mcxsec delivers keys by MIKEY-SAKKE; keys, rekeys, revokes and regroups talk groups; and "
    "protects media, floor control and XML signalling. 'mcxsec demo' tells the whole story.\n\n"
    "Every party (a KMS, a user, a server) has a home folder, which is made on first use and is "
    "private to its owner. Options may stand before or after the command. A FILE may be - for "
    "standard input. Secrets never come as arguments.";

static const char CONFIGURATION[] =
    "A line of the --config file is 'option = value', with yes or no for a flag, and # starts a "
    "comment. Lines after [kms] or [kms serve] go only to commands of that name. The command line "
    "beats the file. Relative paths start at the file's folder.";

/* Whatever could be a request or an escape to roff stays text. */
static void print_escaped(FILE *out, const char *text, size_t length)
{
    for (size_t i = 0; i < length; i++) {
        switch (text[i]) {
        case '-':
            fputs("\\-", out);
            break;
        case '\\':
            fputs("\\e", out);
            break;
        case '\'':
            fputs("\\(aq", out);
            break;
        case '"':
            fputs("\\(dq", out);
            break;
        default:
            fprintf(out, "%s%c", i == 0 && text[i] == '.' ? "\\&" : "", text[i]);
        }
    }
}

static void print_line(FILE *out, const char *before, const char *text, const char *after)
{
    fputs(before, out);
    print_escaped(out, text, strlen(text));
    fputs(after, out);
}

static void print_paragraphs(FILE *out, const char *text)
{
    while (*text) {
        const size_t length = strcspn(text, "\n");
        print_escaped(out, text, length);
        fputs(length > 0 ? "\n" : ".PP\n", out);
        text += length + (text[length] != '\0');
    }
}

static void print_option(FILE *out, const option_use *use)
{
    print_line(out, ".TP\n\\fB\\-\\-", use->id->name, "\\fR");
    if (use->id->value)
        print_line(out, " \\fI", use->id->value, "\\fR");
    print_line(out, "\n", help_of_option(use), "\n");
}

/* The first word of the command's name, unless an earlier command has it too: then "". */
static help_line new_family(size_t index)
{
    help_line family;
    const char *const name = command_at(index)->name;
    (void)snprintf(family.text, sizeof family.text, "%.*s", (int)strcspn(name, " "), name);
    for (size_t i = 0; i < index; i++)
        if (command_is_in(command_at(i), family.text))
            return (help_line){""};
    return family;
}

static FILE *begin_page(const char *family)
{
    char name[64];
    char path[sizeof name + sizeof ".1"];
    (void)snprintf(name, sizeof name, "mcxsec%s%.40s", *family ? "-" : "", family);
    (void)snprintf(path, sizeof path, "%s.1", name);
    FILE *const out = fopen(path, "w");
    if (!out) {
        perror(path);
        exit(EXIT_FAILURE);
    }
    fputs(".TH ", out);
    for (const char *c = name; *c; c++)
        fputc(toupper((unsigned char)*c), out);
    fprintf(out, " 1 \"\" \"mcxsec %s\" \"mcxsec manual\"\n.nh\n.ad l\n.SH NAME\n", mcx_version());
    print_line(out, "", name, " \\- ");
    return out;
}

static void end_page(FILE *out)
{
    if (ferror(out) || fclose(out) != 0) {
        perror("a man page");
        exit(EXIT_FAILURE);
    }
}

static void write_family(size_t first, const char *family)
{
    FILE *const out = begin_page(family);
    if (strchr(command_at(first)->name, ' '))
        fprintf(out, "the %s commands of mcxsec\n", family);
    else
        print_line(out, "", command_at(first)->summary, "\n");
    fputs(".SH SYNOPSIS\n", out);
    for (size_t i = first; command_at(i); i++)
        if (command_is_in(command_at(i), family))
            print_line(out, i > first ? ".br\n" : "", help_synopsis(command_at(i)).text, "\n");
    fputs(".SH DESCRIPTION\n", out);
    for (size_t i = first; command_at(i); i++) {
        const command *const each = command_at(i);
        if (!command_is_in(each, family))
            continue;
        print_line(out, ".SS mcxsec ", each->name, "\n");
        print_line(out, "", each->summary, ".\n.PP\n");
        print_paragraphs(out, each->details);
        for (const option_use *use = each->options; use->id; use++)
            print_option(out, use);
    }
    fputs(".SH SEE ALSO\n.BR mcxsec (1)\nhas the options of every command, and the exit status.\n",
          out);
    end_page(out);
}

static void write_overview(void)
{
    FILE *const out = begin_page("");
    fputs(HELP_TAGLINE
          "\n.SH SYNOPSIS\n.B mcxsec\nCOMMAND [ARGUMENT]... [OPTION]...\n.SH DESCRIPTION\n",
          out);
    print_paragraphs(out, DESCRIPTION);
    fputs(".SH COMMANDS\n", out);
    for (size_t i = 0; command_at(i); i++) {
        if (i > 0 && help_heading(i))
            print_line(out, ".SS ", help_heading(i), "\n");
        print_line(out, ".TP 20\n.B ", command_at(i)->name, "\n");
        print_line(out, "", command_at(i)->summary, "\n");
    }
    fputs(".SH OPTIONS\n", out);
    for (const option *each = GLOBAL_OPTIONS; *each; each++)
        print_option(out, &(option_use){*each});
    fputs(".SH CONFIGURATION\n", out);
    print_paragraphs(out, CONFIGURATION);
    fputs(".SH EXIT STATUS\n" HELP_EXIT_STATUS "\n.SH SEE ALSO\n", out);
    for (size_t i = 0; command_at(i); i++)
        if (*new_family(i).text)
            print_line(out, ".BR mcxsec\\-", new_family(i).text, " (1),\n");
    fputs("and the manual in\n.I share/doc/mcxsec\nunder the prefix, such as /usr.\n", out);
    end_page(out);
}

int main(void)
{
    write_overview();
    for (size_t i = 0; command_at(i); i++)
        if (*new_family(i).text)
            write_family(i, new_family(i).text);
    return EXIT_SUCCESS;
}
