#include "support/forge.h"

#include "mcdata/payload.h"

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
    OK(eccsi_sign(&keys->home->kpak, identifier_span(&id), &keys->pair, mod_random, &job, 1,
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
