/* The SPK, which servers share by hand (TS 33.180 5.5). Its file has lines of "name = value". */
#include "cli/home.h"
#include "cli/input.h"
#include "cli/output.h"

#include <string.h>
#include <strings.h>

#define FILE_MAX ((size_t)1 << 16)
#define FORMAT_NAME "mcxsec-spk"
#define FORMAT_VERSION "1"

enum {
    ID,
    KEY,
    RAND,
    FIELDS
};

static const struct {
    const char *names[3];
    size_t size;
} fields[FIELDS] = {
    {{"spk-id", "id", "key-id"}, 4},
    {{"spk", "key", "spk-key"}, MCX_KEY_SIZE},
    {{"spk-rand", "rand", "key-rand"}, MCX_KEY_SIZE},
};

typedef struct {
    uint8_t values[FIELDS][MCX_KEY_SIZE];
    bool seen[FIELDS];
} spk_file;

static mcx_status create(invocation *cli)
{
    const mcx_key_options options = {.size = sizeof options, .type = MCX_SPK};
    uint32_t key_id;
    TRY(home_begin(cli, WRITING));
    TRY(mcx_key_create(cli->ring, &options, cli->now, &key_id, &cli->error));
    TRY(journal_add_key(cli->db, NULL, key_id, &cli->error));
    TRY(home_commit(cli));
    return print_key(cli, key_id);
}

static mcx_status export(invocation *cli)
{
    mcx_key_info key = MCX_INIT(mcx_key_info);
    key_in_hex *hex;
    const size_t capacity = 128 + sizeof *hex;
    char *const text = own(cli, capacity, NULL);
    if (!text)
        return MCX_E_MEMORY;
    TRY(parse_key_id(cli, cli->operands.items[0], &key.id));
    TRY(home_read(cli));
    TRY(mcx_key_describe(cli->ring, key.id, cli->now, &key, &cli->error));
    if (key.type != MCX_SPK || key.status != MCX_KEY_ACTIVE)
        return REFUSE(cli, MCX_E_WRONG_USE, "only an active SPK is exported, not the %s %s %08x",
                      mcx_key_status_name(key.status), mcx_key_type_name(key.type), key.id);
    TRY(reveal_key(cli, key.id, &hex));
    (void)snprintf(text, capacity,
                   FORMAT_NAME " = " FORMAT_VERSION "\nspk-id = %08x\nspk = %s\nspk-rand = %s\n",
                   key.id, hex->key, hex->rand);
    warn_if_exposed(cli);
    return print_document(cli, &(mcx_buffer){(uint8_t *)text, strlen(text)});
}

static size_t field_named(const char *name)
{
    for (size_t i = 0; i < FIELDS; i++)
        for (size_t j = 0; j < COUNT_OF(fields[i].names); j++)
            if (strcasecmp(name, fields[i].names[j]) == 0)
                return i;
    return FIELDS;
}

/* No error quotes the line, which may hold the key. */
static mcx_status read_line(invocation *cli, char *line, spk_file *spk)
{
    char *const separator = line + strcspn(line, "=:");
    if (!*separator)
        return REFUSE(cli, MCX_E_MALFORMED, "expected \"name = value\"");
    *separator = '\0';
    const char *const name = plain_name(trim(line));
    const char *value = unquote(trim(separator + 1));
    if (strcasecmp(name, FORMAT_NAME) == 0)
        return strcmp(value, FORMAT_VERSION) == 0
                   ? MCX_OK
                   : REFUSE(cli, MCX_E_UNSUPPORTED,
                            "this release reads only version " FORMAT_VERSION " of the file");
    const size_t field = field_named(name);
    if (field == FIELDS || spk->seen[field])
        return REFUSE(cli, MCX_E_MALFORMED, "expected spk-id, spk and spk-rand, once each");
    size_t size;
    value += strncasecmp(value, "0x", 2) == 0 ? 2 : 0;
    if (!mcx_hex_decode(value, strlen(value), spk->values[field], MCX_KEY_SIZE, &size) ||
        size != fields[field].size)
        return REFUSE(cli, MCX_E_MALFORMED, "%s must be %zu hex digits", fields[field].names[0],
                      2 * fields[field].size);
    spk->seen[field] = true;
    return MCX_OK;
}

static mcx_status read_spk(invocation *cli, char *text, spk_file *spk)
{
    size_t number = 1;
    for (char *line; (line = input_next_line(&text)); number++) {
        line = cut_comment(line);
        const mcx_status status = *line ? read_line(cli, line, spk) : MCX_OK;
        if (status != MCX_OK)
            return REFUSE(cli, status, "line %zu: %s", number, cli->error.text);
    }
    for (size_t i = 0; i < FIELDS; i++)
        if (!spk->seen[i])
            return REFUSE(cli, MCX_E_MALFORMED, "%s is missing", fields[i].names[0]);
    return MCX_OK;
}

static mcx_status import(invocation *cli)
{
    input file;
    uint32_t key_id = 0;
    spk_file *const spk = own(cli, sizeof *spk, NULL);
    if (!spk)
        return MCX_E_MEMORY;
    TRY(input_read(cli, cli->operands.items[0], FILE_MAX, &file));
    TRY(input_as_text(cli, &file));
    TRY(failure_in(file.name, read_spk(cli, file.data, spk), &cli->error));
    for (size_t i = 0; i < fields[ID].size; i++)
        key_id = key_id << 8 | spk->values[ID][i];
    TRY(home_begin(cli, WRITING));
    TRY(mcx_key_provision(cli->ring, key_id, spk->values[KEY], spk->values[RAND], cli->now,
                          &cli->error));
    TRY(journal_add_key(cli->db, NULL, key_id, &cli->error));
    TRY(home_commit(cli));
    return print_key(cli, key_id);
}

const command spk_commands[] = {
    {"spk create", "", 0, 0, create, "Make a key for signalling between servers",
     "An SPK protects SRTCP and XML between two servers. It never travels in a message: export it, "
     "and import it on the other server."},
    {"spk export", "KEY-ID", 1, 1, export, "Print an SPK with its ID and RAND",
     "The output is secret. 'spk import' reads it."},
    {"spk import", "FILE", 1, 1, import, "Provision an SPK from a file",
     "The file has three lines, with values in hex:\n  spk-id = (8 digits, the first of them 3)\n  "
     "spk = (32 digits)\n  spk-rand = (32 digits)"},
    {0},
};
