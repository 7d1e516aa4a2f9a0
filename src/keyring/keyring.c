/* Making and configuring a ring, its list of keys, and its credentials. */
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
    table_free(&ring->secrets, NULL);
    table_free(&ring->csks, NULL);
    pruned_free(&ring->pruned);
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

mcx_status keyring_reserve(mcx_keyring *ring, size_t more, mcx_error *error)
{
    TRY(table_reserve(&ring->keys, more, error));
    TRY(table_reserve(&ring->secrets, more, error));
    return table_reserve(&ring->csks, more, error);
}

key *keyring_find_secret(const mcx_keyring *ring, const key *k)
{
    return table_find(&ring->secrets, SPAN_OF(k->fingerprint));
}

static void add_to_indices(mcx_keyring *ring, key *k)
{
    table_add(&ring->secrets, SPAN_OF(k->fingerprint), k);
    k->next_csk = NULL;
    if (type_of(k->id) != MCX_CSK || !k->peer)
        return;
    key *last = table_find(&ring->csks, span_of_text(k->peer));
    while (last && last->next_csk)
        last = last->next_csk;
    if (last)
        last->next_csk = k;
    else
        table_add(&ring->csks, span_of_text(k->peer), k);
}

void keyring_insert(mcx_keyring *ring, key *k)
{
    table_add(&ring->keys, (span){(const uint8_t *)&k->id, sizeof k->id}, k);
    add_to_indices(ring, k);
}

void keyring_rename(const mcx_keyring *ring, key *k)
{
    const uint32_t random_bits = (UINT32_C(1) << KEY_ID_RANDOM_BITS) - 1;
    uint32_t id = k->id;
    while (keyring_find(ring, id))
        id = (id & ~random_bits) |
             ((id + (uint32_t)load_be(k->fingerprint, 3) * 2 + 1) & random_bits);
    key_erase(k);
    k->id = id;
}

static bool keep_none(void *item, void *context)
{
    (void)item, (void)context;
    return false;
}

static bool keep_unless_pruned(void *item, void *context)
{
    (void)context;
    if (!(((key *)item)->flags & KEY_PRUNED))
        return true;
    key_free(item);
    return false;
}

void keyring_reindex(mcx_keyring *ring)
{
    table_filter(&ring->secrets, keep_none, NULL);
    table_filter(&ring->csks, keep_none, NULL);
    table_filter(&ring->keys, keep_unless_pruned, NULL);
    for (size_t i = 0; i < ring->keys.count; i++)
        add_to_indices(ring, table_at(&ring->keys, i));
}

key_search keyring_search(const mcx_keyring *ring, mcx_key_type type, const char *peer)
{
    if (type == MCX_CSK && peer)
        return (key_search){.chained = table_find(&ring->csks, span_of_text(peer))};
    return (key_search){.all = &ring->keys};
}

key *keyring_search_next(key_search *search)
{
    if (search->all)
        return search->index < search->all->count ? table_at(search->all, search->index++) : NULL;
    key *const found = search->chained;
    search->chained = found ? found->next_csk : NULL;
    return found;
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
