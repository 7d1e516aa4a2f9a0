#include "lib/home/kms_vault.h"

#include "lib/base/json_bytes.h"
#include "lib/base/wiping.h"

#include <string.h>

#define LABEL_SIZE (MCX_URI_MAX + 32)

static const struct {
    const char *name;
    bool secret;
} KINDS[RECORD_KINDS] = {
    [RECORD_MASTER] = {"kms", true},
    [RECORD_TOKEN_KEY] = {"kms-token-key", true},
    [RECORD_TRANSPORT] = {"kms-transport", true},
    [RECORD_BLOCK] = {"kms-block", false},
    [RECORD_PARTNERS] = {"kms-partners", false},
};

/* So that one user's record cannot be passed off as another's. */
static const char *label_of(record_kind kind, const char *name, char label[LABEL_SIZE])
{
    (void)snprintf(label, LABEL_SIZE, "%s %s", KINDS[kind].name, name);
    return label;
}

mcx_status vault_inspect(const vault *safe, vault_state *state, mcx_error *error)
{
    mcx_buffer master;
    TRY(store_get(safe->db, KINDS[RECORD_MASTER].name, "", &master, error));
    *state = !master.data ? VAULT_EMPTY : is_sealed(&master) ? VAULT_SEALED : VAULT_CLEAR;
    bytes_release(&master);
    return MCX_OK;
}

mcx_status vault_unlock(vault *safe, const mcx_buffer *secret, mcx_error *error)
{
    mcx_buffer master;
    TRY(store_get(safe->db, KINDS[RECORD_MASTER].name, "", &master, error));
    const mcx_status status = seal_key_derive(secret, &master, &safe->key, error);
    safe->sealed = status == MCX_OK;
    bytes_release(&master);
    return status;
}

mcx_status vault_get(const vault *safe, record_kind kind, const char *name, mcx_buffer *value,
                     mcx_error *error)
{
    char label[LABEL_SIZE];
    mcx_buffer stored;
    mcx_status status = MCX_OK;
    *value = (mcx_buffer){0};
    TRY(store_get(safe->db, KINDS[kind].name, name, &stored, error));
    if (!stored.data)
        return MCX_OK;
    if (KINDS[kind].secret && is_sealed(&stored) != safe->sealed)
        status = FAIL(error, MCX_E_STORAGE, "the KMS's seal has changed: start again");
    else if (KINDS[kind].secret && safe->sealed)
        status = unseal(&safe->key, label_of(kind, name, label), &stored, value, error);
    else if (!bytes_append(value, stored.data, stored.size))
        status = FAIL_MEMORY(error);
    bytes_release(&stored);
    return status;
}

mcx_status vault_put(const vault *safe, record_kind kind, const char *name, const mcx_buffer *value,
                     mcx_error *error)
{
    char label[LABEL_SIZE];
    mcx_buffer sealed;
    if (!value || !KINDS[kind].secret || !safe->sealed)
        return store_put(safe->db, KINDS[kind].name, name, value, error);
    TRY(seal(&safe->key, label_of(kind, name, label), value, &sealed, error));
    const mcx_status status = store_put(safe->db, KINDS[kind].name, name, &sealed, error);
    bytes_release(&sealed);
    return status;
}

mcx_status vault_next_name(const vault *safe, record_kind kind, char name[MCX_URI_MAX + 1],
                           mcx_error *error)
{
    return store_next_name(safe->db, KINDS[kind].name, name, error);
}

mcx_status vault_load_kms(const vault *safe, mcx_backend backend, mcx_kms **kms, mcx_error *error)
{
    mcx_buffer state;
    forbid_core_dumps();
    TRY(vault_get(safe, RECORD_MASTER, "", &state, error));
    mcx_status status = mcx_kms_restore(state.data, state.size, kms, error);
    bytes_release(&state);
    TRY(status);
    status = mcx_kms_set_backend(*kms, backend, error);
    if (status != MCX_OK) {
        mcx_kms_free(*kms);
        *kms = NULL;
    }
    return status;
}

static mcx_status export_record(const vault *safe, record_kind kind, const char *name,
                                json_t *records, mcx_error *error)
{
    mcx_buffer value;
    TRY(vault_get(safe, kind, name, &value, error));
    const bool added =
        !value.data ||
        json_array_append_new(records, json_pack("{ss ss so}", "kind", KINDS[kind].name, "name",
                                                 name, "value", json_base64(&value))) == 0;
    bytes_release(&value);
    return added ? MCX_OK : FAIL_MEMORY(error);
}

static mcx_status export_all(const vault *safe, json_t *records, mcx_error *error)
{
    for (record_kind kind = 0; kind < RECORD_KINDS; kind++) {
        char name[MCX_URI_MAX + 1] = "";
        do {
            TRY(export_record(safe, kind, name, records, error));
            TRY(vault_next_name(safe, kind, name, error));
        } while (*name);
    }
    return MCX_OK;
}

mcx_status vault_export(const vault *safe, json_t **records, mcx_error *error)
{
    json_t *const list = json_array();
    const mcx_status status = export_all(safe, list, error);
    if (status != MCX_OK)
        json_decref(list);
    *records = status == MCX_OK ? list : NULL;
    return status;
}

mcx_status vault_import(const vault *safe, const json_t *records, mcx_error *error)
{
    for (size_t i = 0; i < json_array_size(records); i++) {
        const json_t *const record = json_array_get(records, i);
        const char *const name = json_member_text(record, "name");
        record_kind kind = 0;
        mcx_buffer value;
        while (kind < RECORD_KINDS && !json_member_is(record, "kind", KINDS[kind].name))
            kind++;
        if (kind == RECORD_KINDS || !name || strlen(name) > MCX_URI_MAX ||
            !json_read_base64(json_object_get(record, "value"), &value))
            return FAIL(error, MCX_E_UNSUPPORTED,
                        "record %zu is of a kind that this release cannot read: upgrade mcxsec", i);
        const mcx_status status = vault_put(safe, kind, name, &value, error);
        bytes_release(&value);
        TRY(status);
    }
    return MCX_OK;
}

mcx_status vault_reseal(vault *safe, const mcx_buffer *secret, mcx_error *error)
{
    json_t *records;
    TRY(vault_export(safe, &records, error));
    safe->sealed = secret != NULL;
    mcx_status status = secret ? seal_key_derive(secret, NULL, &safe->key, error) : MCX_OK;
    if (status == MCX_OK)
        status = vault_import(safe, records, error);
    json_decref(records);
    return status;
}
