/* MCData content under the keys of a ring. */
#include "keyring/keyring.h"
#include "mcdata/payload.h"

#include <mcxsec/mcdata.h>

static mcx_status find_dppk(const mcx_keyring *ring, uint32_t id, key_use use, mcx_time now,
                            key **dppk, mcx_error *error)
{
    TRY(keyring_usable(ring, id, use, now, dppk, error));
    if (!key_kind(*dppk)->protects_media)
        return FAIL(error, MCX_E_WRONG_USE, "MCData is protected by a PCK or a GMK, not by %s %08x",
                    key_kind(*dppk)->title, id);
    return MCX_OK;
}

mcx_status mcx_payload_protect(const mcx_keyring *ring, uint32_t key_id,
                               const mcx_payload_header *header, const uint8_t *content,
                               size_t size, mcx_time now, mcx_buffer *payload, mcx_error *error)
{
    mcx_payload_header given;
    key *dppk;
    TRY(sized_read(&given, sizeof given, header, error));
    TRY(find_dppk(ring, key_id, TO_PROTECT, now, &dppk, error));
    const payload_header fields = {given.message_type ? given.message_type : PAYLOAD_PROTECTED_DATA,
                                   now, given.payload_id, given.sequence_number, key_id};
    return payload_seal(key_secret(dppk), &fields, (span){content, size}, payload, error);
}

mcx_status mcx_payload_unprotect(const mcx_keyring *ring, const uint8_t *payload, size_t size,
                                 mcx_time now, mcx_buffer *content, mcx_payload_header *header,
                                 mcx_error *error)
{
    protected_payload parsed;
    key *dppk;
    TRY(payload_parse((span){payload, size}, &parsed, error));
    const payload_header *const fields = &parsed.header;
    TRY(find_dppk(ring, fields->dppk_id, TO_OPEN, now, &dppk, error));
    TRY(payload_open(&parsed, key_secret(dppk), content, error));
    const mcx_payload_header found = {
        sizeof found,       fields->message_type, fields->sequence_number,
        fields->payload_id, fields->dppk_id,      fields->created};
    sized_write(header, &found, sizeof found);
    return MCX_OK;
}
