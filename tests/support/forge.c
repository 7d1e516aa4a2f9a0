#include "support/forge.h"

#include "base/calendar.h"
#include "mcdata/payload.h"

#include <openssl/evp.h>

mikey_message *fields_of(span message)
{
    mikey_message *const fields = lasting(sizeof *fields);
    OK(mikey_read(message, fields, &failure));
    return fields;
}

span resign(span message, const mcx_keyring *signer, size_t uncovered)
{
    const key_set *const keys = keys_of(signer);
    const identifier id = uid_in_form(&keys->uid, keys->eccsi_form);
    uint8_t *const data = writable(message);
    const size_t covered = message.size - ECCSI_SIGNATURE_SIZE;
    const eccsi_job job = {{data, covered - uncovered}, data + covered};
    OK(eccsi_sign(&keys->home->kpak, identifier_span(&id), &keys->pair, eccsi_draw, &job, 1,
                  &failure));
    return (span){data, message.size};
}

span forge(const mikey_message *fields, const mcx_keyring *signer)
{
    mcx_buffer octets;
    OK(mikey_write(fields, &octets, &failure));
    return resign(keep(&octets), signer, 0);
}

span patched(span message, const char *from, const char *to, const mcx_keyring *signer)
{
    return resign(replaced(message, hex(from), hex(to)), signer, 0);
}

span encapsulated(const mcx_keyring *receiver, span ssv)
{
    const key_set *const keys = keys_of(receiver);
    const sakke_job job = {identifier_span(&keys->uid), lasting(SAKKE_DATA_MAX)};
    OK(sakke_encapsulate(receiver->fields.single, &keys->home->sakke, ssv, &job, 1, &failure));
    return (span){job.data, SAKKE_POINT_SIZE + ssv.size};
}

span sealed_parameters(span secret, uint32_t csb_id, span content)
{
    mcx_buffer octets;
    OK(payload_seal(secret, &(payload_header){PAYLOAD_PROTECTED_DATA, .dppk_id = csb_id}, content,
                    &octets, &failure));
    return keep(&octets);
}

mikey_message *frame_of(mcx_keyring *from, const mcx_keyring *to, mcx_time date)
{
    const mcx_recipient addressee = {keys_of(to)->uri, keys_of(to)->home->scheme.kms_uri};
    mcx_delivery *delivery;
    OK(mcx_key_deliver(from, new_key(from, MCX_MUSIK, NULL, NOW), &addressee, 1, 0, NOW, &delivery,
                       &failure));
    mikey_message *const fields = fields_of(first_message(delivery));
    fields->to_self = (mikey_sakke){0};
    fields->key_parameters = (span){0};
    fields->fraction = 0;
    OK(ntp_from_time(date, &fields->seconds, &failure));
    return fields;
}

span forged_key(mcx_keyring *from, const mcx_keyring *to, uint32_t key_id, span secret,
                const key_parameters *terms, mcx_time date)
{
    mikey_message *const fields = frame_of(from, to, date);
    key salted = {.id = key_id, .secret_size = secret.size};
    mcx_buffer content;
    memcpy(salted.secret, secret.data, secret.size);
    OK(key_csb_id(&salted, keys_of(to)->uri, &fields->csb_id, &failure));
    fields->sakke.data = encapsulated(to, secret);
    if (terms) {
        OK(key_parameters_write(terms, type_of(key_id), &content, &failure));
        fields->key_parameters = sealed_parameters(secret, fields->csb_id, keep(&content));
    }
    return forge(fields, from);
}

span early_parameters(span secret, bool live)
{
    const span layout =
        hex("000102030405060708090a0b0c0d0e0f 0007 7369703a674078 aaaaaa eef4507000000000 00000000"
            "0003 4f6c64 bbbbbb 0002 0000 cccccccccccccccccccccccc");
    uint8_t *const data = writable(layout);
    EVP_CIPHER_CTX *const context = EVP_CIPHER_CTX_new();
    int size;
    data[39] = live;
    REQUIRE(EVP_EncryptInit_ex(context, EVP_aes_128_cbc(), NULL, secret.data, data) &&
            EVP_EncryptUpdate(context, data + 16, &size, data + 16, 48));
    EVP_CIPHER_CTX_free(context);
    return (span){data, layout.size};
}
