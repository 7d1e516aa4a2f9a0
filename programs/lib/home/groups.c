#include "lib/home/groups.h"

#include "lib/home/confirmations.h"
#include "lib/home/schedule.h"

#include <stdlib.h>
#include <string.h>

#define KIND_DELETED "deleted-group" /* by URI: an empty record */
#define KIND_REGROUPED "regrouped"   /* a constituent's URI, to that of its temporary group */

const char *const group_type_names[GROUP_TYPE_NAMES] = {
    [MCX_GROUP_GMK] = "gmk", [MCX_GROUP_MKFC] = "mkfc", [MCX_GROUP_GMK | MCX_GROUP_MKFC] = "both"};

mcx_group_info group_info(const mcx_group *group)
{
    mcx_group_info info = MCX_INIT(mcx_group_info);
    mcx_group_describe(group, &info);
    return info;
}

mcx_status group_newest_of(const party *p, const mcx_group *group, mcx_key_type type,
                           uint32_t *key_id, mcx_error *error)
{
    mcx_key_info key = MCX_INIT(mcx_key_info);
    TRY(mcx_group_newest_key(group, p->ring, type, key_id, error));
    if (mcx_key_describe(p->ring, *key_id, p->now, &key, NULL) == MCX_OK &&
        key.status != MCX_KEY_PENDING)
        mcx_group_current_key(group, p->ring, type, p->now, key_id);
    return MCX_OK;
}

uint32_t group_newest(const party *p, const mcx_group *group)
{
    const mcx_key_type type = group_info(group).types & MCX_GROUP_GMK ? MCX_GMK : MCX_MKFC;
    uint32_t key_id;
    return group_newest_of(p, group, type, &key_id, NULL) == MCX_OK ? key_id : 0;
}

mcx_status group_find(const party *p, const char *uri, mcx_group **group)
{
    const mcx_status status = group_tables_read(p->db, uri, group, p->error);
    if (status != E_DAMAGED)
        return status;
    return FAIL(p->error, status,
                "%.400s. To go on without this group, remove it with 'mcxsec group delete' and "
                "create it again",
                p->error->text);
}

mcx_status group_load(const party *p, const char *uri, mcx_group **group)
{
    TRY(group_find(p, uri, group));
    return *group ? MCX_OK
                  : FAIL(p->error, MCX_E_NOT_FOUND,
                         "there is no group %s; 'mcxsec group list' shows those here", uri);
}

mcx_status group_save(const party *p, mcx_group *group)
{
    mcx_group_settle(group, p->ring, p->now);
    TRY(group_tables_write(p->db, group, p->error));
    return schedule_plan(p, group);
}

typedef struct {
    const party *p;
    group_visit *visit;
    store_name_visit *damaged;
    void *context;
} group_visitor;

static mcx_status visit_group(const char *uri, void *context)
{
    const group_visitor *const v = context;
    mcx_group *group;
    mcx_status status = group_find(v->p, uri, &group);
    if (status == E_DAMAGED)
        return v->damaged ? v->damaged(uri, v->context) : MCX_OK;
    if (group)
        status = v->visit(v->p, group, v->context);
    mcx_group_free(group);
    mcx_keyring_trim(v->p->ring, RING_KEYS_IN_MEMORY);
    return status;
}

mcx_status group_each_of(const party *p, const char *member, group_visit *visit,
                         store_name_visit *damaged, void *context)
{
    group_visitor visitor = {p, visit, damaged, context};
    return member ? groups_of_member(p->db, member, visit_group, &visitor, p->error)
                  : groups_in_store(p->db, visit_group, &visitor, p->error);
}

mcx_status group_each(const party *p, group_visit *visit, void *context)
{
    return group_each_of(p, NULL, visit, NULL, context);
}

mcx_status groups_load(const party *p, const char *const *uris, size_t count, group_list *list)
{
    *list = (group_list){calloc(count + 1, sizeof(mcx_group *)), 0};
    if (!list->items)
        return FAIL_MEMORY(p->error);
    for (; list->count < count; list->count++)
        TRY(group_load(p, uris[list->count], &list->items[list->count]));
    return MCX_OK;
}

void groups_free(group_list *list)
{
    for (size_t i = 0; i < list->count; i++)
        mcx_group_free(list->items[i]);
    free(list->items);
    *list = (group_list){0};
}

mcx_status groups_never_held(const party *p, bool *is_blank)
{
    char first[MCX_URI_MAX + 1] = "";
    TRY(group_next_uri(p->db, first, p->error));
    if (!*first)
        TRY(store_next_name(p->db, KIND_DELETED, first, p->error));
    *is_blank = !*first;
    return MCX_OK;
}

mcx_status group_was_deleted(const party *p, const char *uri, bool *was_deleted)
{
    json_auto_t *record = NULL;
    TRY(record_get(p, KIND_DELETED, uri, &record));
    *was_deleted = record != NULL;
    return MCX_OK;
}

mcx_status group_check_absent(const party *p, const char *uri)
{
    mcx_group *group;
    TRY(group_find(p, uri, &group));
    if (!group)
        return MCX_OK;
    const bool dissolved = group_info(group).dissolved;
    mcx_group_free(group);
    return FAIL(p->error, MCX_E_CONFLICT, "the group %s already exists%s", uri,
                dissolved ? ", dissolved: deliver its revocations, then use 'mcxsec group delete'"
                          : "");
}

mcx_status group_regrouped_into(const party *p, const char *uri, char temporary[MCX_URI_MAX + 1])
{
    mcx_buffer mark;
    TRY(store_get(p->db, KIND_REGROUPED, uri, &mark, p->error));
    (void)snprintf(temporary, MCX_URI_MAX + 1, "%.*s", (int)mark.size,
                   mark.data ? (const char *)mark.data : "");
    bytes_release(&mark);
    return MCX_OK;
}

mcx_status group_check_not_regrouped(const party *p, const char *uri)
{
    char temporary[MCX_URI_MAX + 1];
    TRY(group_regrouped_into(p, uri, temporary));
    if (*temporary)
        return FAIL(p->error, MCX_E_CONFLICT, "%s is regrouped into %s: dissolve that first", uri,
                    temporary);
    return MCX_OK;
}

mcx_status groups_mark(const party *p, const char *const *uris, size_t count, const char *temporary)
{
    char name[MCX_URI_MAX + 1];
    (void)snprintf(name, sizeof name, "%s", temporary ? temporary : "");
    const mcx_buffer mark = {(uint8_t *)name, strlen(name)};
    for (size_t i = 0; i < count; i++)
        TRY(store_put(p->db, KIND_REGROUPED, uris[i], temporary ? &mark : NULL, p->error));
    return MCX_OK;
}

mcx_status groups_unmark_all(const party *p, const char *temporary)
{
    for (char uri[MCX_URI_MAX + 1] = "";;) {
        char marked[MCX_URI_MAX + 1];
        TRY(store_next_name(p->db, KIND_REGROUPED, uri, p->error));
        if (!*uri)
            return MCX_OK;
        const mcx_status status = group_regrouped_into(p, uri, marked);
        if (status != E_DAMAGED)
            TRY(status);
        if (status == MCX_OK && strcmp(marked, temporary) == 0)
            TRY(record_delete(p, KIND_REGROUPED, uri));
    }
}

static int64_t seconds_in(const json_t *record, const char *field)
{
    const json_t *const value = json_object_get(record, field);
    return json_is_integer(value) ? json_integer_value(value) : SCHEDULE_UNSET;
}

mcx_status schedule_get(const party *p, const char *uri, key_schedule *schedule)
{
    json_t *record;
    const mcx_status status = record_get(p, KIND_ROTATION, uri, &record);
    *schedule = (key_schedule){seconds_in(record, "seconds"), seconds_in(record, "retain")};
    json_decref(record);
    if (status != E_DAMAGED)
        return status;
    return FAIL(p->error, status,
                "%.160s: %.200s. Set both --rotate and --retain with 'mcxsec group policy'", uri,
                p->error->text);
}

mcx_status schedule_set(const party *p, const char *uri, key_schedule schedule)
{
    key_schedule old;
    const mcx_status status = schedule_get(p, uri, &old);
    if (status != E_DAMAGED)
        TRY(status);
    if (status == MCX_OK && old.rotate == schedule.rotate && old.retain == schedule.retain)
        return MCX_OK;
    TRY(journal_add(p->db, (journal_subject){uri}, p->error));
    TRY(store_note_change(p->db, KIND_GROUP, uri, p->error));
    TRY(schedule_set_due(p, uri, p->now));
    if (schedule.rotate == SCHEDULE_UNSET && schedule.retain == SCHEDULE_UNSET)
        return record_delete(p, KIND_ROTATION, uri);
    return record_put(p, KIND_ROTATION, uri,
                      json_pack("{sI sI}", "seconds", (json_int_t)schedule.rotate, "retain",
                                (json_int_t)schedule.retain));
}

mcx_status group_revocation_terms(const party *p, const mcx_group *group,
                                  mcx_revocation_options *terms)
{
    key_schedule schedule;
    const mcx_status status = schedule_get(p, group_info(group).uri, &schedule);
    if (status != E_DAMAGED) /* which must not stand in the way of a removal */
        TRY(status);
    *terms = (mcx_revocation_options){
        .size = sizeof *terms, .retain = schedule.retain > 0 ? (uint32_t)schedule.retain : 0};
    return MCX_OK;
}

mcx_status group_check_revokes_here(const party *p, const mcx_group *group)
{
    const mcx_group_info info = group_info(group);
    if (!info.relayed)
        return MCX_OK;
    return FAIL(p->error, MCX_E_WRONG_USE,
                "%s is relayed: its primary GMS sets the overlap, and how long keys are retained",
                info.uri);
}

mcx_status group_rescue(const party *p, mcx_group *group, bool *was_stranded)
{
    *was_stranded = mcx_group_is_stranded(group, p->ring, p->now);
    if (!*was_stranded)
        return MCX_OK;
    TRY(mcx_group_rescue(group, p->ring, p->now, p->error));
    return group_save(p, group);
}

static mcx_status forget_keys(const party *p, const mcx_group *group)
{
    const mcx_group_info info = group_info(group);
    uint32_t key_id;
    if (info.constituent_count > 0 && !info.dissolved)
        return FAIL(p->error, MCX_E_CONFLICT,
                    "%s is a temporary group that is still in use: dissolve it first", info.uri);
    /* Either call fails only for keys that are already gone. */
    mcx_status status = info.relayed ? mcx_key_forget_group(p->ring, info.uri, p->error) : MCX_OK;
    for (size_t i = 0; !info.relayed && mcx_group_key_at(group, i, &key_id); i++)
        status = mcx_key_forget(p->ring, key_id, p->error);
    return status == MCX_E_NO_KEY ? MCX_OK : status;
}

typedef struct {
    const party *p;
    size_t count;
} forgetting;

static mcx_status forget_key(uint32_t key_id, void *context)
{
    forgetting *const job = context;
    const mcx_status status = mcx_key_forget(job->p->ring, key_id, job->p->error);
    job->count++;
    return status == MCX_E_NO_KEY ? MCX_OK : status;
}

/* Those of our own making that name the group first, and that no group lists. */
static mcx_status forget_unlisted_keys(forgetting *job, const char *uri)
{
    const party *const p = job->p;
    mcx_key_info key = MCX_INIT(mcx_key_info);
    for (size_t cursor = 0; mcx_key_next(p->ring, &cursor, &key.id);) {
        bool is_listed;
        if (mcx_key_describe(p->ring, key.id, p->now, &key, NULL) != MCX_OK || key.from ||
            (key.type != MCX_GMK && key.type != MCX_MKFC) || key.group_count == 0 ||
            strcmp(key.groups[0], uri) != 0)
            continue;
        TRY(group_tables_list_key(p->db, key.id, &is_listed, p->error));
        if (!is_listed)
            TRY(forget_key(key.id, job));
    }
    return MCX_OK;
}

/* A group that was damaged before its store was converted has no rows of keys. */
static mcx_status release_damaged(const party *p, const char *uri)
{
    forgetting job = {p};
    TRY(group_each_own_key(p->db, uri, forget_key, &job, p->error));
    if (job.count == 0)
        TRY(forget_unlisted_keys(&job, uri));
    return groups_unmark_all(p, uri);
}

mcx_status group_delete(const party *p, const char *uri)
{
    mcx_group *group;
    TRY(group_check_not_regrouped(p, uri));
    mcx_status status = group_load(p, uri, &group);
    if (status == MCX_OK)
        status = forget_keys(p, group);
    else if (status == E_DAMAGED)
        status = release_damaged(p, uri);
    mcx_group_free(group);
    TRY(status);
    TRY(receipts_delete(p, uri));
    TRY(record_delete(p, KIND_ROTATION, uri));
    TRY(schedule_delete(p, uri));
    TRY(record_put(p, KIND_DELETED, uri, json_object()));
    return group_tables_delete(p->db, uri, p->error);
}
