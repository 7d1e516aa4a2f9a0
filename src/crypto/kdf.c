#include "crypto/kdf.h"

#include "base/secret.h"

#define FC_USER_SALT 0x50
#define FC_DPCK 0x53
#define LABEL_FIXED_SIZE 9

void kdf_write_input(writer *out, uint8_t fc, const span *parameters, size_t count)
{
    write_uint(out, 1, fc);
    for (size_t i = 0; i < count; i++) {
        write_span(out, parameters[i]);
        write_uint(out, 2, parameters[i].size);
    }
}

/* Annex F.1 always keeps the least significant octets. */
static mcx_status derive(span key, uint8_t fc, const span *parameters, size_t count,
                         uint8_t *result, size_t size, mcx_error *error)
{
    writer out = {0};
    mcx_buffer input;
    uint8_t mac[HASH_SIZE];
    kdf_write_input(&out, fc, parameters, count);
    TRY(writer_finish(&out, &input, error));
    const mcx_status status = hmac(HMAC_SHA256, key, span_of_buffer(input), mac, error);
    if (status == MCX_OK)
        memcpy(result, mac + sizeof mac - size, size);
    WIPE(mac);
    mcx_buffer_free(&input);
    return status;
}

mcx_status kdf_user_salt(span gmk, span uri, uint32_t *salt, mcx_error *error)
{
    uint8_t octets[4];
    TRY(derive(gmk, FC_USER_SALT, &uri, 1, octets, sizeof octets, error));
    DECLASSIFY(octets, sizeof octets); /* every MKI gives it away */
    *salt = (uint32_t)load_be(octets, sizeof octets) & 0x0fffffffU;
    return MCX_OK;
}

mcx_status kdf_xml_key(span xpk, uint32_t xpk_id, span user_id, xml_key_use use, uint8_t *result,
                       mcx_error *error)
{
    uint8_t id[4];
    store_be(id, sizeof id, xpk_id);
    return derive(xpk, (uint8_t)use, (const span[]){user_id, SPAN_OF(id)}, 2, result, xpk.size,
                  error);
}

mcx_status kdf_dpck(span dppk, uint32_t dppk_id, uint8_t *result, size_t size, mcx_error *error)
{
    uint8_t id[4];
    store_be(id, sizeof id, dppk_id);
    return derive(dppk, FC_DPCK, &SPAN_OF(id), 1, result, size, error);
}

/* HMAC(key, HMAC(key, label) || label). */
mcx_status mikey_prf(const prf_input *input, uint32_t constant, uint8_t *result, size_t size,
                     mcx_error *error)
{
    uint8_t text[HASH_SIZE + LABEL_FIXED_SIZE + UINT8_MAX];
    uint8_t block[HASH_SIZE];
    uint8_t *const label = text + input->kind;
    const size_t label_size = LABEL_FIXED_SIZE + input->rand.size;
    store_be(label, 4, constant);
    label[4] = input->cs_id;
    store_be(label + 5, 4, input->csb_id);
    memcpy(label + LABEL_FIXED_SIZE, input->rand.data, input->rand.size);

    mcx_status status = hmac(input->kind, input->tgk, (span){label, label_size}, text, error);
    if (status == MCX_OK)
        status =
            hmac(input->kind, input->tgk, (span){text, input->kind + label_size}, block, error);
    if (status == MCX_OK)
        memcpy(result, block, size);
    WIPE(text);
    WIPE(block);
    return status;
}
