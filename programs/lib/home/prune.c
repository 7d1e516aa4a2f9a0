#include "lib/home/prune.h"

#include "lib/base/name_list.h"
#include "lib/home/confirmations.h"
#include "lib/home/schedule.h"

#include <stdlib.h>

/* Which of one group's keys have ended. */
typedef struct {
    const party *p;
    mcx_group *group;
    bool *has_ended;   /* by index */
    size_t candidates; /* revocations that no member has so far been found to lack */
    mcx_time next_look;
} survey;

/* Strikes out the revocations that a member has yet to confirm. */
static mcx_status strike_unconfirmed(survey *s, const char *member)
{
    const mcx_group_info info = group_info(s->group);
    member_receipts receipts;
    const mcx_status status = receipts_get(s->p, info.uri, member, &receipts);
    for (size_t i = 0; i < info.key_count; i++) {
        if (s->has_ended[i] && !receipts_all_have(&receipts, i) &&
            mcx_group_key_is_for(s->group, s->p->ring, i, member, s->p->now)) {
            s->has_ended[i] = false;
            s->candidates--;
        }
    }
    receipts_free(&receipts);
    return status;
}

static bool describe_at(const survey *s, size_t index, mcx_key_info *key)
{
    return mcx_group_standing_at(s->group, index, s->p->now) != MCX_GROUP_KEY_PRUNED &&
           mcx_group_key_at(s->group, index, &key->id) &&
           mcx_key_describe(s->p->ring, key->id, s->p->now, key, NULL) == MCX_OK;
}

static void look_again_by(survey *s, mcx_time time)
{
    const mcx_time soonest = s->p->now + PRUNING_REPEAT;
    time = time > soonest ? time : soonest;
    if (!s->next_look || time < s->next_look)
        s->next_look = time;
}

static mcx_status find_ended_keys(survey *s)
{
    const mcx_time now = s->p->now;
    const uint32_t newest = group_newest(s->p, s->group);
    const size_t count = group_info(s->group).key_count;
    mcx_key_info key = MCX_INIT(mcx_key_info);
    mcx_recipient member;
    s->has_ended = calloc(count + 1, sizeof *s->has_ended);
    if (!s->has_ended)
        return FAIL_MEMORY(s->p->error);
    for (size_t i = 0; i < count; i++) {
        s->has_ended[i] = describe_at(s, i, &key) && key.status == MCX_KEY_REVOKED &&
                          key.activates + KEY_KEPT_FOR < now;
        s->candidates += s->has_ended[i];
    }
    for (size_t i = 0; s->candidates > 0 && mcx_group_member_at(s->group, i, &member); i++)
        TRY(strike_unconfirmed(s, member.uri));
    for (size_t i = 0; i < count; i++) {
        if (!describe_at(s, i, &key))
            continue;
        const bool long_expired = key.status == MCX_KEY_EXPIRED && key.expires + KEY_KEPT_FOR < now;
        s->has_ended[i] = key.id != newest && (s->has_ended[i] || long_expired);
        if (!s->has_ended[i] && key.status == MCX_KEY_REVOKED)
            look_again_by(s, now);
        else if (!s->has_ended[i] && key.expires)
            look_again_by(s, key.expires + KEY_KEPT_FOR);
    }
    return MCX_OK;
}

static mcx_status survey_start(const party *p, const char *uri, survey *s)
{
    *s = (survey){p};
    TRY(group_load(p, uri, &s->group));
    return find_ended_keys(s);
}

static void survey_free(survey *s)
{
    mcx_group_free(s->group);
    free(s->has_ended);
}

/* One key can be relayed in several groups, and each has its say before the key is wiped. */
typedef struct {
    const survey *of;
    uint32_t key_id;
    bool is_needed;
} shared_key;

static mcx_status ask_other_group(const char *uri, void *context)
{
    shared_key *const shared = context;
    survey other;
    uint32_t key_id;
    if (strcmp(uri, group_info(shared->of->group).uri) == 0)
        return MCX_OK;
    const mcx_status status = survey_start(shared->of->p, uri, &other);
    shared->is_needed |= status != MCX_OK;
    for (size_t i = 0; status == MCX_OK && mcx_group_key_at(other.group, i, &key_id); i++)
        shared->is_needed |= key_id == shared->key_id && !other.has_ended[i];
    survey_free(&other);
    return status == E_DAMAGED ? MCX_OK : status;
}

static mcx_status wipe_ended_keys(survey *s, size_t *wiped)
{
    const party *const p = s->p;
    uint32_t key_id;
    for (size_t i = 0; mcx_group_key_at(s->group, i, &key_id); i++) {
        shared_key shared = {s, key_id};
        if (!s->has_ended[i])
            continue;
        TRY(groups_of_key(p->db, key_id, ask_other_group, &shared, p->error));
        if (shared.is_needed)
            look_again_by(s, p->now);
        else
            *wiped += mcx_key_forget(p->ring, key_id, NULL) == MCX_OK;
    }
    return mcx_group_prune(s->group, p->ring, p->now) > 0 ? group_save(p, s->group) : MCX_OK;
}

/* The GMS reports a damaged group, and pruning comes back to it. */
static mcx_status prune_group(const party *p, const char *uri, size_t *wiped)
{
    survey s;
    mcx_status status = survey_start(p, uri, &s);
    if (status == E_DAMAGED)
        look_again_by(&s, p->now);
    else if (status == MCX_OK)
        status = wipe_ended_keys(&s, wiped);
    if (status == MCX_OK || status == E_DAMAGED)
        status = schedule_set_pruning(p, uri, s.next_look);
    survey_free(&s);
    return status;
}

mcx_status prune_groups(const party *p, mcx_time due_by, size_t limit, mcx_erased *erased,
                        bool *has_more)
{
    name_list due = {p->error};
    mcx_status status = schedule_each_to_prune(p, due_by, limit, name_list_add, &due);
    for (size_t i = 0; status == MCX_OK && i < due.count; i++)
        status = prune_group(p, due.items[i], &erased->keys);
    *has_more = due.count == limit;
    name_list_free(&due);
    return status;
}

typedef struct {
    const party *p;
    mcx_status status;
} key_question;

/* A key that cannot be asked about stays. */
static bool is_in_a_group(void *context, uint32_t key_id)
{
    key_question *const question = context;
    bool is_listed = true;
    if (question->status == MCX_OK)
        question->status =
            group_tables_list_key(question->p->db, key_id, &is_listed, question->p->error);
    return is_listed;
}

mcx_status prune_ring(const party *p, pruning_scope scope, uint32_t past_periods,
                      mcx_erased *erased)
{
    key_question question = {p};
    const mcx_erase_options options = {sizeof options, past_periods + 1, is_in_a_group, &question,
                                       scope != PRUNE_ALL};
    const size_t wiped = erased->keys;
    TRY(mcx_keyring_erase_ended(p->ring, &options, p->now, erased, p->error));
    erased->keys += wiped;
    return question.status;
}
