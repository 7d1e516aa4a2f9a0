/* Usage: copier MESSAGE ADDRESSEE DOCUMENT... Prints the SAKKE data that an overheard message holds
 * for the addressee, as a GMK from the identity whose key set is among the KMS documents. */
#include "support/forge.h"

#define GMK_ID 0x01234567
#define FILE_MAX 65536

static span contents_of(const char *path)
{
    uint8_t *const data = lasting(FILE_MAX);
    FILE *const file = fopen(path, "rb");
    REQUIRE(file);
    const size_t size = fread(data, 1, FILE_MAX, file);
    REQUIRE(fclose(file) == 0 && size < FILE_MAX);
    return (span){data, size};
}

int main(int count, char **words)
{
    mcx_keyring *const thief = empty_ring();
    REQUIRE(count > 3);
    for (int i = 3; i < count; i++) {
        const span document = contents_of(words[i]);
        OK(mcx_keyring_import(thief, document.data, document.size, NULL, &failure));
    }
    mikey_message *const fields = fields_of(contents_of(words[1]));
    if (fields->to_self.data.size > 0)
        fields->sakke = fields->to_self;
    fields->to_self = (mikey_sakke){0};
    fields->key_parameters = (span){0};
    fields->csb_id = GMK_ID;
    fields->initiator.uri = span_of_text(keys_of(thief)->uri);
    fields->initiator.kms_uri = span_of_text(keys_of(thief)->home->scheme.kms_uri);
    fields->responder.uri = span_of_text(words[2]);
    const span copy = forge(fields, thief);
    return fwrite(copy.data, 1, copy.size, stdout) != copy.size;
}
