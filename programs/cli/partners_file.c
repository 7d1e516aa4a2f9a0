#include "cli/partners_file.h"
#include "cli/input.h"
#include "cli/node_options.h"
#include "gms/api_input.h"
#include "lib/base/json_bytes.h"

#include <stdlib.h>
#include <string.h>

#define PARTNERS_FILE_MAX ((size_t)1 << 20)

const option_spec OPT_PARTNERS[] = {
    {"partners", "FILE", "the other systems' GMSs to regroup with, in JSON"}};

/* A relative path is relative to the file that names it. */
static mcx_status read_path(invocation *cli, const json_t *entry, const char *name, bool required,
                            const char **path)
{
    const char *const file = value_of(cli, OPT_PARTNERS);
    const char *const slash = strrchr(file, '/');
    const char *text;
    TRY(read_text(entry, name, required, &text, &cli->error));
    if (!text)
        return MCX_OK;
    const size_t folder = slash && *text != '/' ? (size_t)(slash - file) + 1 : 0;
    char *const whole = own(cli, folder + strlen(text) + 1, NULL);
    if (!whole)
        return MCX_E_MEMORY;
    memcpy(mempcpy(whole, file, folder), text, strlen(text) + 1);
    *path = whole;
    return MCX_OK;
}

static void release_texts(void *list)
{
    free(((text_list *)list)->items);
}

/* An entry with no "may_mark" is as release 0.1 knew it, when a partner could mark any group. */
static mcx_status read_may_mark(invocation *cli, const json_t *entry, partner *read)
{
    const json_t *const value = json_object_get(entry, "may_mark");
    read->may_mark_any = !value || json_member_is(entry, "may_mark", "any");
    if (read->may_mark_any)
        return MCX_OK;
    if (!json_is_array(value))
        return REFUSE(cli, MCX_E_MALFORMED, "\"may_mark\" must be an array of groups, or \"any\"");
    text_list *const groups = own(cli, sizeof *groups, release_texts);
    if (!groups)
        return MCX_E_MEMORY;
    TRY(json_read_texts(entry, "may_mark", groups, &cli->error));
    for (size_t i = 0; i < groups->count; i++)
        TRY(mcx_uri_check(groups->items[i], "a group in \"may_mark\"", &cli->error));
    read->may_mark = *groups;
    return MCX_OK;
}

static mcx_status read_partner(invocation *cli, json_t *entry, partner *read)
{
    mcx_error *const error = &cli->error;
    const char *sip;
    const char *token_file = "";
    TRY(check_fields(entry, "gms kms url sip token_file ca may_mark", error));
    TRY(read_text(entry, "gms", true, &read->uri, error));
    TRY(mcx_uri_check(read->uri, "the partner's URI", error));
    TRY(read_text(entry, "kms", true, &read->kms_uri, error));
    TRY(read_text(entry, "url", true, &read->url, error));
    if (strncasecmp(read->url, "https://", 8) != 0 &&
        (strncasecmp(read->url, "http://", 7) != 0 || !given(cli, OPT_INSECURE)))
        return REFUSE(cli, MCX_E_MALFORMED, "\"url\" must be https, or with --insecure http");
    TRY(read_text(entry, "sip", true, &sip, error));
    TRY(read_upstream(cli, sip, &read->sip));
    TRY(read_path(cli, entry, "ca", false, &read->sip.ca_file));
    TRY(read_path(cli, entry, "token_file", true, &token_file));
    TRY(read_may_mark(cli, entry, read));
    return token_source_of(cli, token_file, &read->token);
}

/* In a file that restricts some partner, leaving "may_mark" out for another is taken for an
 * oversight. So is a partner's second entry, which would be ignored. */
static mcx_status check_entries(invocation *cli, const json_t *entries,
                                const partner_list *partners)
{
    bool any_has_field = false;
    for (size_t i = 0; i < partners->count; i++)
        any_has_field |= json_object_get(json_array_get(entries, i), "may_mark") != NULL;
    for (size_t i = 0; any_has_field && i < partners->count; i++) {
        const partner *const each = &partners->items[i];
        if (!json_object_get(json_array_get(entries, i), "may_mark"))
            return REFUSE(cli, MCX_E_MALFORMED,
                          "%s lacks \"may_mark\", which another partner has: list the groups that "
                          "it may mark, or give \"any\"",
                          each->uri);
        if (partner_find(partners, each->uri) != each)
            return REFUSE(cli, MCX_E_MALFORMED, "%s is listed twice", each->uri);
    }
    return MCX_OK;
}

/* The server's own handle on the log is not open yet. */
static mcx_status warn_of_unrestricted(invocation *cli, const partner_list *partners)
{
    event_log *log;
    TRY(log_open(value_of(cli, OPT_LOG), given(cli, OPT_AT) ? cli->now : 0, &log, &cli->error));
    for (size_t i = 0; i < partners->count; i++)
        if (partners->items[i].may_mark_any)
            LOG(log, "partner_unrestricted", {"partner", partners->items[i].uri},
                {"reason", "it may take any group of ours into a regroup; to limit that, list "
                           "groups under \"may_mark\" in the file of --partners"});
    log_close(log);
    return MCX_OK;
}

static void release_json(void *slot)
{
    json_decref(*(json_t **)slot);
}

mcx_status read_partners(invocation *cli, partner_list *partners)
{
    input file;
    json_t **const list = own(cli, sizeof(json_t *), release_json);
    if (!list)
        return MCX_E_MEMORY;
    TRY(input_read(cli, value_of(cli, OPT_PARTNERS), PARTNERS_FILE_MAX, &file));
    TRY(input_as_text(cli, &file));
    TRY(failure_in(file.name,
                   read_body(&(mcx_buffer){(uint8_t *)file.data, file.size}, list, &cli->error),
                   &cli->error));
    if (!json_is_array(*list))
        return REFUSE(cli, MCX_E_MALFORMED, "%s must hold an array of partners", file.name);
    partner *const items = own(cli, json_array_size(*list) * sizeof *items, NULL);
    if (!items)
        return MCX_E_MEMORY;
    for (*partners = (partner_list){items}; partners->count < json_array_size(*list);
         partners->count++)
        TRY(failure_in(
            file.name,
            read_partner(cli, json_array_get(*list, partners->count), &items[partners->count]),
            &cli->error));
    TRY(failure_in(file.name, check_entries(cli, *list, partners), &cli->error));
    return warn_of_unrestricted(cli, partners);
}
