#include "kms/users.h"

#include "lib/base/json_bytes.h"
#include "lib/store/journal.h"

#include <stdio.h>

#define BLOCK_VERSION 1

/* Any record bars the user, even one that this release cannot read. */
mcx_status user_find_block(const vault *safe, const char *uri, user_block *block, mcx_error *error)
{
    mcx_buffer value;
    const mcx_status status = vault_get(safe, RECORD_BLOCK, uri, &value, error);
    if (status != E_DAMAGED)
        TRY(status);
    json_auto_t *record =
        value.data ? json_loadb((const char *)value.data, value.size, 0, NULL) : NULL;
    const char *const reason = json_member_text(record, "reason");
    *block = (user_block){value.data || status == E_DAMAGED,
                          json_integer_value(json_object_get(record, "since"))};
    (void)snprintf(block->reason, sizeof block->reason, "%s", reason ? reason : "");
    bytes_release(&value);
    return MCX_OK;
}

mcx_status user_save_block(const vault *safe, const char *uri, const user_block *block,
                           mcx_error *error)
{
    mcx_buffer value;
    TRY(journal_add(safe->db, (journal_subject){.user = uri}, error));
    if (!block->blocked)
        return vault_put(safe, RECORD_BLOCK, uri, NULL, error);
    json_auto_t *record = json_pack("{si sI ss}", "version", BLOCK_VERSION, "since",
                                    (json_int_t)block->since, "reason", block->reason);
    if (!json_line(record, &value))
        return FAIL_MEMORY(error);
    const mcx_status status = vault_put(safe, RECORD_BLOCK, uri, &value, error);
    bytes_release(&value);
    return status;
}

mcx_status user_find_transport(const vault *safe, const char *uri, transport_record *record,
                               mcx_error *error)
{
    mcx_buffer text;
    record->keys.size = 0;
    TRY(vault_get(safe, RECORD_TRANSPORT, uri, &text, error));
    const mcx_status status = text.data ? transport_read((char *)text.data, record, error) : MCX_OK;
    bytes_release(&text);
    return status;
}

mcx_status user_save_transport(const vault *safe, const transport_record *record, mcx_error *error)
{
    mcx_buffer text;
    TRY(journal_add(safe->db, (journal_subject){.user = record->user}, error));
    TRY(transport_write(record, &text, error));
    const mcx_status status = vault_put(safe, RECORD_TRANSPORT, record->user, &text, error);
    bytes_release(&text);
    return status;
}
