#include "cli/home.h"
#include "cli/input.h"
#include "cli/key_choice.h"
#include "cli/output.h"

#include <unistd.h>

#define HEX_FILE_MAX ((size_t)8 * MCX_PAYLOAD_MAX)

static mcx_status print_hex(invocation *cli, const char *name, const mcx_buffer *octets,
                            uint32_t key_id)
{
    char *const hex = own(cli, MCX_HEX_SIZE(octets->size), NULL);
    if (!hex)
        return MCX_E_MEMORY;
    mcx_hex_encode(octets->data, octets->size, hex);
    if (given(cli, OPT_JSON))
        return print_json(cli, json_pack("{ss so}", name, hex, "key_id", json_key_id(key_id)));
    fprintf(cli->out, "%s\n", hex);
    return MCX_OK;
}

static mcx_status protect(invocation *cli)
{
    input file;
    uint32_t key_id;
    mcx_buffer *const payload = own_buffer(cli);
    if (!payload)
        return MCX_E_MEMORY;
    TRY(check_key_choice(cli));
    TRY(input_read(cli, cli->operands.items[0], MCX_PAYLOAD_MAX, &file));
    TRY(read_key_to_use(cli, MCX_PCK, &key_id));
    TRY(mcx_payload_protect(cli->ring, key_id, NULL, (const uint8_t *)file.data, file.size,
                            cli->now, payload, &cli->error));
    return print_hex(cli, "payload", payload, key_id);
}

static mcx_status unprotect(invocation *cli)
{
    input file;
    size_t size;
    mcx_payload_header header = MCX_INIT(mcx_payload_header);
    mcx_buffer *const content = own_buffer(cli);
    if (!content)
        return MCX_E_MEMORY;
    TRY(input_read(cli, cli->operands.items[0], HEX_FILE_MAX, &file));
    TRY(input_as_text(cli, &file));
    uint8_t *const payload = (uint8_t *)file.data;
    if (!mcx_hex_decode(file.data, file.size, payload, file.size, &size))
        return REFUSE(cli, MCX_E_MALFORMED, "%s is not a Protected Payload in hex", file.name);
    TRY(home_read(cli));
    TRY(mcx_payload_unprotect(cli->ring, payload, size, cli->now, content, &header, &cli->error));
    if (given(cli, OPT_JSON))
        return print_hex(cli, "content", content, header.key_id);
    if (isatty(fileno(cli->out)))
        mcx_text_printable((const char *)content->data, content->size, (char *)content->data);
    return print_document(cli, content);
}

const command data_commands[] = {
    {"data protect", "FILE", 1, 1, protect, "Wrap MCData content in a Protected Payload",
     "Encrypts FILE under a PCK or GMK (TS 33.180 8.5.4), and prints the payload in hex.",
     .options = {{OPT_KEY}, {OPT_GROUP}, {OPT_PEER}, PEER_KMS_OPTION}},
    {"data unprotect", "FILE", 1, 1, unprotect, "Open a Protected Payload",
     "Reads the payload in hex, finds the key by its DPPK-ID, and prints the content. On a "
     "terminal, control characters show as \"?\"."},
    {0},
};
