#include "lib/home/change.h"

#include "lib/home/marks.h"
#include "lib/home/partners.h"

#include <stdlib.h>

mcx_status change_open(const party *p, const char *uri, group_change *change)
{
    TRY(group_load(p, uri, &change->group));
    change->keys_before = group_info(change->group).key_count;
    return MCX_OK;
}

mcx_status change_create(const party *p, const char *uri, const member_list *members,
                         const mcx_group_options *options, group_change *change)
{
    TRY(group_check_absent(p, uri));
    return mcx_group_create(p->ring, uri, members->items, members->count, options, p->now,
                            &change->group, p->error);
}

mcx_status change_regroup(const party *p, const char *uri, const char *const *constituents,
                          size_t count, const mcx_group_options *options, group_change *change)
{
    group_list parts;
    TRY(group_check_absent(p, uri));
    for (size_t i = 0; i < count; i++)
        TRY(group_check_not_regrouped(p, constituents[i]));
    mcx_status status = groups_load(p, constituents, count, &parts);
    if (status == MCX_OK)
        status = mcx_group_regroup(p->ring, uri, (const mcx_group *const *)parts.items, count,
                                   options, p->now, &change->group, p->error);
    groups_free(&parts);
    TRY(status);
    return groups_mark(p, constituents, count, uri);
}

/* A revocation is made from the key's record, so a damaged key stays in use wherever it is held. */
static mcx_status note_damaged_keys(const party *p, group_change *change, const mcx_group *group)
{
    uint32_t key_id;
    for (size_t i = 0;
         group && change->damage.status == MCX_OK && mcx_group_key_at(group, i, &key_id); i++) {
        const mcx_group_key_standing standing = mcx_group_standing_at(group, i, p->now);
        bool is_damaged = false;
        if (standing == MCX_GROUP_KEY_PRESENT || standing == MCX_GROUP_KEY_REPLACED)
            TRY(ring_storage_key_is_damaged(p->db, key_id, &is_damaged, p->error));
        if (is_damaged)
            failure_set(&change->damage, E_DAMAGED,
                        "the change is made, but the key %08x of %.160s is damaged and cannot be "
                        "revoked. Run 'mcxsec key forget %08x' at every member, and here",
                        key_id, group_info(group).uri, key_id);
    }
    return MCX_OK;
}

/* A temporary group of format 1 may not know that a member came with this group, if the member was
 * also added by name. It learns so by following before the member leaves. */
mcx_status change_members(const party *p, group_change *change, membership_call *call,
                          const member_list *members, mcx_rekey rekey)
{
    if (call == mcx_group_remove) {
        TRY(change_spread(p, change, MCX_REKEY_NEVER));
        TRY(note_damaged_keys(p, change, change->group));
        TRY(note_damaged_keys(p, change, change->temporary));
    }
    TRY(call(change->group, p->ring, members->items, members->count, rekey, p->now, p->error));
    return change_spread(p, change, rekey);
}

static mcx_status note_damage(const party *p, group_change *change, const char *temporary,
                              mcx_status status)
{
    if (status != E_DAMAGED)
        return status;
    failure_set(&change->damage, status,
                "the change is made, but not in the temporary group %.120s, whose key a removed "
                "member still holds: %.260s",
                temporary, p->error->text);
    mcx_group_free(change->temporary);
    change->temporary = NULL;
    return MCX_OK;
}

/* A partner's temporary group is not here before its first key. */
static mcx_status open_temporary(const party *p, group_change *change, char uri[MCX_URI_MAX + 1])
{
    TRY(group_regrouped_into(p, group_info(change->group).uri, uri));
    if (*uri && !change->temporary)
        TRY(note_damage(p, change, uri, group_find(p, uri, &change->temporary)));
    if (change->temporary)
        change->temporary_keys_before = group_info(change->temporary).key_count;
    return MCX_OK;
}

mcx_status change_rekey(const party *p, group_change *change, const mcx_group_options *options)
{
    char uri[MCX_URI_MAX + 1];
    if (options->cut_off)
        TRY(note_damaged_keys(p, change, change->group));
    TRY(mcx_group_rekey(change->group, p->ring, options, p->now, p->error));
    if (!options->cut_off)
        return MCX_OK;
    TRY(open_temporary(p, change, uri));
    mcx_group *const temporary = change->temporary;
    if (temporary && !group_info(temporary).relayed) {
        const mcx_group_options cut_off = {.size = sizeof cut_off, .cut_off = true};
        TRY(note_damaged_keys(p, change, temporary));
        return mcx_group_rekey(temporary, p->ring, &cut_off, p->now, p->error);
    }
    mcx_group_free(temporary);
    change->temporary = NULL;
    return MCX_OK;
}

/* A damaged constituent goes on having those of the temporary group's members that the table of
 * members lists for it. So that table, which is not sealed, cannot bring anybody in. */
static mcx_status list_inherited(const party *p, const mcx_group *temporary, const char *uri,
                                 member_list *members)
{
    members->items = calloc(group_info(temporary).member_count + 1, sizeof *members->items);
    if (!members->items)
        return FAIL_MEMORY(p->error);
    for (size_t i = 0; mcx_group_member_at(temporary, i, &members->items[members->count]); i++) {
        bool is_listed;
        TRY(group_tables_list_member(p->db, uri, members->items[members->count].uri, &is_listed,
                                     p->error));
        members->count += is_listed;
    }
    return MCX_OK;
}

/* The stand-in is never saved, and its key is forgotten at once. A group that was damaged before
 * its store was converted has no rows of members, and so can have none. */
static mcx_status load_constituent(const party *p, const mcx_group *temporary, const char *uri,
                                   mcx_group **group)
{
    member_list members = {0};
    mcx_status status = group_load(p, uri, group);
    if (status != E_DAMAGED)
        return status;
    status = list_inherited(p, temporary, uri, &members);
    if (status == MCX_OK && members.count == 0)
        status =
            FAIL(p->error, E_DAMAGED,
                 "its constituent %.160s is damaged; dissolve it, and regroup the others", uri);
    if (status == MCX_OK)
        status = mcx_group_create(p->ring, uri, members.items, members.count, NULL, p->now, group,
                                  p->error);
    free(members.items);
    TRY(status);
    return mcx_key_forget(p->ring, group_newest(p, *group), p->error);
}

static mcx_status follow_constituents(const party *p, mcx_group *temporary, mcx_rekey rekey,
                                      group_list *parts)
{
    const mcx_group_info info = group_info(temporary);
    *parts = (group_list){calloc(info.constituent_count + 1, sizeof(mcx_group *))};
    if (!parts->items)
        return FAIL_MEMORY(p->error);
    for (size_t i = 0; i < info.constituent_count; i++)
        TRY(load_constituent(p, temporary, info.constituents[i], &parts->items[parts->count++]));
    return mcx_group_follow(temporary, p->ring, (const mcx_group *const *)parts->items,
                            parts->count, rekey, p->now, p->error);
}

mcx_status change_spread(const party *p, group_change *change, mcx_rekey rekey)
{
    char uri[MCX_URI_MAX + 1];
    group_list parts;
    TRY(open_temporary(p, change, uri));
    if (!change->temporary)
        return MCX_OK;
    const mcx_group_info info = group_info(change->temporary);
    TRY(group_save(p, change->group)); /* so that it loads as it now is */
    if (info.relayed)
        return relay_key(p, uri, group_newest(p, change->temporary), &change->temporary);
    const mcx_status status = follow_constituents(p, change->temporary, rekey, &parts);
    groups_free(&parts);
    return note_damage(p, change, uri, status);
}

mcx_status change_revoke(const party *p, group_change *change, uint32_t key_id)
{
    TRY(mcx_group_revoke(change->group, p->ring, key_id, p->now, p->error));
    return journal_add_key(p->db, group_info(change->group).uri, key_id, p->error);
}

mcx_status change_dissolve(const party *p, group_change *change)
{
    const mcx_group_info info = group_info(change->group);
    TRY(group_check_not_regrouped(p, info.uri));
    TRY(mcx_group_dissolve(change->group, p->ring, p->now, p->error));
    TRY(journal_add(p->db, (journal_subject){info.uri}, p->error));
    change->keys_before = 0;
    return groups_mark(p, info.constituents, info.constituent_count, NULL);
}

mcx_status change_save(const party *p, const group_change *change)
{
    TRY(group_save(p, change->group));
    return change->temporary ? group_save(p, change->temporary) : MCX_OK;
}

void change_free(group_change *change)
{
    mcx_group_free(change->group);
    mcx_group_free(change->temporary);
    *change = (group_change){0};
}

mcx_status change_delete(const party *p, const char *uri)
{
    bool is_marked;
    TRY(mark_exists(p, uri, &is_marked));
    mcx_status status = relay_end(p, uri);
    TRY(status == E_DAMAGED ? groups_unmark_all(p, uri) : status);
    TRY(record_delete(p, KIND_RELAY, uri));
    TRY(relay_list_constituents(p->db, uri, NULL, p->error));
    status = group_delete(p, uri);
    /* A partner's temporary group is not here before its first key. */
    return status == MCX_E_NOT_FOUND && is_marked ? MCX_OK : status;
}
