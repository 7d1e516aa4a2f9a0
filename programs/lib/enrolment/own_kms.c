#include "lib/enrolment/own_kms.h"

#include "lib/home/kms_vault.h"

#include <string.h>

/* Only an identity that has a key set, and none that is revoked, is renewed. That key set may be of
 * a later period, if the clock was once ahead. */
static bool needs_renewal(const mcx_keyring *ring, const mcx_credential *held, const char *kms_uri,
                          mcx_time now)
{
    mcx_credential other = MCX_INIT(mcx_credential);
    if (!held->uri || strcmp(held->kms_uri, kms_uri) != 0)
        return false;
    for (size_t i = 0; mcx_keyring_credential_at(ring, i, &other); i++) {
        if (strcmp(other.kms_uri, kms_uri) != 0 || (other.uri && strcmp(other.uri, held->uri) != 0))
            continue;
        if (other.revoked || (other.uri && other.valid_from <= now && now <= other.valid_to))
            return false;
    }
    return true;
}

static mcx_status renew(const mcx_kms *kms, mcx_keyring *ring, mcx_time now, mcx_key_set *keys,
                        mcx_error *error)
{
    mcx_certificate certificate = MCX_INIT(mcx_certificate);
    mcx_credential held = MCX_INIT(mcx_credential);
    mcx_kms_certificate(kms, &certificate);
    for (size_t i = 0; mcx_keyring_credential_at(ring, i, &held); i++) {
        if (!needs_renewal(ring, &held, certificate.kms_uri, now))
            continue;
        TRY(mcx_kms_issue(kms, held.uri, now, keys, error));
        TRY(mcx_keyring_add_key_set(ring, keys, error));
    }
    return MCX_OK;
}

mcx_status renew_identities(store *db, mcx_keyring *ring, mcx_time now, mcx_error *error)
{
    const vault safe = {db};
    vault_state state;
    mcx_kms *kms;
    mcx_key_set keys = MCX_INIT(mcx_key_set);
    TRY(vault_inspect(&safe, &state, error));
    if (state != VAULT_CLEAR)
        return MCX_OK;
    TRY(vault_load_kms(&safe, MCX_BACKEND_AUTO, &kms, error));
    const mcx_status status = renew(kms, ring, now, &keys, error);
    mcx_wipe(&keys, sizeof keys);
    mcx_kms_free(kms);
    return status;
}
