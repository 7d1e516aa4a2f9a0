#include "lib/enrolment/transport.h"

#include "lib/base/text.h"

#include <openssl/rand.h>
#include <stdio.h>
#include <string.h>

#define VERSION "1"
#define ID_SIZE 4

enum {
    TRK_ID,
    TRK,
    INK_ID,
    INK,
    NEXT, /* the same four again */
    FORMAT = 2 * NEXT,
    USER,
    KMS,
    FIRST_ID,
    FIELDS
};

static const char *const NAMES[FIELDS] = {
    "trk-id",      "trk",      "ink-id",           "ink",  "next-trk-id", "next-trk",
    "next-ink-id", "next-ink", "mcxsec-transport", "user", "kms",         "first-trk-id"};

mcx_status transport_generate(size_t integrity_key_size, mcx_transport_keys *keys, mcx_error *error)
{
    const bool drawn = RAND_priv_bytes((uint8_t *)keys, sizeof *keys) == 1;
    keys->size = sizeof *keys;
    keys->integrity_key_size = integrity_key_size;
    return drawn ? MCX_OK : FAIL(error, MCX_E_CRYPTO, "libcrypto gives no random numbers");
}

/* A URI that could be taken for a comment or a quotation goes in quotes. */
static bool write_field(mcx_buffer *text, size_t field, const char *value)
{
    const char *const quote = strchr("#;", *value) || starts_with_quote(value) ? "\"" : "";
    const char *const parts[] = {NAMES[field], " = ", quote, value, quote, "\n"};
    for (size_t i = 0; i < COUNT_OF(parts); i++)
        if (!bytes_append(text, parts[i], strlen(parts[i])))
            return false;
    return true;
}

static bool write_id(mcx_buffer *text, size_t field, uint32_t id)
{
    char digits[MCX_HEX_SIZE(ID_SIZE)];
    (void)snprintf(digits, sizeof digits, "%08x", id);
    return write_field(text, field, digits);
}

static bool write_key(mcx_buffer *text, size_t id_field, uint32_t id, const uint8_t *key,
                      size_t size)
{
    char digits[MCX_HEX_SIZE(MCX_TRANSPORT_KEY_SIZE)];
    mcx_hex_encode(key, size, digits);
    const bool written =
        size == 0 || (write_id(text, id_field, id) && write_field(text, id_field + 1, digits));
    mcx_wipe(digits, sizeof digits);
    return written;
}

static bool write_keys(mcx_buffer *text, size_t first, const mcx_transport_keys *keys)
{
    return write_key(text, first + TRK_ID, keys->transport_key_id, keys->transport_key,
                     sizeof keys->transport_key) &&
           write_key(text, first + INK_ID, keys->integrity_key_id, keys->integrity_key,
                     keys->integrity_key_size);
}

mcx_status transport_write(const transport_record *record, mcx_buffer *text, mcx_error *error)
{
    *text = (mcx_buffer){0};
    if (write_field(text, FORMAT, VERSION) && write_field(text, USER, record->user) &&
        write_field(text, KMS, record->kms) && write_keys(text, 0, &record->keys) &&
        (!record->next.size || write_keys(text, NEXT, &record->next)) &&
        (record->first_id == record->keys.transport_key_id ||
         write_id(text, FIRST_ID, record->first_id)))
        return MCX_OK;
    bytes_release(text);
    return FAIL_MEMORY(error);
}

/* 0 unless the value is hex that fits. */
static size_t read_hex(const char *value, uint8_t *octets, size_t capacity)
{
    size_t size;
    value = !value ? "" : strncasecmp(value, "0x", 2) == 0 ? value + 2 : value;
    return mcx_hex_decode(value, strlen(value), octets, capacity, &size) ? size : 0;
}

static mcx_status read_id(const char *const *values, size_t field, uint32_t *id, mcx_error *error)
{
    uint8_t octets[ID_SIZE];
    if (read_hex(values[field], octets, sizeof octets) != sizeof octets)
        return FAIL(error, MCX_E_MALFORMED, "%s must be given, as 8 hex digits", NAMES[field]);
    *id = 0;
    for (size_t i = 0; i < sizeof octets; i++)
        *id = *id << 8 | octets[i];
    return MCX_OK;
}

static mcx_status read_keys(const char *const *values, size_t first, mcx_transport_keys *keys,
                            mcx_error *error)
{
    const size_t full = MCX_TRANSPORT_KEY_SIZE;
    keys->size = sizeof *keys;
    TRY(read_id(values, first + TRK_ID, &keys->transport_key_id, error));
    if (read_hex(values[first + TRK], keys->transport_key, full) != full)
        return FAIL(error, MCX_E_MALFORMED, "trk must be given, as 64 hex digits");
    if (!values[first + INK_ID] && !values[first + INK])
        return MCX_OK;
    keys->integrity_key_size = read_hex(values[first + INK], keys->integrity_key, full);
    if (keys->integrity_key_size != full && keys->integrity_key_size != full / 2)
        return FAIL(error, MCX_E_MALFORMED, "ink must be given, as 32 or 64 hex digits");
    return read_id(values, first + INK_ID, &keys->integrity_key_id, error);
}

static mcx_status read_uri(const char *const *values, size_t field, char uri[MCX_URI_MAX + 1],
                           mcx_error *error)
{
    if (!values[field])
        return MCX_OK;
    TRY(mcx_uri_check(values[field], NAMES[field], error));
    memcpy(uri, values[field], strlen(values[field]) + 1);
    return MCX_OK;
}

static mcx_status split_lines(char *text, const char **values, mcx_error *error)
{
    size_t number = 1;
    for (char *line; (line = input_next_line(&text)) != NULL; number++) {
        line = cut_comment(line);
        if (!*line)
            continue;
        char *const separator = line + strcspn(line, "=:");
        size_t field = *separator ? 0 : FIELDS;
        *separator = '\0';
        const char *const name = plain_name(trim(line));
        while (field < FIELDS && strcmp(name, NAMES[field]) != 0)
            field++;
        if (field == FIELDS || values[field])
            return FAIL(error, MCX_E_MALFORMED,
                        "line %zu: expected NAME = VALUE, once each for user, kms, trk-id and trk, "
                        "and perhaps ink-id and ink",
                        number);
        values[field] = unquote(trim(separator + 1));
        if (field == FORMAT && strcmp(values[field], VERSION) != 0)
            return FAIL(error, MCX_E_UNSUPPORTED,
                        "this release reads only version " VERSION " of transport keys");
    }
    return MCX_OK;
}

mcx_status transport_read(char *text, transport_record *record, mcx_error *error)
{
    const char *values[FIELDS] = {0};
    *record = (transport_record){0};
    TRY(split_lines(text, values, error));
    TRY(read_uri(values, USER, record->user, error));
    TRY(read_uri(values, KMS, record->kms, error));
    TRY(read_keys(values, 0, &record->keys, error));
    if (values[NEXT + TRK])
        TRY(read_keys(values, NEXT, &record->next, error));
    record->first_id = record->keys.transport_key_id;
    return values[FIRST_ID] ? read_id(values, FIRST_ID, &record->first_id, error) : MCX_OK;
}
