/* Making and configuring a ring, and its credentials. */
#include "keyring/records.h"

#include "base/secret.h"

#include <stdlib.h>

#define DEFAULT_FRESHNESS 300

mcx_status mcx_keyring_new(mcx_keyring **ring, mcx_error *error)
{
    field_choice fields;
    *ring = NULL;
    TRY(field_choose(MCX_BACKEND_AUTO, &fields, error));
    *ring = calloc(1, sizeof **ring);
    if (!*ring)
        return FAIL_MEMORY(error);
    (*ring)->fields = fields;
    (*ring)->freshness = DEFAULT_FRESHNESS;
    return MCX_OK;
}

void keyring_empty(mcx_keyring *ring)
{
    directory_free(&ring->known);
    table_free(&ring->authorities, authority_free);
    table_free(&ring->keys, key_free);
    table_free(&ring->secrets, NULL);
    table_free(&ring->lists, key_list_free);
    pruned_free(&ring->pruned);
    replay_free(&ring->replays);
    ring->pruned = (pruned_keys){0};
    ring->replays = (replay_cache){0};
    ring->restored = (restoration){0};
    ring->last_issued = 0;
    ring->last_order = 0;
    ring->last_arrival = 0;
}

void mcx_keyring_free(mcx_keyring *ring)
{
    if (!ring)
        return;
    if (ring->sessions)
        ring->sessions->ring_freed(ring->sessions);
    storage_free(ring->storage);
    keyring_empty(ring);
    free(ring->identity);
    free(ring);
}

mcx_status mcx_keyring_configure(mcx_keyring *ring, const mcx_settings *settings, mcx_error *error)
{
    mcx_settings given;
    field_choice fields;
    char *identity;
    TRY(sized_read(&given, sizeof given, settings, error));
    TRY(field_choose(given.backend, &fields, error));
    TRY(text_copy(given.identity, &identity, error));
    if (given.no_tables || fields.batch != ring->fields.batch)
        directory_release_tables(&ring->known);
    free(ring->identity);
    ring->identity = identity;
    ring->fields = fields;
    ring->limits = (tolerance){given.allow, given.strict};
    ring->no_tables = given.no_tables;
    ring->freshness = given.freshness ? given.freshness : DEFAULT_FRESHNESS;
    ring->period_limit = given.period_limit;
    return MCX_OK;
}

void keyring_names_lost(const mcx_keyring *ring)
{
    if (ring->sessions)
        ring->sessions->renew_all(ring->sessions, ring->last_arrival);
}

mcx_status mcx_keyring_add_certificate(mcx_keyring *ring, const mcx_certificate *certificate,
                                       mcx_error *error)
{
    const admission terms = {.f = ring->fields.single, .limits = ring->limits};
    mcx_certificate given;
    const domain *added;
    TRY(sized_read(&given, sizeof given, certificate, error));
    TRY(directory_add_certificate(&ring->known, &given, &terms, &added, error));
    keyring_credentials_changed(ring);
    return MCX_OK;
}

mcx_status mcx_keyring_add_key_set(mcx_keyring *ring, const mcx_key_set *keys, mcx_error *error)
{
    const admission terms = {.f = ring->fields.single, .limits = ring->limits};
    mcx_key_set given;
    const key_set *added;
    TRY(sized_read(&given, sizeof given, keys, error));
    const mcx_status status = directory_add_key_set(&ring->known, &given, &terms, &added, error);
    WIPE(given);
    if (status == MCX_OK)
        keyring_credentials_changed(ring);
    return status;
}

bool mcx_keyring_credential_at(const mcx_keyring *ring, size_t index, mcx_credential *credential)
{
    const table *const domains = &ring->known.domains;
    if (index >= domains->count + ring->known.key_sets.count)
        return false;
    const mcx_credential found =
        index < domains->count
            ? domain_describe(table_at(domains, index))
            : key_set_describe(table_at(&ring->known.key_sets, index - domains->count));
    sized_write(credential, &found, sizeof found);
    return true;
}
