#include "lib/home/prune.h"

#include "lib/home/confirmations.h"
#include "lib/home/groups.h"

#include <stdlib.h>

/* For this long a group's key stays whatever has become of it, for an operator to look at. */
#define KEPT_FOR (INT64_C(30) * 86400)

typedef struct {
    uint32_t *ids;
    size_t count;
    size_t room;
} id_list;

/* One key can be relayed in several groups, so each has its say before any key is wiped. */
typedef struct {
    id_list needed;
    id_list done_with;
    id_list listed;
} findings;

static mcx_status list_add(id_list *list, uint32_t id, mcx_error *error)
{
    if (list->count == list->room) {
        const size_t room = 2 * list->room + 64;
        uint32_t *const ids = realloc(list->ids, room * sizeof *ids);
        if (!ids)
            return FAIL_MEMORY(error);
        *list = (id_list){ids, list->count, room};
    }
    list->ids[list->count++] = id;
    return MCX_OK;
}

static int compare_ids(const void *first, const void *second)
{
    const uint32_t a = *(const uint32_t *)first;
    const uint32_t b = *(const uint32_t *)second;
    return (a > b) - (a < b);
}

static void list_sort(id_list *list)
{
    if (list->count > 0)
        qsort(list->ids, list->count, sizeof *list->ids, compare_ids);
}

static bool list_has(void *context, uint32_t id)
{
    const id_list *const list = context;
    return list->count > 0 && bsearch(&id, list->ids, list->count, sizeof id, compare_ids);
}

/* Strikes out the revocations that a member has yet to confirm. Gives how many are left. */
static mcx_status strike_unconfirmed(const party *p, const mcx_group *group, const char *member,
                                     bool *revocations, size_t *left)
{
    const mcx_group_info info = group_info(group);
    member_receipts receipts;
    const mcx_status status = receipts_get(p, info.uri, member, &receipts);
    for (size_t i = 0; i < info.key_count; i++) {
        if (revocations[i] && !receipts_all_have(&receipts, i) &&
            mcx_group_key_is_for(group, p->ring, i, member, p->now)) {
            revocations[i] = false;
            --*left;
        }
    }
    receipts_free(&receipts);
    return status;
}

static mcx_status sort_keys(const party *p, const mcx_group *group, bool *confirmed,
                            findings *found)
{
    const uint32_t newest = group_newest(p, group);
    mcx_key_info key = MCX_INIT(mcx_key_info);
    mcx_recipient member;
    size_t left = 0;
    for (size_t i = 0; mcx_group_key_at(group, i, &key.id); i++) {
        confirmed[i] = mcx_key_describe(p->ring, key.id, p->now, &key, NULL) == MCX_OK &&
                       key.status == MCX_KEY_REVOKED && key.activates + KEPT_FOR < p->now;
        left += confirmed[i];
    }
    for (size_t i = 0; left > 0 && mcx_group_member_at(group, i, &member); i++)
        TRY(strike_unconfirmed(p, group, member.uri, confirmed, &left));
    for (size_t i = 0; mcx_group_key_at(group, i, &key.id); i++) {
        if (mcx_key_describe(p->ring, key.id, p->now, &key, NULL) != MCX_OK)
            continue;
        const bool long_expired = key.status == MCX_KEY_EXPIRED && key.expires + KEPT_FOR < p->now;
        const bool has_ended = key.id != newest && (confirmed[i] || long_expired);
        TRY(list_add(has_ended ? &found->done_with : &found->needed, key.id, p->error));
    }
    return MCX_OK;
}

static mcx_status survey_group(const party *p, mcx_group *group, void *context)
{
    bool *const confirmed = calloc(group_info(group).key_count + 1, sizeof *confirmed);
    const mcx_status status =
        confirmed ? sort_keys(p, group, confirmed, context) : FAIL_MEMORY(p->error);
    free(confirmed);
    return status;
}

static mcx_status trim_group(const party *p, mcx_group *group, void *context)
{
    findings *const found = context;
    uint32_t key_id;
    if (mcx_group_prune(group, p->ring, p->now) > 0)
        TRY(group_save(p, group));
    for (size_t i = 0; mcx_group_key_at(group, i, &key_id); i++)
        TRY(list_add(&found->listed, key_id, p->error));
    return MCX_OK;
}

static mcx_status prune_groups(party *p, findings *found, size_t *wiped)
{
    TRY(group_each(p, survey_group, found));
    list_sort(&found->needed);
    for (size_t i = 0; i < found->done_with.count; i++) {
        if (list_has(&found->needed, found->done_with.ids[i]))
            continue;
        p->access = WRITING;
        *wiped += mcx_key_forget(p->ring, found->done_with.ids[i], NULL) == MCX_OK;
    }
    TRY(group_each(p, trim_group, found));
    list_sort(&found->listed);
    return MCX_OK;
}

static mcx_status prune(party *p, pruning_scope scope, uint32_t past_periods, findings *found,
                        mcx_erased *erased)
{
    const mcx_erase_options options = {sizeof options, past_periods + 1, list_has, &found->listed,
                                       scope != PRUNE_ALL};
    size_t wiped = 0;
    if (scope == PRUNE_ALL)
        TRY(prune_groups(p, found, &wiped));
    TRY(mcx_keyring_erase_ended(p->ring, &options, p->now, erased, p->error));
    erased->keys += wiped;
    if (erased->key_sets + erased->keys + erased->records > 0)
        p->access = WRITING;
    return MCX_OK;
}

mcx_status party_prune(party *p, pruning_scope scope, uint32_t past_periods, mcx_erased *erased)
{
    findings found = {0};
    const mcx_status status = prune(p, scope, past_periods, &found, erased);
    free(found.needed.ids);
    free(found.done_with.ids);
    free(found.listed.ids);
    return status;
}
