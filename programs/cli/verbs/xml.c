#include "cli/home.h"
#include "cli/input.h"
#include "cli/key_choice.h"
#include "cli/output.h"

#include <string.h>

static const option_spec OPT_CID[] = {
    {"cid", "ID", "each FILE's Content-ID, in order (default: the file's name)"}};
static const option_spec OPT_ITEM[] = {
    {"item", "NAME", "also encrypt this element, or element/@attribute"}};
static const option_spec OPT_USER[] = {
    {"user", "URI", "the ID in the key derivation; under an SPK, the sending server's"}};

typedef struct {
    mcx_xml_options options;
    mcx_body bodies[MCX_XML_BODIES_MAX + 1];
    uint32_t key_id;
    mcx_buffer *result;
} xml_job;

typedef enum {
    SENDING,
    RECEIVING
} side;

static mcx_status read_files(invocation *cli, size_t first_body, xml_job *job)
{
    const word_list ids = values_of(cli, OPT_CID);
    if (ids.count > 0 && ids.count != cli->operands.count - first_body)
        return MISUSE(cli, "give --cid once for each body, or not at all");
    for (size_t i = 0; i < cli->operands.count; i++) {
        input file;
        const char *const path = cli->operands.items[i];
        const char *const slash = strrchr(path, '/');
        const char *const id = ids.count > 0 && i >= first_body ? ids.items[i - first_body]
                               : slash                          ? slash + 1
                                                                : path;
        TRY(input_read(cli, path, MCX_XML_MAX, &file));
        job->bodies[i] = (mcx_body){id, (const uint8_t *)file.data, file.size};
    }
    return MCX_OK;
}

/* Receiving writes, since it may confirm a CSK. */
static mcx_status begin(invocation *cli, side we_are, size_t first_body, xml_job *job)
{
    *job = (xml_job){
        .options = {.size = sizeof job->options,
                    .user_id = value_of(cli, OPT_USER),
                    .items = values_of(cli, OPT_ITEM).items,
                    .item_count = values_of(cli, OPT_ITEM).count},
        .result = own_buffer(cli),
    };
    if (!job->result)
        return MCX_E_MEMORY;
    if (we_are == SENDING)
        TRY(check_key_choice(cli));
    else if (given(cli, OPT_KEY))
        TRY(parse_key_id(cli, value_of(cli, OPT_KEY), &job->options.expected_key_id));
    TRY(read_files(cli, first_body, job));
    if (we_are == SENDING)
        return read_key_to_use(cli, MCX_CSK, &job->key_id);
    TRY(home_begin(cli, WRITING));
    journal_set_author(cli->db, BOOKKEEPING); /* all that changes is the memory of replays */
    return MCX_OK;
}

static mcx_status protect(invocation *cli)
{
    xml_job job;
    TRY(begin(cli, SENDING, 0, &job));
    TRY(mcx_xml_protect(cli->ring, job.key_id, &job.options, job.bodies->data, job.bodies->size,
                        cli->now, job.result, &cli->error));
    return print_document(cli, job.result);
}

static mcx_status unprotect(invocation *cli)
{
    xml_job job;
    TRY(begin(cli, RECEIVING, 0, &job));
    TRY(mcx_xml_unprotect(cli->ring, &job.options, job.bodies->data, job.bodies->size, cli->now,
                          job.result, &job.key_id, &cli->error));
    TRY(home_commit(cli));
    if (job.key_id == 0)
        note(cli, "nothing in the body was encrypted");
    return print_document(cli, job.result);
}

static mcx_status sign(invocation *cli)
{
    xml_job job;
    TRY(begin(cli, SENDING, 0, &job));
    TRY(mcx_xml_sign(cli->ring, job.key_id, &job.options, job.bodies, cli->operands.count, cli->now,
                     job.result, &cli->error));
    return print_document(cli, job.result);
}

static mcx_status verify(invocation *cli)
{
    xml_job job;
    TRY(begin(cli, RECEIVING, 1, &job));
    TRY(mcx_xml_verify(cli->ring, &job.options, job.bodies + 1, cli->operands.count - 1,
                       job.bodies->data, job.bodies->size, cli->now, &job.key_id, &cli->error));
    TRY(home_commit(cli));
    if (!given(cli, OPT_JSON))
        fputs("verified under ", cli->out);
    return print_key(cli, job.key_id);
}

static mcx_status items(invocation *cli)
{
    for (size_t i = 0; mcx_xml_item_at(i); i++) {
        if (given(cli, OPT_JSON))
            TRY(print_json(cli, json_pack("{ss}", "item", mcx_xml_item_at(i))));
        else
            fprintf(cli->out, "%s\n", mcx_xml_item_at(i));
    }
    return MCX_OK;
}

/* clang-format off */
#define SENDING_OPTIONS \
    {OPT_KEY, "this CSK or SPK"}, {OPT_PEER, "the current CSK of this party"}, PEER_KMS_OPTION, \
    {OPT_SIP_ID}, {OPT_USER}
#define RECEIVING_OPTIONS {OPT_KEY, "accept only this key"}, {OPT_USER}
/* clang-format on */

const command xml_commands[] = {
    {"xml protect", "FILE", 1, 1, protect, "Encrypt the sensitive parts of an XML body",
     "Encrypts the elements and URI attributes that 'xml items' lists (TS 33.180 9.3.4). Encrypt "
     "first, then sign.",
     .options = {SENDING_OPTIONS, {OPT_ITEM, .repeatable = true}}},
    {"xml unprotect", "FILE", 1, 1, unprotect, "Decrypt an XML body",
     "Decrypts all that is encrypted, or prints nothing. The rest of the body is not authenticated "
     "by this: use 'xml verify' first.",
     .options = {RECEIVING_OPTIONS}},
    {"xml sign", "FILE...", 1, MCX_XML_BODIES_MAX, sign, "Sign the bodies of a SIP message",
     "Prints the application/vnd.3gpp.mcptt-signed+xml body, with a signature over every octet of "
     "each FILE (TS 33.180 9.3.5).",
     .options = {SENDING_OPTIONS, {OPT_CID, .repeatable = true}}},
    {"xml verify", "SIGNATURES FILE...", 2, MCX_XML_BODIES_MAX + 1, verify,
     "Check the signatures over the bodies of a SIP message",
     "Succeeds only if each FILE has one good signature, and each signature has its FILE. Prints "
     "the key, which tells who signed.",
     .options = {RECEIVING_OPTIONS, {OPT_CID, .repeatable = true}}},
    {"xml items", "", 0, 0, items, "List what 'xml protect' encrypts",
     "Each is an element, or element/@attribute, by its local name."},
    {0},
};
