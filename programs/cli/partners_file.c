#include "cli/partners_file.h"
#include "cli/input.h"
#include "cli/node_options.h"
#include "gms/api_input.h"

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

static mcx_status read_partner(invocation *cli, json_t *entry, partner *read)
{
    mcx_error *const error = &cli->error;
    const char *sip;
    const char *token_file = "";
    TRY(check_fields(entry, "gms kms url sip token_file ca", error));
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
    return token_source_of(cli, token_file, &read->token);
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
    return MCX_OK;
}
