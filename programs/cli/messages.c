#include "cli/messages.h"

#include <string.h>
#include <strings.h>

#define MIKEY_VERSION 1
#define SDP_ATTRIBUTE "a=key-mgmt:"
#define MESSAGES_MAX 1000000 /* in one command; each costs memory, however short its line */
#define WRAPPED_LINE_MAX 200 /* the shortest message takes three times this */

static bool starts_with(const char *text, const char *prefix)
{
    return strncasecmp(text, prefix, strlen(prefix)) == 0;
}

/* Version 1 and data type 26, in each spelling. */
static bool starts_message(const char *text)
{
    return strncmp(text, "ARo", 3) == 0 || starts_with(text, "011a") ||
           starts_with(text, "01 1a") || starts_with(text, SDP_ATTRIBUTE);
}

typedef struct {
    message_entry **tail;
    message_entry *wrapped; /* the last entry, if its line was short and may go on */
    char *wrapped_end;
    size_t count;
} builder;

static mcx_status append(invocation *cli, builder *to, message_entry entry)
{
    if (to->count++ == MESSAGES_MAX)
        return REFUSE(cli, MCX_E_LIMIT, "%s: the limit is %d messages", entry.file, MESSAGES_MAX);
    message_entry *const copy = own(cli, sizeof *copy, NULL);
    if (!copy)
        return MCX_E_MEMORY;
    *copy = entry;
    *to->tail = copy;
    to->tail = &copy->next;
    to->wrapped = entry.size < WRAPPED_LINE_MAX && starts_message(entry.data) ? copy : NULL;
    return MCX_OK;
}

static mcx_status take_line(invocation *cli, builder *to, const char *file, size_t number,
                            char *line)
{
    const size_t length = strlen(line);
    if (to->wrapped && length < WRAPPED_LINE_MAX && !starts_message(line)) {
        memmove(to->wrapped_end, line, length);
        to->wrapped_end += length;
        to->wrapped->size += length;
        return MCX_OK;
    }
    message_entry entry = {.file = file, .line = number, .data = line};
    char *const gap = line + strcspn(line, " \t");
    to->wrapped_end = line + length;
    if (*gap && !starts_message(line)) {
        *gap = '\0';
        entry.label = line;
        entry.data = trim(gap + 1);
    }
    entry.size = strlen(entry.data);
    return append(cli, to, entry);
}

static mcx_status take_file(invocation *cli, input file, builder *to)
{
    message_entry **const start = to->tail;
    /* Text never has a control character this early, unless it is UTF-16. */
    if (file.size > 0 &&
        (file.data[0] == MIKEY_VERSION || (file.size > 1 && file.data[1] == '\x1a')))
        return append(cli, to,
                      (message_entry){.file = file.name, .data = file.data, .size = file.size});
    TRY(input_as_text(cli, &file));
    const bool is_sdp = starts_with(file.data, "v=0\n") || strstr(file.data, "\nv=0\n");
    char *rest = file.data;
    size_t number = 1;
    to->wrapped = NULL;
    for (char *line; (line = input_next_line(&rest)); number++)
        if (*line && *line != '#' &&
            (!is_sdp || (starts_with(line, SDP_ATTRIBUTE) && strstr(line, "mikey "))))
            TRY(take_line(cli, to, file.name, number, unquote(line)));
    return *start ? MCX_OK : REFUSE(cli, MCX_E_MALFORMED, "%s holds no MIKEY message", file.name);
}

mcx_status read_messages(invocation *cli, const char *const *paths, size_t count,
                         message_entry **list)
{
    builder to = {.tail = list};
    *list = NULL;
    for (size_t i = 0; i < count; i++) {
        input file;
        TRY(input_read(cli, paths[i], INPUT_MAX, &file));
        TRY(take_file(cli, file, &to));
    }
    return MCX_OK;
}

mcx_status parse_messages(invocation *cli, input file, message_entry **list)
{
    *list = NULL;
    return take_file(cli, file, &(builder){.tail = list});
}

static bool is_ours(const invocation *cli, const char *uri)
{
    mcx_credential held = MCX_INIT(mcx_credential);
    for (size_t i = 0; mcx_keyring_credential_at(cli->ring, i, &held); i++)
        if (held.uri && strcmp(held.uri, uri) == 0)
            return true;
    return false;
}

/* Entries of one file share the very pointer to its name. A label that is no address does not
 * count, so that a line of other text is refused and not dropped. */
void drop_other_members(const invocation *cli, message_entry **list)
{
    while (*list) {
        const char *const file = (*list)->file;
        bool served = false;
        for (const message_entry *each = *list; each && each->file == file; each = each->next)
            served |= each->label && is_ours(cli, each->label);
        while (*list && (*list)->file == file) {
            const message_entry *const each = *list;
            const bool for_another =
                each->label && starts_message(each->data) && !is_ours(cli, each->label);
            if (for_another && served)
                *list = each->next;
            else
                list = &(*list)->next;
            served |= for_another;
        }
    }
}

mcx_status add_message(invocation *cli, mcx_reception *reception, const message_entry *entry)
{
    const mcx_receive_options options = {
        .size = sizeof options,
        .from = value_of(cli, OPT_FROM),
        .from_kms_uri = value_of(cli, OPT_FROM_KMS),
        .sip_identity = value_of(cli, OPT_SIP_ID),
    };
    mcx_buffer decoded = {0};
    /* A line that is no message goes in empty, to keep its place. */
    if (entry->line &&
        mcx_message_from_text(entry->data, entry->size, &decoded, &cli->error) == MCX_E_MEMORY)
        return MCX_E_MEMORY;
    const mcx_status status =
        mcx_reception_add(reception, entry->line ? decoded.data : (const uint8_t *)entry->data,
                          entry->line ? decoded.size : entry->size, &options, &cli->error);
    mcx_buffer_free(&decoded);
    return status;
}

mcx_status accept_message(invocation *cli, mcx_reception *reception, size_t index,
                          const message_entry *entry, uint32_t *key_id)
{
    mcx_status status = mcx_reception_accept(reception, index, NULL, key_id, &cli->error);
    if (status != MCX_OK && entry->line) {
        mcx_buffer decoded = {0};
        const mcx_status spelling =
            mcx_message_from_text(entry->data, entry->size, &decoded, &cli->error);
        mcx_buffer_free(&decoded);
        status = FAIL(&cli->error, spelling ? spelling : status, "line %zu: %s", entry->line,
                      cli->error.text);
    }
    return failure_in(entry->file, status, &cli->error);
}

mcx_status receive_message(invocation *cli, const message_entry *entry, uint32_t *key_id)
{
    mcx_reception *reception;
    TRY(mcx_reception_new(cli->ring, cli->now, &reception, &cli->error));
    mcx_status status = add_message(cli, reception, entry);
    if (status == MCX_OK)
        status = accept_message(cli, reception, 0, entry, key_id);
    mcx_reception_free(reception);
    return status;
}
