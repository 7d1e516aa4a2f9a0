/* From words to a command, its operands and its options, which may stand anywhere. */
#include "cli/invocation.h"

#include "cli/config.h"
#include "lib/base/clock.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#define KEY_ID_DIGITS 8

struct given_option {
    given_option *next;
    option id;
    word_list values;
    size_t words_before; /* the operands before its first use, with the command's name */
};

static mcx_status append(invocation *cli, word_list *list, const char *word, size_t most)
{
    if (!list->items)
        list->items = own(cli, most * sizeof *list->items, NULL);
    if (!list->items)
        return MCX_E_MEMORY;
    list->items[list->count++] = word;
    return MCX_OK;
}

static given_option *find_given(const invocation *cli, option id)
{
    given_option *each = cli->options;
    while (each && strcmp(each->id->name, id->name) != 0)
        each = each->next;
    return each;
}

word_list values_of(const invocation *cli, option id)
{
    const given_option *const found = find_given(cli, id);
    return found ? found->values : (word_list){0};
}

const char *value_of(const invocation *cli, option id)
{
    const word_list values = values_of(cli, id);
    return values.count > 0 ? values.items[values.count - 1] : NULL;
}

bool precedes_operands(const invocation *cli, option id)
{
    const given_option *const found = find_given(cli, id);
    return found && found->words_before <= (strchr(cli->chosen->name, ' ') ? 2U : 1U);
}

mcx_status add_option(invocation *cli, option id, const char *value, size_t most)
{
    given_option *entry = find_given(cli, id);
    if (!entry) {
        entry = own(cli, sizeof *entry, NULL);
        if (!entry)
            return MCX_E_MEMORY;
        *entry = (given_option){cli->options, id, .words_before = cli->operands.count};
        cli->options = entry;
    }
    return append(cli, &entry->values, value, most);
}

static bool is_named(option id, const char *name, size_t length)
{
    return strlen(id->name) == length && strncmp(id->name, name, length) == 0;
}

static option global_named(const char *name, size_t length)
{
    const option *each = GLOBAL_OPTIONS;
    while (*each && !is_named(*each, name, length))
        each++;
    return *each;
}

static const option_use *use_named(const command *by, const char *name, size_t length)
{
    for (const option_use *use = by->options; use->id; use++)
        if (is_named(use->id, name, length))
            return use;
    return NULL;
}

option command_option(const command *by, const char *name)
{
    const option_use *const use = use_named(by, name, strlen(name));
    return use ? use->id : global_named(name, strlen(name));
}

static option option_named(const char *name, size_t length)
{
    for (size_t i = 0; command_at(i); i++) {
        const option_use *const use = use_named(command_at(i), name, length);
        if (use)
            return use->id;
    }
    return global_named(name, length);
}

/* Moves `*next` past the option and its value. */
static mcx_status take_option(invocation *cli, size_t count, char *const *words, size_t *next)
{
    const char *const word = words[(*next)++];
    const char *const name = strcmp(word, "-h") == 0 ? "help" : word[1] == '-' ? word + 2 : word;
    const size_t length = strcspn(name, "=");
    const option id = option_named(name, length);
    if (!id)
        return MISUSE(cli, "there is no option %.*s", (int)strcspn(word, "="), word);
    const char *value = name[length] ? name + length + 1 : NULL;
    if (!id->value && value)
        return MISUSE(cli, "--%s takes no value", id->name);
    if (id->value && !value && *next == count)
        return MISUSE(cli, "--%s needs its %s", id->name, id->value);
    if (id->value && !value)
        value = words[(*next)++];
    return add_option(cli, id, value ? value : "", count);
}

static void drop_operands(invocation *cli, size_t count)
{
    cli->operands.items += count;
    cli->operands.count -= count;
}

static void choose_command(invocation *cli)
{
    const word_list *const words = &cli->operands;
    for (size_t i = 0; words->count > 0 && command_at(i); i++) {
        const command *const each = command_at(i);
        const char *const second = strchr(each->name, ' ');
        if (command_is_in(each, words->items[0]) &&
            (!second || (words->count > 1 && strcmp(second + 1, words->items[1]) == 0))) {
            cli->chosen = each;
            drop_operands(cli, second ? 2 : 1);
            return;
        }
    }
}

mcx_status parse_arguments(invocation *cli, size_t count, char *const *words)
{
    bool only_operands = false;
    mcx_status status = MCX_OK;
    for (size_t next = 0; next < count && status == MCX_OK;) {
        const char *const word = words[next];
        if (only_operands || word[0] != '-' || word[1] == '\0') {
            const bool asks_for_help = cli->operands.count == 0 && strcmp(word, "help") == 0;
            status = asks_for_help ? add_option(cli, OPT_HELP, word, count)
                                   : append(cli, &cli->operands, word, count);
            next++;
        } else if (strcmp(word, "--") == 0) {
            only_operands = true;
            next++;
        } else {
            status = take_option(cli, count, words, &next);
        }
    }
    choose_command(cli);
    return status;
}

static mcx_status check_options(invocation *cli)
{
    const command *const chosen = cli->chosen;
    for (const given_option *each = cli->options; each; each = each->next) {
        const char *const name = each->id->name;
        const option_use *const use = use_named(chosen, name, strlen(name));
        if (!command_takes(chosen, each->id))
            return MISUSE(cli, "'%s' does not take --%s", chosen->name, name);
        if (use && each->values.count > 1 && each->id->value && !use->repeatable)
            return MISUSE(cli, "--%s is given more than once", name);
    }
    for (const option_use *use = chosen->options; use->id; use++)
        if (use->required && !given(cli, use->id))
            return MISUSE(cli, "'%s' needs --%s %s", chosen->name, use->id->name, use->id->value);
    return MCX_OK;
}

static mcx_status allow(invocation *cli, const char *name, size_t length)
{
    for (mcx_deviations bit = 1; bit != 0; bit <<= 1) {
        const char *const known = mcx_deviation_name(bit);
        if (known && strlen(known) == length && strncasecmp(known, name, length) == 0) {
            cli->settings.allow |= bit;
            return MCX_OK;
        }
    }
    return MISUSE(cli, "there is no deviation \"%.*s\"; 'mcxsec deviations' lists them",
                  (int)length, name);
}

static mcx_status read_backend(invocation *cli)
{
    const char *const name =
        given(cli, OPT_BACKEND) ? value_of(cli, OPT_BACKEND) : getenv("MCXSEC_BACKEND");
    if (!name || !*name)
        return MCX_OK;
    for (mcx_backend each = MCX_BACKEND_AUTO; mcx_backend_name(each); each++) {
        cli->settings.backend = each;
        if (strcasecmp(name, mcx_backend_name(each)) == 0)
            return MCX_OK;
    }
    return MISUSE(cli, "there is no back end \"%s\"; choose portable, adx or ifma", name);
}

static mcx_status read_settings(invocation *cli)
{
    uint64_t freshness = 0;
    uint64_t period_limit = 0;
    TRY(option_number(cli, OPT_FRESHNESS, 1, UINT32_MAX, &freshness));
    TRY(option_number(cli, OPT_PERIOD_LIMIT, 1, UINT32_MAX, &period_limit));
    cli->settings = (mcx_settings){
        .size = sizeof cli->settings,
        .identity = value_of(cli, OPT_AS),
        .strict = given(cli, OPT_STRICT),
        .freshness = (uint32_t)freshness,
        .period_limit = (uint32_t)period_limit,
    };
    if (given(cli, OPT_STRICT) && given(cli, OPT_ALLOW))
        return MISUSE(cli, "--strict and --allow contradict each other");
    const word_list allowed = values_of(cli, OPT_ALLOW);
    for (size_t i = 0; i < allowed.count; i++) {
        const char *names = allowed.items[i];
        do {
            const size_t length = strcspn(names, ",");
            TRY(allow(cli, names, length));
            names += length;
        } while (*names++);
    }
    return read_backend(cli);
}

mcx_status check_arguments(invocation *cli)
{
    const command *const chosen = cli->chosen;
    TRY(read_config(cli));
    TRY(check_options(cli));
    if (cli->operands.count < chosen->least_operands)
        return MISUSE(cli, "'%s' needs %s", chosen->name, chosen->operands);
    if (cli->operands.count > chosen->most_operands)
        return MISUSE(cli, "'%s' does not expect \"%s\"", chosen->name,
                      cli->operands.items[chosen->most_operands]);
    TRY(read_settings(cli));
    return refresh_time(cli);
}

mcx_status refresh_time(invocation *cli)
{
    cli->now = clock_date(0);
    return option_time(cli, OPT_AT, &cli->now);
}

mcx_status option_number(invocation *cli, option id, uint64_t least, uint64_t most,
                         uint64_t *number)
{
    const char *const text = value_of(cli, id);
    if (!text)
        return MCX_OK;
    *number = strtoull(text, NULL, 10);
    if (!*text || text[strspn(text, "0123456789")] || *number < least || *number > most)
        return MISUSE(cli, "--%s takes a whole number from %" PRIu64 " to %" PRIu64 ", not \"%s\"",
                      id->name, least, most, text);
    return MCX_OK;
}

mcx_status option_time(invocation *cli, option id, mcx_time *time)
{
    if (!given(cli, id))
        return MCX_OK;
    if (mcx_time_parse(value_of(cli, id), time, &cli->error) != MCX_OK)
        return MISUSE(cli, "--%s: %s", id->name, cli->error.text);
    if (*time <= 0) /* to the library, 0 means that no time was given */
        return MISUSE(cli, "--%s must be after 1970-01-01T00:00:00Z", id->name);
    return MCX_OK;
}

mcx_status option_choice(invocation *cli, option id, const char *const *names, size_t count,
                         size_t *choice)
{
    char list[128] = "";
    if (!given(cli, id))
        return MCX_OK;
    for (size_t i = 0; i < count; i++) {
        if (!names[i])
            continue;
        *choice = i;
        if (strcasecmp(value_of(cli, id), names[i]) == 0)
            return MCX_OK;
        const size_t used = strlen(list);
        (void)snprintf(list + used, sizeof list - used, "%s%s", used ? ", " : "", names[i]);
    }
    return MISUSE(cli, "--%s takes one of %s, not \"%s\"", id->name, list, value_of(cli, id));
}

/* The text is not echoed: it might be a key, pasted where its ID belongs. */
mcx_status parse_key_id(invocation *cli, const char *text, uint32_t *key_id)
{
    if (strncasecmp(text, "0x", 2) == 0)
        text += 2;
    if (strlen(text) != KEY_ID_DIGITS || strspn(text, "0123456789abcdefABCDEF") != KEY_ID_DIGITS)
        return MISUSE(cli, "a key ID is 8 hex digits, as 'mcxsec key list' shows it");
    *key_id = (uint32_t)strtoul(text, NULL, 16);
    return MCX_OK;
}

mcx_status parse_key_type(invocation *cli, const char *text, mcx_key_type *type)
{
    for (*type = MCX_GMK; mcx_key_type_name(*type); ++*type)
        if (strcasecmp(text, mcx_key_type_name(*type)) == 0)
            return MCX_OK;
    return MISUSE(cli, "there is no key type \"%s\"", text);
}

uint32_t sending_flags(const invocation *cli)
{
    return (given(cli, OPT_HIDE) ? MCX_SEND_HIDDEN : 0) |
           (given(cli, OPT_TO_SELF) ? MCX_SEND_TO_SELF : 0) |
           (given(cli, OPT_EXPLICIT_POLICY) ? MCX_SEND_EXPLICIT_POLICY : 0);
}
