#include "cli/home_kms.h"

#include <string.h>

#define KIND_KMS "kms"

static void release_kms(void *slot)
{
    mcx_kms_free(*(mcx_kms **)slot);
}

mcx_kms **own_kms(invocation *cli)
{
    return own(cli, sizeof(mcx_kms *), release_kms);
}

mcx_status home_load_kms(invocation *cli, mcx_kms **kms)
{
    mcx_buffer state;
    mcx_kms **const slot = own_kms(cli);
    *kms = NULL;
    if (!slot)
        return MCX_E_MEMORY;
    TRY(store_get(cli->db, KIND_KMS, "", &state, &cli->error));
    if (!state.data)
        return MCX_OK;
    const mcx_status status = mcx_kms_restore(state.data, state.size, slot, &cli->error);
    store_release(&state);
    TRY(status);
    *kms = *slot;
    return mcx_kms_set_backend(*kms, cli->settings.backend, &cli->error);
}

mcx_status home_save_kms(invocation *cli, const mcx_kms *kms)
{
    mcx_buffer state;
    TRY(mcx_kms_save(kms, &state, &cli->error));
    return home_put(cli, KIND_KMS, "", &state);
}

/* Only an identity that had a key set before, and whose key sets are not revoked, is renewed. */
static bool needs_renewal(const invocation *cli, const mcx_credential *held, const char *kms_uri)
{
    mcx_credential other = MCX_INIT(mcx_credential);
    if (!held->uri || strcmp(held->kms_uri, kms_uri) != 0 || held->valid_to >= cli->now)
        return false;
    for (size_t i = 0; mcx_keyring_credential_at(cli->ring, i, &other); i++) {
        if (strcmp(other.kms_uri, kms_uri) != 0 || (other.uri && strcmp(other.uri, held->uri) != 0))
            continue;
        if (other.revoked ||
            (other.uri && other.valid_from <= cli->now && cli->now <= other.valid_to))
            return false;
    }
    return true;
}

mcx_status home_renew_identities(invocation *cli)
{
    mcx_kms *kms;
    mcx_certificate certificate = MCX_INIT(mcx_certificate);
    mcx_credential held = MCX_INIT(mcx_credential);
    TRY(home_load_kms(cli, &kms));
    if (!kms)
        return MCX_OK;
    mcx_kms_certificate(kms, &certificate);
    for (size_t i = 0; mcx_keyring_credential_at(cli->ring, i, &held); i++) {
        if (!needs_renewal(cli, &held, certificate.kms_uri))
            continue;
        mcx_key_set *const keys = own(cli, sizeof *keys, NULL);
        if (!keys)
            return MCX_E_MEMORY;
        keys->size = sizeof *keys;
        TRY(mcx_kms_issue(kms, held.uri, cli->now, keys, &cli->error));
        TRY(mcx_keyring_add_key_set(cli->ring, keys, &cli->error));
    }
    return MCX_OK;
}
