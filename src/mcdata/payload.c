#include "mcdata/payload.h"

#include "base/secret.h"
#include "crypto/aes.h"
#include "crypto/hedge.h"
#include "crypto/kdf.h"

#include <mcxsec/mcdata.h>

#define AES_128_GCM 1
#define AES_256_GCM 2 /* one vendor's number, for its 32-octet keys */
#define IV_SIZE 16    /* all of it is the nonce */
#define IV_OFFSET 12
#define ASSOCIATED_SIZE 32
#define PAYLOAD_IEI 0

mcx_status payload_parse(span octets, protected_payload *payload, mcx_error *error)
{
    reader in = {.rest = octets};
    payload->header.message_type = read_u8(&in, "message type");
    payload->header.created = (mcx_time)read_uint(&in, 5, "time");
    payload->header.payload_id = read_u32(&in, "payload ID");
    payload->header.sequence_number = read_u8(&in, "sequence number");
    payload->algorithm = read_u8(&in, "algorithm");
    payload->iv = read_span(&in, IV_SIZE, "IV");
    payload->header.dppk_id = read_u32(&in, "DPPK-ID");
    payload->associated = (span){octets.data, ASSOCIATED_SIZE};
    read_u8(&in, "payload IEI");
    payload->sealed = read_counted(&in, 2, "payload");
    TRY(reader_finish(&in, "the Protected Payload", error));
    if (payload->sealed.size < GCM_TAG_SIZE)
        return FAIL(error, MCX_E_MALFORMED, "the Protected Payload has no room for its tag");
    return MCX_OK;
}

mcx_status payload_seal(span dppk, const payload_header *header, span content, mcx_buffer *octets,
                        mcx_error *error)
{
    if (content.size > MCX_PAYLOAD_MAX)
        return FAIL(error, MCX_E_LIMIT, "a Protected Payload holds at most %d octets, not %zu",
                    MCX_PAYLOAD_MAX, content.size);
    writer out = {0};
    write_uint(&out, 1, header->message_type);
    write_uint(&out, 5, (uint64_t)header->created);
    write_uint(&out, 4, header->payload_id);
    write_uint(&out, 1, header->sequence_number);
    write_uint(&out, 1, AES_128_GCM);
    write_space(&out, IV_SIZE);
    write_uint(&out, 4, header->dppk_id);
    write_uint(&out, 1, PAYLOAD_IEI);
    const size_t sealed = write_begin(&out, 2);
    write_span(&out, content);
    write_space(&out, GCM_TAG_SIZE);
    write_end(&out, 2, sealed);
    TRY(writer_finish(&out, octets, error));

    uint8_t dpck[AES_KEY_SIZE];
    uint8_t *const text = octets->data + sealed;
    uint8_t *const iv = octets->data + IV_OFFSET;
    const span associated = {octets->data, ASSOCIATED_SIZE};
    const gcm_message message = {iv, {associated}, text, content.size, text + content.size};
    mcx_status status =
        hedged_draw_public(&(hedge){"payload IV", dppk, {associated, content}}, iv, IV_SIZE, error);
    if (status == MCX_OK)
        status = kdf_dpck(dppk, header->dppk_id, dpck, sizeof dpck, error);
    if (status == MCX_OK)
        status = gcm_once(gcm_seal, SPAN_OF(dpck), IV_SIZE, &message, error);
    WIPE(dpck);
    if (status != MCX_OK)
        mcx_buffer_free(octets);
    return status;
}

mcx_status payload_open(const protected_payload *payload, span dppk, mcx_buffer *content,
                        mcx_error *error)
{
    if (payload->algorithm != AES_128_GCM &&
        (payload->algorithm != AES_256_GCM || dppk.size != HASH_SIZE))
        return FAIL(error, MCX_E_UNSUPPORTED,
                    "the Protected Payload has algorithm %u; only 1, AES-128-GCM, is supported",
                    payload->algorithm);
    uint8_t dpck[HASH_SIZE];
    const span key = {dpck, payload->algorithm == AES_128_GCM ? AES_KEY_SIZE : sizeof dpck};
    mcx_status status = kdf_dpck(dppk, payload->header.dppk_id, dpck, key.size, error);
    if (status == MCX_OK)
        status =
            gcm_open_copy(key, payload->iv, payload->associated, payload->sealed, content, error);
    WIPE(dpck);
    if (status == MCX_E_AUTHENTICATION)
        return FAIL(error, status, "the Protected Payload does not decrypt: its tag is wrong");
    return status;
}
