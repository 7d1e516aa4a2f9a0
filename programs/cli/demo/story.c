#include "cli/demo/story.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

void story_fail(story *s, const char *action, const char *object)
{
    if (s->status == MCX_OK)
        s->status = REFUSE(s->cli, E_ENVIRONMENT, "the demo cannot %s %s: %s", action, object,
                           strerror(errno));
}

void story_expect(story *s, bool holds, const char *what)
{
    if (s->status == MCX_OK && !holds)
        s->status = REFUSE(s->cli, MCX_E_CRYPTO, "the demo went wrong at: %s", what);
}

void story_say(story *s, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    if (s->status == MCX_OK)
        (void)vfprintf(s->cli->out, format, arguments);
    va_end(arguments);
    (void)fflush(s->cli->out);
}

void story_save(story *s, const char *path, const char *format, ...)
{
    FILE *const file = s->status == MCX_OK ? fopen(path, "w") : NULL;
    va_list arguments;
    va_start(arguments, format);
    if (file)
        (void)vfprintf(file, format, arguments);
    va_end(arguments);
    if (!file || fclose(file) != 0)
        story_fail(s, "write", path);
}

static void keep_first_line(story *s, const char *path)
{
    FILE *const file = fopen(path, "r");
    if (!file || !fgets(s->output, BUFSIZ, file))
        s->output[0] = '\0';
    s->output[strcspn(s->output, "\n")] = '\0';
    if (file)
        (void)fclose(file);
}

void story_words(const story *s, command_words *command_line, const char *format, va_list arguments)
{
    *command_line = (command_words){0};
    (void)vsnprintf(command_line->line, sizeof command_line->line, format, arguments);
    (void)snprintf(command_line->split, sizeof command_line->split,
                   "mcxsec --backend %.8s --home %s", mcx_backend_name(s->cli->settings.backend),
                   command_line->line);
    for (char *rest = command_line->split;
         rest && command_line->count + 1 < COUNT_OF(command_line->words);)
        command_line->words[command_line->count++] = strsep(&rest, " ");
}

void story_step(story *s, int exit_status, const char *path, const char *format, ...)
{
    command_words typed;
    va_list arguments;
    va_start(arguments, format);
    story_words(s, &typed, format, arguments);
    va_end(arguments);
    if (s->status != MCX_OK)
        return;
    FILE *const out = fopen(path, "w");
    FILE *const err = fopen("errors", "w");
    const int result =
        out && err ? run_command_line(typed.count - 1, typed.words + 1, out, err) : -1;
    if (out)
        (void)fclose(out);
    if (err)
        (void)fclose(err);
    keep_first_line(s, result == exit_status ? path : "errors");
    if (result != exit_status)
        s->status = REFUSE(s->cli, MCX_E_CRYPTO, "the demo went wrong at 'mcxsec --home %s': %s",
                           typed.line, s->output);
}

uint32_t story_key_id(const story *s)
{
    return (uint32_t)strtoul(s->output + strcspn(s->output, " "), NULL, 16);
}
