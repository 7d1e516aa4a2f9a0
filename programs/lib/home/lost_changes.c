#include "lib/home/lost_changes.h"

#include "lib/base/json.h"

#define PAGE_ENTRIES 256

typedef struct {
    party *p;
    lost_changes *lost;
} search;

/* A user who has since been added again is a member with or without the restore. */
static mcx_status note_removal(const search *s, const json_t *entry, const char *user)
{
    const char *const group = json_text_at(entry, "group");
    char name[2 * (MCX_URI_MAX + 1)];
    bool is_member;
    TRY(group_tables_list_member(s->p->db, group, user, &is_member, s->p->error));
    if (is_member)
        return MCX_OK;
    (void)snprintf(name, sizeof name, "%s %s", group, user);
    json_t *const removal =
        json_pack("{ss ss ss ss}", "group", group, "user", user, "time",
                  json_text_at(entry, "time"), "actor", json_text_at(entry, "actor"));
    return json_object_set_new(s->lost->removals, name, removal) == 0 ? MCX_OK
                                                                      : FAIL_MEMORY(s->p->error);
}

static mcx_status note_entry(int64_t number, json_t *entry, void *context)
{
    const json_t *const removed = json_object_get(entry, "removed");
    (void)number;
    for (size_t i = 0; i < json_array_size(removed); i++)
        if (json_is_string(json_array_get(removed, i)))
            TRY(note_removal(context, entry, json_string_value(json_array_get(removed, i))));
    return MCX_OK;
}

/* A journal that has gone its own way since an earlier restore has other numbers, but the same
 * clock. */
static mcx_status find_removals(search *s, const snapshot *backup)
{
    journal_cursor cursor = s->lost->continues_backup
                                ? (journal_cursor){.after = backup->last_entry.number}
                                : (journal_cursor){.since = backup->made};
    do
        TRY(journal_read(s->p->db, &cursor, PAGE_ENTRIES, note_entry, s, s->p->error));
    while (cursor.has_more);
    return MCX_OK;
}

static mcx_status note_if_revoked(uint32_t key_id, void *context)
{
    const search *const s = context;
    const party *const p = s->p;
    mcx_key_info key = MCX_INIT(mcx_key_info);
    const bool has_ended = mcx_key_describe(p->ring, key_id, p->now, &key, NULL) == MCX_OK &&
                           key.from && (key.status == MCX_KEY_REVOKED || key.overlap_ends);
    if (mcx_keyring_check(p->ring, NULL) != MCX_OK)
        return mcx_keyring_revert(p->ring, p->error);
    mcx_keyring_trim(p->ring, RING_KEYS_IN_MEMORY);
    return !has_ended || json_array_append_new(s->lost->revoked, json_integer(key_id)) == 0
               ? MCX_OK
               : FAIL_MEMORY(p->error);
}

/* A GMS's own keys are a great many, and all end with the restore. So there only the keys of
 * relayed groups are looked at, along with those groups. */
static mcx_status find_revocations(search *s)
{
    static const mcx_key_type types[] = {MCX_MUSIK, MCX_MSCCK, MCX_GMK, MCX_MKFC};
    const size_t count = json_object_size(s->lost->progress) > 0 ? 2 : COUNT_OF(types);
    for (size_t i = 0; i < count; i++)
        TRY(ring_storage_each_key(s->p->db, types[i], note_if_revoked, s, s->p->error));
    return MCX_OK;
}

static mcx_status note_progress(const party *p, mcx_group *group, void *context)
{
    const search *const s = context;
    uint32_t key_id;
    for (size_t i = 0; group_info(group).relayed && mcx_group_key_at(group, i, &key_id); i++)
        TRY(note_if_revoked(key_id, context));
    mcx_group_progress progress = MCX_INIT(mcx_group_progress);
    mcx_group_get_progress(group, p->ring, p->now, &progress);
    if (mcx_keyring_check(p->ring, NULL) != MCX_OK)
        return mcx_keyring_revert(p->ring, p->error);
    mcx_keyring_trim(p->ring, RING_KEYS_IN_MEMORY);
    json_t *const pair =
        json_pack("[II]", (json_int_t)progress.stamp, (json_int_t)progress.activates);
    return json_object_set_new(s->lost->progress, group_info(group).uri, pair) == 0
               ? MCX_OK
               : FAIL_MEMORY(p->error);
}

/* A ring that cannot be attached may be the very reason for the restore. */
static mcx_status find_progress(search *s)
{
    party *const p = s->p;
    TRY(mcx_keyring_new(&p->ring, p->error));
    const mcx_status status = ring_storage_attach(&p->storage, p->ring, p->error);
    if (status != MCX_OK)
        return status == MCX_E_MEMORY ? status : MCX_OK;
    s->lost->first_roc = mcx_keyring_first_roc(p->ring);
    TRY(group_each(p, note_progress, s));
    return find_revocations(s);
}

mcx_status lost_changes_find(const party *p, const snapshot *backup, lost_changes *lost)
{
    party replaced = {p->db, .error = p->error, .now = p->now, .storage = {p->db}};
    search s = {&replaced, lost};
    bool differs;
    *lost = (lost_changes){
        .removals = json_object(), .progress = json_object(), .revoked = json_array()};
    if (!lost->removals || !lost->progress || !lost->revoked)
        return FAIL_MEMORY(p->error);
    TRY(journal_differs_at(p->db, &backup->last_entry, &differs, p->error));
    lost->continues_backup = !differs;
    TRY(find_removals(&s, backup));
    const mcx_status status = find_progress(&s);
    mcx_keyring_free(replaced.ring);
    return status;
}

void lost_changes_free(lost_changes *lost)
{
    json_decref(lost->removals);
    json_decref(lost->progress);
    json_decref(lost->revoked);
    *lost = (lost_changes){0};
}

bool lost_progress_of(const lost_changes *lost, const char *group, mcx_group_progress *progress)
{
    const json_t *const pair = json_object_get(lost->progress, group);
    *progress = (mcx_group_progress){sizeof *progress, json_integer_value(json_array_get(pair, 0)),
                                     json_integer_value(json_array_get(pair, 1))};
    return pair != NULL;
}

mcx_status lost_revocations_repeat(const party *p, const lost_changes *lost)
{
    for (size_t i = 0; i < json_array_size(lost->revoked); i++) {
        const uint32_t key_id = (uint32_t)json_integer_value(json_array_get(lost->revoked, i));
        const mcx_status status = mcx_key_revoke(p->ring, key_id, p->now, p->error);
        if (mcx_status_class(status) == MCX_CLASS_SYSTEM) /* else the backup lacks the key */
            return status;
    }
    return MCX_OK;
}

mcx_status lost_removals_undone(const party *p, const lost_changes *lost, json_t *undone)
{
    const char *name;
    json_t *removal;
    json_object_foreach(lost->removals, name, removal)
    {
        const char *const group = json_text_at(removal, "group");
        const char *const user = json_text_at(removal, "user");
        bool is_member;
        TRY(group_tables_list_member(p->db, group, user, &is_member, p->error));
        if (!is_member)
            continue;
        TRY(journal_add(p->db, (journal_subject){group, user}, p->error));
        if (json_array_append(undone, removal) != 0)
            return FAIL_MEMORY(p->error);
    }
    return MCX_OK;
}
