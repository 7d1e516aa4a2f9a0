/* Who may send which keys. Nobody may, until listed here. */
#include "keyring/keyring.h"

#include <stdlib.h>

void authority_free(void *item)
{
    authority *const entry = item;
    free(entry->uri);
    free(entry->kms_uri);
    text_set_truncate(&entry->groups, 0);
    free(entry);
}

const authority *keyring_authority(const mcx_keyring *ring, mcx_role role, const char *uri,
                                   const domain *kms, const domain *receiver_home)
{
    for (size_t i = 0; i < ring->authorities.count; i++) {
        const authority *const entry = table_at(&ring->authorities, i);
        if (entry->role == role && text_equal(entry->uri, uri) &&
            (entry->kms_uri ? text_equal(entry->kms_uri, kms->scheme.kms_uri)
                            : kms == receiver_home))
            return entry;
    }
    return NULL;
}

static mcx_status look_up(const mcx_keyring *ring, const mcx_trust *trust, mcx_trust *given,
                          authority **found, mcx_error *error)
{
    TRY(sized_read(given, sizeof *given, trust, error));
    if (given->role != MCX_ROLE_GMS && given->role != MCX_ROLE_SERVER)
        return FAIL(error, MCX_E_ARGUMENT, "there is no role %d", (int)given->role);
    TRY(mcx_uri_check(given->uri, "the sender's URI", error));
    if (given->kms_uri)
        TRY(mcx_uri_check(given->kms_uri, "the KMS URI", error));
    *found = NULL;
    for (size_t i = 0; i < ring->authorities.count; i++) {
        authority *const entry = table_at(&ring->authorities, i);
        if (entry->role == given->role && text_equal(entry->uri, given->uri) &&
            text_equal(entry->kms_uri, given->kms_uri))
            *found = entry;
    }
    return MCX_OK;
}

/* Takes the groups over, on success. */
static mcx_status add(table *authorities, const mcx_trust *given, text_set *groups,
                      mcx_error *error)
{
    TRY(table_reserve(authorities, 1, error));
    authority *const entry = calloc(1, sizeof *entry);
    if (!entry)
        return FAIL_MEMORY(error);
    entry->role = given->role;
    entry->allow = given->allow;
    if (text_copy(given->uri, &entry->uri, error) != MCX_OK ||
        text_copy(given->kms_uri, &entry->kms_uri, error) != MCX_OK) {
        authority_free(entry);
        return MCX_E_MEMORY;
    }
    entry->groups = *groups;
    *groups = (text_set){0};
    table_add(authorities, span_of_text(entry->uri), entry);
    return MCX_OK;
}

static mcx_status read_groups(const mcx_trust *given, text_set *groups, mcx_error *error)
{
    if (given->group_count > 0 && given->role != MCX_ROLE_GMS)
        return FAIL(error, MCX_E_ARGUMENT, "only a GMS is trusted for certain groups");
    if (given->group_count > MCX_TRUSTED_GROUPS_MAX)
        return FAIL(error, MCX_E_LIMIT, "a GMS is trusted for at most %d groups by name",
                    MCX_TRUSTED_GROUPS_MAX);
    for (size_t i = 0; i < given->group_count; i++) {
        TRY(mcx_uri_check(given->groups[i], "the group ID", error));
        TRY(text_set_add(groups, span_of_text(given->groups[i]), error));
    }
    return MCX_OK;
}

mcx_status mcx_keyring_trust(mcx_keyring *ring, const mcx_trust *trust, mcx_error *error)
{
    mcx_trust given;
    authority *held;
    TRY(look_up(ring, trust, &given, &held, error));
    text_set groups = {0};
    mcx_status status = read_groups(&given, &groups, error);
    if (status == MCX_OK && !held) {
        status = add(&ring->authorities, &given, &groups, error);
    } else if (status == MCX_OK) {
        const text_set before = held->groups;
        held->allow = given.allow;
        held->groups = groups;
        groups = before;
    }
    text_set_truncate(&groups, 0);
    if (status == MCX_OK)
        keyring_credentials_changed(ring);
    return status;
}

mcx_status mcx_keyring_distrust(mcx_keyring *ring, const mcx_trust *trust, mcx_error *error)
{
    mcx_trust given;
    authority *held;
    TRY(look_up(ring, trust, &given, &held, error));
    if (!held)
        return FAIL(error, MCX_E_NOT_FOUND, "%s of %s is not trusted in that role", given.uri,
                    given.kms_uri ? given.kms_uri : "the home domain");
    table_remove(&ring->authorities, held, authority_free);
    keyring_credentials_changed(ring);
    return MCX_OK;
}

bool mcx_keyring_trust_at(const mcx_keyring *ring, size_t index, mcx_trust *trust)
{
    if (index >= ring->authorities.count)
        return false;
    const authority *const entry = table_at(&ring->authorities, index);
    const mcx_trust found = {sizeof found,       entry->role,
                             entry->uri,         entry->kms_uri,
                             entry->allow,       (const char *const *)entry->groups.items,
                             entry->groups.count};
    sized_write(trust, &found, sizeof found);
    return true;
}

void authorities_save(const table *authorities, writer *out)
{
    write_uint(out, 4, authorities->count);
    for (size_t i = 0; i < authorities->count; i++) {
        const authority *const entry = table_at(authorities, i);
        write_uint(out, 1, entry->role);
        state_write_text(out, entry->uri);
        state_write_text(out, entry->kms_uri);
        write_uint(out, 8, entry->allow);
        state_write_text_set(out, &entry->groups);
    }
}

void authorities_restore(table *authorities, state_reader *from)
{
    STATE_EACH (from) {
        const mcx_role role = (mcx_role)state_read_uint(from, 1);
        char *const uri = state_read_name(from);
        char *const kms_uri = state_read_text(from);
        const mcx_trust entry = {sizeof entry, role, uri, kms_uri, state_read_uint(from, 8)};
        text_set groups = {0};
        if (from->version >= 2)
            state_read_text_set(from, &groups);
        if (uri)
            state_note(from, add(authorities, &entry, &groups, NULL));
        text_set_truncate(&groups, 0);
        free(uri);
        free(kms_uri);
    }
}
