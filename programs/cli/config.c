#include "cli/config.h"

#include "cli/input.h"
#include "cli/serving.h"

#include <string.h>

#define CONFIG_MAX ((size_t)1 << 20)
#define SETTINGS_MAX 1024

typedef struct {
    option id;
    const char *value; /* NULL for a flag that is switched off */
    size_t line;
    size_t rank; /* the words in its section's name: the most specific wins */
} setting;

typedef struct {
    const char *path;
    const char *section; /* NULL before the first */
    size_t line;
    size_t count;
    setting settings[SETTINGS_MAX];
} config;

static bool is_in_section(const command *each, const char *section)
{
    return !section || command_is_in(each, section) || strcmp(each->name, section) == 0;
}

static mcx_status read_section(invocation *cli, config *file, char *line)
{
    const size_t last = strlen(line) - 1;
    if (line[last] != ']')
        return MISUSE(cli, "a section's name ends with ]");
    line[last] = '\0';
    char *const name = plain_name(trim(line + 1));
    char *const gap = name + strcspn(name, " \t.");
    if (*gap) {
        const char *const second = trim(gap + 1);
        *gap = ' ';
        memmove(gap + 1, second, strlen(second) + 1);
    }
    file->section = name;
    for (size_t i = 0; command_at(i); i++)
        if (is_in_section(command_at(i), file->section))
            return MCX_OK;
    return MISUSE(cli, "[%s] names no command", file->section);
}

static mcx_status read_flag(invocation *cli, setting *entry)
{
    static const char *const words[] = {"no", "yes", "false", "true", "off", "on", "0", "1"};
    for (size_t i = 0; i < COUNT_OF(words); i++) {
        if (strcasecmp(entry->value, words[i]) == 0) {
            entry->value = i % 2 ? "" : NULL;
            return MCX_OK;
        }
    }
    return MISUSE(cli, "%s is yes or no", entry->id->name);
}

static mcx_status resolve_path(invocation *cli, const config *file, setting *entry)
{
    const char *const slash = strrchr(file->path, '/');
    const char *const value = entry->value;
    if (!option_is_path(entry->id))
        return MCX_OK;
    if (*value == '~' || *value == '$')
        return MISUSE(cli, "no shell expands the %c here: write the path in full", *value);
    if (!slash || *value == '/' || strcmp(value, "-") == 0 || strstr(value, "://"))
        return MCX_OK;
    const size_t size = strlen(file->path) + strlen(value) + 1;
    char *const path = own(cli, size, NULL);
    if (!path)
        return MCX_E_MEMORY;
    (void)snprintf(path, size, "%.*s/%s", (int)(slash - file->path), file->path, value);
    entry->value = path;
    return MCX_OK;
}

/* A value in a code page would match no token's claim, and perhaps name another file. */
static mcx_status read_value(invocation *cli, const config *file, setting *entry)
{
    const size_t length = strlen(entry->value);
    char *const printable = own(cli, length + 1, NULL);
    if (!printable)
        return MCX_E_MEMORY;
    mcx_text_printable(entry->value, length, printable);
    if (length == 0)
        return MISUSE(cli, "%s needs its %s", entry->id->name, entry->id->value);
    if (starts_with_quote(entry->value))
        return MISUSE(cli, "the quote before the value of %s is not closed at its end",
                      entry->id->name);
    if (strcmp(printable, entry->value) != 0)
        return MISUSE(cli, "the value of %s is not UTF-8 text: save the file as that",
                      entry->id->name);
    return resolve_path(cli, file, entry);
}

static bool is_repeatable(const command *by, option id)
{
    for (const option_use *use = by->options; use->id; use++)
        if (strcmp(use->id->name, id->name) == 0)
            return use->repeatable;
    return id == OPT_ALLOW;
}

static mcx_status keep(invocation *cli, config *file, setting entry)
{
    for (const setting *each = file->settings; each < file->settings + file->count; each++)
        if (strcmp(each->id->name, entry.id->name) == 0 && each->rank == entry.rank &&
            !is_repeatable(cli->chosen, entry.id))
            return MISUSE(cli, "%s is set in line %zu already", entry.id->name, each->line);
    if (file->count == SETTINGS_MAX)
        return MISUSE(cli, "the limit is %d settings for one command", SETTINGS_MAX);
    file->settings[file->count++] = entry;
    return MCX_OK;
}

/* A certificate at the top of a file is a server's, whose key a client may be unable to read. */
static bool applies(const command *chosen, const config *file, option id)
{
    if (!file->section && (id == OPT_TLS_CERT || id == OPT_TLS_KEY))
        return command_serves_tls(chosen);
    return is_in_section(chosen, file->section) && command_takes(chosen, id);
}

static mcx_status read_setting(invocation *cli, config *file, char *line)
{
    char *const sign = strpbrk(line, "=:");
    if (sign)
        *sign = '\0';
    const char *const name = plain_name(trim(line + strspn(line, "-")));
    setting entry = {.value = sign ? unquote(trim(sign + 1)) : "",
                     .line = file->line,
                     .rank = !file->section               ? 0
                             : strchr(file->section, ' ') ? 2
                                                          : 1};
    for (size_t i = 0; command_at(i) && !entry.id; i++)
        if (is_in_section(command_at(i), file->section))
            entry.id = command_option(command_at(i), name);
    /* The line is not echoed: the file might be a key, named by mistake. */
    if (!entry.id || entry.id == OPT_CONFIG)
        return sign && strlen(name) < 24
                   ? MISUSE(cli, "there is no option \"%s\" for this section", name)
                   : MISUSE(cli, "expected OPTION = VALUE");
    if (!entry.id->value && !sign)
        entry.value = "yes";
    TRY(entry.id->value ? read_value(cli, file, &entry) : read_flag(cli, &entry));
    if (applies(cli->chosen, file, entry.id) && !given(cli, entry.id))
        return keep(cli, file, entry);
    return MCX_OK;
}

static bool is_overridden(const config *file, const setting *entry)
{
    for (size_t i = 0; i < file->count; i++)
        if (file->settings[i].rank > entry->rank &&
            strcmp(file->settings[i].id->name, entry->id->name) == 0)
            return true;
    return false;
}

mcx_status read_config(invocation *cli)
{
    input text;
    if (!given(cli, OPT_CONFIG))
        return MCX_OK;
    config *const file = own(cli, sizeof *file, NULL);
    if (!file)
        return MCX_E_MEMORY;
    file->path = value_of(cli, OPT_CONFIG);
    TRY(input_read(cli, file->path, CONFIG_MAX, &text));
    TRY(input_as_text(cli, &text));
    file->line = 1;
    for (char *line; (line = input_next_line(&text.data)) != NULL; file->line++) {
        line = cut_comment(line);
        const mcx_status status = !*line         ? MCX_OK
                                  : *line == '[' ? read_section(cli, file, line)
                                                 : read_setting(cli, file, line);
        if (status != MCX_OK)
            return REFUSE(cli, status, "%s, line %zu: %s", text.name, file->line, cli->error.text);
    }
    for (const setting *each = file->settings; each < file->settings + file->count; each++)
        if (each->value && !is_overridden(file, each))
            TRY(add_option(cli, each->id, each->value, file->count));
    return MCX_OK;
}
