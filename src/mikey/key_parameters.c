#include "mikey/key_parameters.h"

#include "base/calendar.h"
#include "crypto/aes.h"
#include "mcdata/payload.h"

#include <stdlib.h>

#define WHAT "the key parameters payload"
#define STATUS_LIVE 0x1U
#define STATUS_GATEWAY 0x2U
#define GROUP_IEI 0x7b
#define PREFIX_SIZE 3
#define LEGACY_SIZE 17
#define LEGACY_PADDED_SIZE 21
#define LEGACY_LAST_TYPE 3
#define PLAUSIBLE_FROM 946684800 /* 2000: one vendor dates every payload 1 s after 1970 began */

void key_parameters_free(key_parameters *parameters)
{
    free(parameters->text);
    text_set_truncate(&parameters->groups, 0);
    *parameters = (key_parameters){0};
}

mcx_status key_parameters_write(const key_parameters *parameters, mcx_key_type type,
                                mcx_buffer *content, mcx_error *error)
{
    writer out = {0};
    write_uint(&out, 1, type);
    write_uint(&out, 4,
               (parameters->revoked ? 0 : STATUS_LIVE) |
                   (parameters->shared_with_gateway ? STATUS_GATEWAY : 0));
    write_uint(&out, 5, (uint64_t)parameters->activates);
    write_uint(&out, 5, (uint64_t)parameters->expires);
    write_counted(&out, 2, span_of_text(parameters->text ? parameters->text : ""));
    if (traits_of(type)->names_groups) {
        const size_t list = write_begin(&out, 2);
        write_uint(&out, 1, parameters->groups.count);
        for (size_t i = 0; i < parameters->groups.count; i++) {
            write_uint(&out, 1, GROUP_IEI);
            write_counted(&out, 2, span_of_text(parameters->groups.items[i]));
        }
        write_end(&out, 2, list);
    }
    return writer_finish(&out, content, error);
}

static mcx_status add_group(key_parameters *parameters, span uri, mcx_error *error)
{
    TRY(uri_check(uri, "a group ID in the key parameters", error));
    return text_set_add(&parameters->groups, uri, error);
}

static mcx_status read_groups(span list, key_parameters *parameters, mcx_error *error)
{
    reader in = {.rest = list};
    for (size_t left = list.size > 0 ? read_u8(&in, "count") : 0; left > 0; left--) {
        read_u8(&in, "group IDs");
        const span uri = read_counted(&in, 2, "group IDs");
        TRY(reader_check(&in, WHAT, error));
        TRY(add_group(parameters, uri, error));
    }
    return reader_finish(&in, "the list of group IDs", error);
}

/* From the status to the text, which the legacy layout shares. */
static mcx_status read_common(reader *in, key_parameters *parameters, mcx_error *error)
{
    const uint32_t status = read_u32(in, "status");
    parameters->revoked = !(status & STATUS_LIVE);
    parameters->shared_with_gateway = status & STATUS_GATEWAY;
    parameters->activates = (mcx_time)read_uint(in, 5, "activation time");
    parameters->expires = (mcx_time)read_uint(in, 5, "expiry time");
    const span text = read_counted(in, 2, "text");
    TRY(reader_check(in, WHAT, error));
    return text_from_span(text, &parameters->text, error);
}

static mcx_status read_content(span content, mcx_key_type type, key_parameters *parameters,
                               mcx_error *error)
{
    reader in = {.rest = content};
    /* Without the IEI and length of E.6.1, these two octets are the zero top of the status. */
    if (content.size > PREFIX_SIZE && load_be(content.data + 1, 2) == content.size - PREFIX_SIZE)
        read_span(&in, PREFIX_SIZE, "prefix");
    const uint8_t stated = read_u8(&in, "key type");
    TRY(read_common(&in, parameters, error));
    if (stated != type)
        return FAIL(error, MCX_E_MALFORMED,
                    "the key parameters give key type %u, but the purpose tag is %u (%s)", stated,
                    (unsigned)type, traits_of(type)->title);
    if (traits_of(type)->names_groups && in.rest.size > 0)
        TRY(read_groups(read_counted(&in, 2, "group IDs"), parameters, error));
    while (in.rest.size > 0 && !in.failed) {
        read_u8(&in, "further elements");
        read_counted(&in, 2, "further elements");
    }
    return reader_check(&in, WHAT, error);
}

static mcx_status open_protected(const protected_payload *payload, span key, uint32_t csb_id,
                                 key_parameters *parameters, mcx_error *error)
{
    if (payload->header.dppk_id != csb_id)
        return FAIL(error, MCX_E_MALFORMED,
                    "the key parameters have DPPK-ID %08x, not the CSB ID %08x",
                    payload->header.dppk_id, csb_id);
    mcx_buffer content;
    mcx_status status = payload_open(payload, key, &content, error);
    if (status == MCX_E_AUTHENTICATION)
        return FAIL(error, status,
                    "the key parameters do not decrypt under the key sent with them");
    TRY(status);
    parameters->sealed = true;
    parameters->created = payload->header.created >= PLAUSIBLE_FROM ? payload->header.created : 0;
    status = read_content(span_of_buffer(content), type_of(csb_id), parameters, error);
    mcx_buffer_free(&content);
    return status;
}

/* A length, the value, and padding to a multiple of four octets. */
static span read_padded(reader *in)
{
    const span value = read_counted(in, 2, "value");
    read_span(in, (0 - (2 + value.size)) % 4, "padding");
    return value;
}

/* This layout has no tag of its own, so only its structure shows that it is the one in use. */
static mcx_status read_early(span plain, key_parameters *parameters, mcx_deviations *seen,
                             mcx_error *error)
{
    reader in = {.rest = plain};
    const span group = read_padded(&in);
    const uint64_t timestamp = read_uint(&in, 8, "activation time");
    const uint32_t status = read_u32(&in, "status");
    const span text = read_padded(&in);
    read_counted(&in, 2, "reserved");
    if (in.failed || in.rest.size >= AES_BLOCK + 2 || status > STATUS_LIVE ||
        uri_check(group, "", NULL) != MCX_OK) {
        *seen |= MCX_DEV_UNKNOWN_PARAMS;
        return MCX_OK;
    }
    *seen |= MCX_DEV_EARLY_PARAMS;
    parameters->revoked = status != STATUS_LIVE;
    const mcx_time activates = ntp_to_time((uint32_t)(timestamp >> 32));
    parameters->activates = timestamp != 0 && activates > 0 ? activates : 0;
    TRY(text_from_span(text, &parameters->text, error));
    return add_group(parameters, group, error);
}

static mcx_status open_early(span extension, span key, key_parameters *parameters,
                             mcx_deviations *seen, mcx_error *error)
{
    mcx_buffer plain;
    TRY(buffer_copy((span){extension.data + AES_BLOCK, extension.size - AES_BLOCK}, &plain, error));
    mcx_status status = aes_cbc_decrypt(key.data, extension.data, plain.data, plain.size, error);
    if (status == MCX_OK)
        status = read_early(span_of_buffer(plain), parameters, seen, error);
    mcx_buffer_free(&plain);
    return status;
}

mcx_status key_parameters_open(span extension, span key, uint32_t csb_id,
                               key_parameters *parameters, mcx_deviations *seen, mcx_error *error)
{
    protected_payload payload;
    if (payload_parse(extension, &payload, NULL) == MCX_OK)
        return open_protected(&payload, key, csb_id, parameters, error);
    if ((extension.size == LEGACY_SIZE || extension.size == LEGACY_PADDED_SIZE) &&
        extension.data[0] >= 1 && extension.data[0] <= LEGACY_LAST_TYPE) {
        *seen |= MCX_DEV_LEGACY_PARAMS;
        reader in = {.rest = {extension.data + 1, extension.size - 1}};
        return read_common(&in, parameters, error);
    }
    if (traits_of(type_of(csb_id))->of_group && key.size == AES_KEY_SIZE &&
        extension.size > AES_BLOCK && extension.size % AES_BLOCK == 0)
        return open_early(extension, key, parameters, seen, error);
    *seen |= MCX_DEV_UNKNOWN_PARAMS;
    return MCX_OK;
}
