#include "kms/backup.h"

#include "lib/base/json_bytes.h"

#define FORMAT "mcxsec-kms-backup"
#define VERSION 1

mcx_status backup_write(const json_t *records, const char *kms_uri, const mcx_buffer *secret,
                        mcx_time now, mcx_buffer *text, mcx_error *error)
{
    seal_key key;
    mcx_buffer plain = {0};
    mcx_buffer sealed = {0};
    char made[MCX_TIME_SIZE];
    mcx_status status = seal_key_derive(secret, NULL, &key, error);
    if (status == MCX_OK)
        status = json_line(records, &plain) ? seal(&key, FORMAT, &plain, &sealed, error)
                                            : FAIL_MEMORY(error);
    mcx_wipe(&key, sizeof key);
    bytes_release(&plain);
    TRY(status);
    mcx_time_format(now, made);
    json_auto_t *document =
        json_pack("{ss si ss ss so}", "format", FORMAT, "version", VERSION, "kms_uri", kms_uri,
                  "made", made, "sealed", json_base64(&sealed));
    bytes_release(&sealed);
    return json_line(document, text) ? MCX_OK : FAIL_MEMORY(error);
}

mcx_status backup_read(const mcx_buffer *text, const mcx_buffer *secret, json_t **records,
                       mcx_error *error)
{
    seal_key key;
    mcx_buffer sealed;
    mcx_buffer plain = {0};
    json_auto_t *document = json_loadb((const char *)text->data, text->size, 0, NULL);
    if (!json_member_is(document, "format", FORMAT))
        return FAIL(error, MCX_E_MALFORMED, "this is not a whole backup from 'mcxsec kms backup'");
    if (json_integer_value(json_object_get(document, "version")) != VERSION)
        return FAIL(error, MCX_E_UNSUPPORTED,
                    "this release reads only version %d of the backup: upgrade mcxsec", VERSION);
    if (!json_read_base64(json_object_get(document, "sealed"), &sealed))
        return FAIL(error, MCX_E_MALFORMED, "the backup is damaged");
    mcx_status status = seal_key_derive(secret, &sealed, &key, error);
    if (status == MCX_OK)
        status = unseal(&key, FORMAT, &sealed, &plain, error);
    mcx_wipe(&key, sizeof key);
    bytes_release(&sealed);
    TRY(status);
    *records = json_loadb((const char *)plain.data, plain.size, 0, NULL);
    bytes_release(&plain);
    return *records ? MCX_OK : FAIL_MEMORY(error);
}
