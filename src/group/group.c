/* A group as an object: making, describing and saving it. */
#include "group/group.h"

#include <stdlib.h>

/* The bits of the saved policy. */
#define REKEY_ON_ADD 0x1U
#define KEEP_ON_REMOVE 0x2U

#define SAVED_KEY_SIZE_MIN 12 /* octets, in format 1 */

void mcx_group_free(mcx_group *group)
{
    if (!group)
        return;
    free(group->uri);
    free(group->identity);
    roster_free(&group->members);
    free(group->keys);
    stays_free(&group->stays);
    free(group->primary);
    free(group->primary_kms);
    free(group->primary_group);
    text_set_truncate(&group->constituents, 0);
    free(group);
}

mcx_status group_hand_over(mcx_group *made, mcx_status status, mcx_group **group)
{
    if (status != MCX_OK)
        mcx_group_free(made);
    *group = status == MCX_OK ? made : NULL;
    return status;
}

mcx_status group_new(const mcx_keyring *ring, const char *uri, const char *identity,
                     mcx_group **group, mcx_error *error)
{
    const key_set *ours;
    TRY(mcx_uri_check(uri, "the group ID", error));
    TRY(directory_identity(&ring->known, identity, &ours, error));
    mcx_group *const made = calloc(1, sizeof *made);
    if (!made)
        return FAIL_MEMORY(error);
    made->overlap = DEFAULT_OVERLAP;
    mcx_status status = text_copy(uri, &made->uri, error);
    if (status == MCX_OK)
        status = text_copy(ours->uri, &made->identity, error);
    return group_hand_over(made, status, group);
}

mcx_status group_reserve_keys(mcx_group *group, size_t more, mcx_error *error)
{
    group_key *const keys = realloc(group->keys, (group->key_count + more) * sizeof *keys);
    if (!keys)
        return FAIL_MEMORY(error);
    group->keys = keys;
    return MCX_OK;
}

group_key *group_find_key(const mcx_group *group, uint32_t key_id)
{
    for (size_t i = 0; i < group->key_count; i++)
        if (group->keys[i].id == key_id)
            return &group->keys[i];
    return NULL;
}

mcx_status group_locate_key(const mcx_group *group, uint32_t key_id, size_t *index,
                            mcx_error *error)
{
    const group_key *const entry = group_find_key(group, key_id);
    if (!entry)
        return FAIL(error, MCX_E_NO_KEY, "%08x is not a key of %s", key_id, group->uri);
    *index = (size_t)(entry - group->keys);
    return MCX_OK;
}

/* A relayed key's ID may have passed to another group's key. */
key *group_key_of(const mcx_group *group, const mcx_keyring *ring, size_t index)
{
    const uint32_t id = group->keys[index].id;
    key *const k = id == KEY_DROPPED ? NULL : keyring_find(ring, id);
    return k && (!group->relayed || key_has_served(k, group->uri)) ? k : NULL;
}

void mcx_group_describe(const mcx_group *group, mcx_group_info *info)
{
    const mcx_group_info found = {
        .uri = group->uri,
        .types = group->types,
        .rekey_on_add = group->rekey_on_add,
        .rekey_on_remove = !group->keep_on_remove,
        .relayed = group->relayed,
        .dissolved = group->dissolved,
        .member_count = roster_count(&group->members),
        .key_count = group->key_count,
        .constituents = (const char *const *)group->constituents.items,
        .constituent_count = group->constituents.count,
        .overlap = group->overlap,
    };
    sized_write(info, &found, sizeof found);
}

void mcx_group_set_policy(mcx_group *group, bool rekey_on_add, bool rekey_on_remove)
{
    group->rekey_on_add = rekey_on_add;
    group->keep_on_remove = !rekey_on_remove;
}

mcx_status mcx_group_set_overlap(mcx_group *group, uint32_t seconds, mcx_error *error)
{
    if (seconds > MCX_OVERLAP_MAX)
        return FAIL(error, MCX_E_LIMIT, "the overlap is at most %d seconds", MCX_OVERLAP_MAX);
    group->overlap = seconds;
    return MCX_OK;
}

bool mcx_group_has_member(const mcx_group *group, const char *uri)
{
    return roster_find(&group->members, uri) != NULL;
}

bool mcx_group_member_at(const mcx_group *group, size_t index, mcx_recipient *recipient)
{
    if (index >= roster_count(&group->members))
        return false;
    const member *const found = roster_at(&group->members, index);
    *recipient = (mcx_recipient){found->uri, found->kms_uri};
    return true;
}

bool mcx_group_key_at(const mcx_group *group, size_t index, uint32_t *key_id)
{
    if (index >= group->key_count)
        return false;
    *key_id = group->keys[index].id;
    return true;
}

mcx_status mcx_group_save(const mcx_group *group, mcx_buffer *state, mcx_error *error)
{
    writer out = {0};
    state_begin(&out, STATE_GROUP);
    state_write_text(&out, group->uri);
    state_write_text(&out, group->identity);
    write_uint(&out, 1, group->types);
    write_uint(&out, 1,
               (group->rekey_on_add ? REKEY_ON_ADD : 0) |
                   (group->keep_on_remove ? KEEP_ON_REMOVE : 0));
    write_uint(&out, 1, group->relayed);
    write_uint(&out, 1, group->dissolved);
    write_uint(&out, 8, group->epoch);
    state_write_text_set(&out, &group->constituents);
    write_uint(&out, 4, group->key_count);
    for (size_t i = 0; i < group->key_count; i++) {
        write_uint(&out, 4, group->keys[i].id);
        write_uint(&out, 8, group->keys[i].closed);
        write_uint(&out, 8, group->keys[i].opened);
        write_uint(&out, 8, (uint64_t)group->keys[i].replaced);
        write_uint(&out, 1, group->keys[i].is_revoked);
    }
    roster_save(&group->members, &out);
    write_uint(&out, 4, group->overlap);
    stays_save(&group->stays, &out);
    state_write_text(&out, group->primary);
    state_write_text(&out, group->primary_kms);
    state_write_text(&out, group->primary_group);
    return state_finish(&out, state, error);
}

static void restore_keys(mcx_group *group, state_reader *from)
{
    const size_t count = (size_t)state_read_uint(from, 4);
    if (!state_require(from, count <= from->in.rest.size / SAVED_KEY_SIZE_MIN) ||
        !state_note(from, group_reserve_keys(group, count + 1, NULL)))
        return;
    for (; group->key_count < count; group->key_count++) {
        group_key *const entry = &group->keys[group->key_count];
        *entry = (group_key){(uint32_t)state_read_uint(from, 4)};
        entry->closed = state_read_uint(from, 8);
        if (from->version >= 2)
            entry->opened = state_read_uint(from, 8);
        if (from->version >= 3) {
            entry->replaced = (mcx_time)state_read_uint(from, 8);
            entry->is_revoked = state_read_uint(from, 1);
        }
    }
}

mcx_status mcx_group_restore(const uint8_t *state, size_t size, mcx_group **group, mcx_error *error)
{
    state_reader from;
    *group = NULL;
    TRY(state_open((span){state, size}, STATE_GROUP, &from, error));
    mcx_group *const made = calloc(1, sizeof *made);
    if (!made)
        return FAIL_MEMORY(error);
    made->uri = state_read_name(&from);
    made->identity = state_read_name(&from);
    made->types = (uint32_t)state_read_uint(&from, 1);
    const uint64_t policy = state_read_uint(&from, 1);
    mcx_group_set_policy(made, policy & REKEY_ON_ADD, !(policy & KEEP_ON_REMOVE));
    made->relayed = state_read_uint(&from, 1);
    made->dissolved = state_read_uint(&from, 1);
    made->epoch = state_read_uint(&from, 8);
    state_read_text_set(&from, &made->constituents);
    restore_keys(made, &from);
    roster_restore(&made->members, &from);
    made->overlap = DEFAULT_OVERLAP;
    if (from.version >= 2) {
        made->overlap = (uint32_t)state_read_uint(&from, 4);
        stays_restore(&made->stays, &from);
        made->primary = state_read_text(&from);
        made->primary_kms = state_read_text(&from);
        made->primary_group = state_read_text(&from);
        state_require(&from, !made->primary == !made->primary_group);
    }
    return group_hand_over(made, state_close(&from, error), group);
}
