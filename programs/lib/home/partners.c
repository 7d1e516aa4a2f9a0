#include "lib/home/partners.h"

#include "lib/base/json.h"

#include <stdlib.h>
#include <string.h>

mcx_status invitation_add(const party *p, mcx_group *temporary, const mcx_recipient *gms,
                          const char *const *groups, size_t count)
{
    json_t *record;
    if (count == 0)
        return FAIL(p->error, MCX_E_ARGUMENT, "name at least one group of the partner %s",
                    gms->uri);
    for (size_t i = 0; i < count; i++)
        TRY(mcx_uri_check(groups[i], "the partner's group ID", p->error));
    TRY(mcx_group_add(temporary, p->ring, gms, 1, MCX_REKEY_NEVER, p->now, p->error));
    const char *const uri = group_info(temporary).uri;
    TRY(record_get(p, KIND_INVITATION, uri, &record));
    if (!record)
        record = json_pack("{s{}}", "partners");
    if (json_object_set_new(json_object_get(record, "partners"), gms->uri,
                            json_pack("{so ss}", "groups", json_texts(groups, count), "state",
                                      INVITATION_PENDING)) != 0) {
        json_decref(record);
        record = NULL;
    }
    return record_put(p, KIND_INVITATION, uri, record);
}

static mcx_status check_constituent(const party *p, const char *uri, const char *temporary)
{
    char present[MCX_URI_MAX + 1];
    mcx_group *group;
    TRY(group_load(p, uri, &group));
    const mcx_group_info info = group_info(group);
    mcx_group_free(group);
    if (info.dissolved || info.relayed || info.constituent_count > 0)
        return FAIL(p->error, MCX_E_CONFLICT, "%s is dissolved, or is a temporary group", uri);
    TRY(group_regrouped_into(p, uri, present));
    return strcmp(present, temporary) == 0 ? MCX_OK : group_check_not_regrouped(p, uri);
}

bool relay_has_ended(const json_t *record)
{
    return json_is_true(json_object_get(record, "ended"));
}

mcx_status relay_check(const party *p, const char *uri, const char *primary,
                       const char *constituent)
{
    json_auto_t *record = NULL;
    TRY(mcx_uri_check(uri, "the temporary group's ID", p->error));
    TRY(record_get(p, KIND_RELAY, uri, &record));
    if (!record)
        TRY(group_check_absent(p, uri));
    else if (strcmp(json_text_at(record, "primary"), primary) != 0)
        return FAIL(p->error, MCX_E_CONFLICT, "%s belongs to another GMS", uri);
    return check_constituent(p, constituent, uri);
}

/* The list is empty unless the relay is under way. Its strings belong to `*record`. */
static mcx_status load_relay(const party *p, const char *uri, json_t **record, text_list *groups)
{
    *groups = (text_list){0};
    TRY(record_get(p, KIND_RELAY, uri, record));
    if (!*record || relay_has_ended(*record))
        return MCX_OK;
    return json_read_texts(*record, "groups", groups, p->error);
}

mcx_status relay_list_constituents(store *db, const char *uri, const json_t *record,
                                   mcx_error *error)
{
    const json_t *const listed = json_object_get(record, "groups");
    const char **const groups = calloc(json_array_size(listed) + 1, sizeof *groups);
    size_t count = 0;
    if (!groups)
        return FAIL_MEMORY(error);
    for (size_t i = 0; i < json_array_size(listed); i++)
        if (json_is_string(json_array_get(listed, i)))
            groups[count++] = json_string_value(json_array_get(listed, i));
    const mcx_status status = group_tables_set_relayed(db, uri, groups, count, error);
    free(groups);
    return status;
}

mcx_status relay_is_under_way(const party *p, const char *uri, bool *under_way)
{
    json_auto_t *record = NULL;
    TRY(record_get(p, KIND_RELAY, uri, &record));
    *under_way = record && !relay_has_ended(record);
    return MCX_OK;
}

static mcx_status take_in_members(const party *p, const char *uri)
{
    mcx_group *group;
    TRY(group_find(p, uri, &group));
    if (!group)
        return MCX_OK;
    mcx_status status = relay_key(p, uri, group_newest(p, group), &group);
    if (status == MCX_OK)
        status = group_save(p, group);
    mcx_group_free(group);
    return status;
}

mcx_status relay_join(const party *p, const char *uri, const char *primary, const char *constituent)
{
    char present[MCX_URI_MAX + 1];
    json_auto_t *record = NULL;
    TRY(relay_check(p, uri, primary, constituent));
    TRY(group_regrouped_into(p, constituent, present));
    if (*present)
        return MCX_OK;
    TRY(record_get(p, KIND_RELAY, uri, &record));
    const mcx_status cleared =
        relay_has_ended(record) ? group_delete(p, uri) : MCX_OK; /* name reused */
    if (cleared != MCX_E_NOT_FOUND)
        TRY(cleared);
    if (!record || relay_has_ended(record)) {
        json_decref(record);
        record = json_pack("{ss s[] sb}", "primary", primary, "groups", "ended", false);
    }
    if (json_array_append_new(json_object_get(record, "groups"), json_text(constituent)) != 0)
        return FAIL_MEMORY(p->error);
    TRY(record_put(p, KIND_RELAY, uri, json_incref(record)));
    TRY(journal_add(p->db, (journal_subject){constituent}, p->error));
    TRY(journal_add(p->db, (journal_subject){uri}, p->error));
    TRY(relay_list_constituents(p->db, uri, record, p->error));
    TRY(groups_mark(p, &constituent, 1, uri));
    return take_in_members(p, uri);
}

/* mcx_group_relay() reads an empty list as "the same members". */
static mcx_status remove_all(const party *p, mcx_group *group)
{
    const size_t count = group_info(group).member_count;
    mcx_recipient *const members = calloc(count + 1, sizeof *members);
    if (!members)
        return FAIL_MEMORY(p->error);
    for (size_t i = 0; i < count; i++)
        mcx_group_member_at(group, i, &members[i]);
    const mcx_status status =
        mcx_group_remove(group, p->ring, members, count, MCX_REKEY_NEVER, p->now, p->error);
    free(members);
    return status;
}

static mcx_status relay_to(const party *p, const char *uri, uint32_t key_id,
                           const group_list *constituents, mcx_group **group)
{
    size_t count = 0;
    for (size_t i = 0; i < constituents->count; i++)
        count += group_info(constituents->items[i]).member_count;
    mcx_recipient *const members = calloc(count + 1, sizeof *members);
    if (!members)
        return FAIL_MEMORY(p->error);
    for (size_t i = 0, at = 0; i < constituents->count; i++)
        for (size_t j = 0; mcx_group_member_at(constituents->items[i], j, &members[at]); j++)
            at++;
    const mcx_status status =
        mcx_group_relay(p->ring, uri, key_id, members, count, p->now, group, p->error);
    free(members);
    return status == MCX_OK && count == 0 ? remove_all(p, *group) : status;
}

mcx_status relay_key(const party *p, const char *uri, uint32_t key_id, mcx_group **group)
{
    json_t *record = NULL;
    text_list names;
    group_list constituents = {0};
    mcx_status status = load_relay(p, uri, &record, &names);
    if (status == MCX_OK && names.count == 0)
        status = FAIL(p->error, MCX_E_NOT_FOUND, "%s is not being relayed", uri);
    if (status == MCX_OK)
        status = groups_load(p, names.items, names.count, &constituents);
    if (status == MCX_OK)
        status = relay_to(p, uri, key_id, &constituents, group);
    groups_free(&constituents);
    free(names.items);
    json_decref(record);
    return status;
}

/* The primary's own revocations may never come, once it has told us of the end. */
static mcx_status revoke_all(const party *p, const char *uri)
{
    mcx_group *group;
    uint32_t key_id;
    TRY(group_find(p, uri, &group));
    mcx_status status = MCX_OK;
    for (size_t i = 0; status == MCX_OK && group && mcx_group_key_at(group, i, &key_id); i++) {
        status = mcx_key_revoke(p->ring, key_id, p->now, p->error);
        if (status == MCX_OK)
            status = journal_add_key(p->db, uri, key_id, p->error);
        else if (status == MCX_E_NO_KEY)
            status = MCX_OK;
    }
    if (status == MCX_OK && group)
        status = group_save(p, group);
    mcx_group_free(group);
    return status;
}

mcx_status relay_end(const party *p, const char *uri)
{
    json_auto_t *record = NULL;
    text_list groups;
    TRY(load_relay(p, uri, &record, &groups));
    if (!groups.items)
        return MCX_OK;
    mcx_status status = groups_mark(p, groups.items, groups.count, NULL);
    for (size_t i = 0; status == MCX_OK && i < groups.count; i++)
        status = journal_add(p->db, (journal_subject){groups.items[i]}, p->error);
    free(groups.items);
    TRY(status);
    if (json_object_set_new(record, "ended", json_true()) != 0)
        return FAIL_MEMORY(p->error);
    TRY(record_put(p, KIND_RELAY, uri, json_incref(record)));
    TRY(journal_add(p->db, (journal_subject){uri}, p->error));
    return revoke_all(p, uri);
}

mcx_status relay_end_damaged(const party *p, const char *uri)
{
    TRY(groups_unmark_all(p, uri));
    TRY(record_delete(p, KIND_RELAY, uri));
    TRY(journal_add(p->db, (journal_subject){uri}, p->error));
    return revoke_all(p, uri);
}
