/* Making, configuring and saving a ring, and its credentials. */
#include "keyring/keyring.h"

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

void mcx_keyring_free(mcx_keyring *ring)
{
    if (!ring)
        return;
    directory_free(&ring->known);
    table_free(&ring->authorities, authority_free);
    table_free(&ring->keys, key_free);
    replay_free(&ring->replays);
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

void keyring_insert(mcx_keyring *ring, key *k)
{
    table_add(&ring->keys, (span){(const uint8_t *)&k->id, sizeof k->id}, k);
}

mcx_status mcx_keyring_save(const mcx_keyring *ring, mcx_buffer *state, mcx_error *error)
{
    writer out = {0};
    state_begin(&out, STATE_KEYRING);
    directory_save(&ring->known, &out);
    authorities_save(&ring->authorities, &out);
    write_uint(&out, 4, ring->keys.count);
    for (size_t i = 0; i < ring->keys.count; i++)
        key_save(table_at(&ring->keys, i), &out);
    replay_save(&ring->replays, &out);
    write_uint(&out, 8, (uint64_t)ring->last_issued);
    write_uint(&out, 4, ring->last_order);
    return state_finish(&out, state, error);
}

mcx_status mcx_keyring_restore(const uint8_t *state, size_t size, mcx_keyring **ring,
                               mcx_error *error)
{
    state_reader from;
    mcx_keyring *made;
    *ring = NULL;
    TRY(state_open((span){state, size}, STATE_KEYRING, &from, error));
    TRY(mcx_keyring_new(&made, error));
    directory_restore(&made->known, &from);
    authorities_restore(&made->authorities, &from);
    STATE_EACH (&from) {
        state_note(&from, table_reserve(&made->keys, 1, NULL));
        key *const k = key_restore(&from);
        if (k)
            keyring_insert(made, k);
    }
    replay_restore(&made->replays, &from);
    made->last_issued = (mcx_time)state_read_uint(&from, 8);
    made->last_order = (uint32_t)state_read_uint(&from, 4);
    const mcx_status status = state_close(&from, error);
    if (status == MCX_OK)
        *ring = made;
    else
        mcx_keyring_free(made);
    return status;
}

mcx_status mcx_keyring_add_certificate(mcx_keyring *ring, const mcx_certificate *certificate,
                                       mcx_error *error)
{
    const admission terms = {.f = ring->fields.single, .limits = ring->limits};
    mcx_certificate given;
    const domain *added;
    TRY(sized_read(&given, sizeof given, certificate, error));
    return directory_add_certificate(&ring->known, &given, &terms, &added, error);
}

mcx_status mcx_keyring_add_key_set(mcx_keyring *ring, const mcx_key_set *keys, mcx_error *error)
{
    const admission terms = {.f = ring->fields.single, .limits = ring->limits};
    mcx_key_set given;
    const key_set *added;
    TRY(sized_read(&given, sizeof given, keys, error));
    const mcx_status status = directory_add_key_set(&ring->known, &given, &terms, &added, error);
    WIPE(given);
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
