/* Doing what is due in a group: revoking keys whose time has come, rescuing it, and rotating its
 * key. The group is read under the lock, since another node may have got there first. */
#include "gms/scheduler.h"

#include "lib/base/name_list.h"
#include "lib/home/schedule.h"
#include "lib/sip_daemon/node.h"

#include <stdlib.h>

#define REVIEWS_MAX 32 /* in one transaction, which keeps other writers out */
#define RETRY_AFTER 60 /* seconds, for a group that is damaged or whose rotation was refused */

/* What came of one review, for the log once it has been committed. */
typedef struct {
    size_t revoked;
    const char *reason;
    bool was_rescued;
    uint32_t rotated_key;
    int64_t corrected_for; /* the interval, if the rotation replaced a key dated far ahead */
    bool clocks_disagree;
    const char *failure_event;
    mcx_error failure;
} outcome;

typedef struct {
    scheduler *of;
    name_list groups;
    outcome outcomes[REVIEWS_MAX];
} batch;

/* A key whose overlap has passed counts as revoked before it has been revoked for good. */
static bool is_revoked_for_good(const party *p, uint32_t key_id)
{
    mcx_key_info key = MCX_INIT(mcx_key_info);
    return mcx_key_describe(p->ring, key_id, p->now, &key, NULL) != MCX_OK ||
           (key.status == MCX_KEY_REVOKED && !key.overlap_ends);
}

static mcx_status revoke_and_record(const party *p, mcx_group *group,
                                    const mcx_revocation_options *terms, uint32_t *live)
{
    const mcx_group_info info = group_info(group);
    size_t count = 0;
    for (size_t i = 0; mcx_group_key_at(group, i, &live[count]); i++) {
        const mcx_group_key_standing standing = mcx_group_standing_at(group, i, p->now);
        const bool may_be_due = standing == MCX_GROUP_KEY_PRESENT ||
                                (standing == MCX_GROUP_KEY_REPLACED && terms->retain > 0);
        count += may_be_due && !is_revoked_for_good(p, live[count]);
    }
    (void)mcx_group_revoke_due(group, p->ring, terms, p->now);
    journal_set_author(p->db, BY_SCHEDULE("revoke"));
    for (size_t i = 0; i < count; i++)
        if (is_revoked_for_good(p, live[i]))
            TRY(journal_add_key(p->db, info.uri, live[i], p->error));
    return group_save(p, group);
}

static mcx_status revoke_due(const scheduler *s, const party *p, mcx_group *group, int64_t retain,
                             outcome *result)
{
    const mcx_group_info info = group_info(group);
    const mcx_revocation_options terms = {
        sizeof terms, readiness_is_complete(s, info.uri, info.key_count), (uint32_t)retain};
    const bool has_run_out = mcx_group_count_due(group, p->ring, NULL, p->now) > 0;
    result->revoked = mcx_group_count_due(group, p->ring, &terms, p->now);
    result->reason = has_run_out       ? "the overlap has ended"
                     : terms.confirmed ? "all subscribers have the new key"
                                       : "they were replaced long ago";
    if (result->revoked == 0)
        return MCX_OK;
    uint32_t *const live = calloc(info.key_count + 1, sizeof *live);
    const mcx_status status =
        live ? revoke_and_record(p, group, &terms, live) : FAIL_MEMORY(p->error);
    free(live);
    return status;
}

static mcx_status rotate(const party *p, mcx_group *group, int64_t interval, outcome *result)
{
    const mcx_group_options options = {.size = sizeof options,
                                       .activates = schedule_next_activation(p, group, interval)};
    if (!options.activates)
        return MCX_OK;
    journal_set_author(p->db, BY_SCHEDULE("rotate"));
    TRY(mcx_group_rekey(group, p->ring, &options, p->now, p->error));
    result->rotated_key = group_newest(p, group);
    return group_save(p, group);
}

/* To a node whose clock is hours behind, each key of another node's is dated far ahead, and to that
 * node each correction is overdue. So one is made at most once in an interval. */
static bool has_just_corrected(const scheduler *s, const char *uri)
{
    const json_t *const last = json_object_get(s->corrections, uri);
    return last && clock_microseconds() < json_integer_value(json_array_get(last, 0));
}

static mcx_status rotate_and_plan(const scheduler *s, const party *p, mcx_group *group,
                                  int64_t interval, outcome *result)
{
    const bool is_ahead = interval > 0 && schedule_is_dated_ahead(p, group);
    result->clocks_disagree = is_ahead && has_just_corrected(s, group_info(group).uri);
    if (result->clocks_disagree)
        return schedule_plan_deferred(p, group, p->now + RETRY_AFTER);
    TRY(rotate(p, group, interval, result));
    result->corrected_for = is_ahead && result->rotated_key ? interval : 0;
    return schedule_plan(p, group);
}

static mcx_status review_loaded(const scheduler *s, const party *p, mcx_group *group,
                                outcome *result)
{
    key_schedule schedule;
    TRY(schedule_in_force(p, group_info(group).uri, &schedule));
    TRY(revoke_due(s, p, group, schedule.retain, result));
    journal_set_author(p->db, BY_SCHEDULE("rescue"));
    TRY(group_rescue(p, group, &result->was_rescued));
    return rotate_and_plan(s, p, group, schedule.rotate, result);
}

/* One group's failure must not hold the others up, unless it is the store that fails. A refused
 * rekey has changed nothing. */
static mcx_status review(const scheduler *s, const party *p, const char *uri, outcome *result)
{
    mcx_group *group;
    mcx_status status = group_find(p, uri, &group);
    if (status == MCX_OK)
        status = group ? review_loaded(s, p, group, result) : schedule_delete(p, uri);
    mcx_group_free(group);
    if (status == MCX_OK || (mcx_status_class(status) == MCX_CLASS_SYSTEM && status != E_DAMAGED))
        return status;
    result->failure_event = status == E_DAMAGED ? "group_unreadable" : "rotation_failed";
    result->failure = *p->error;
    return schedule_set_due(p, uri, p->now + RETRY_AFTER);
}

static mcx_status add_to_batch(const char *uri, void *context)
{
    batch *const b = context;
    return b->groups.count < REVIEWS_MAX ? name_list_add(uri, &b->groups) : MCX_OK;
}

static mcx_status find_due(party *p, void *context)
{
    return schedule_each_due(p, REVIEWS_MAX, add_to_batch, context);
}

static mcx_status review_batch(party *p, void *context)
{
    batch *const b = context;
    for (size_t i = 0; i < b->groups.count; i++)
        TRY(review(b->of, p, b->groups.items[i], &b->outcomes[i]));
    return MCX_OK;
}

static void log_outcome(event_log *log, const char *uri, const outcome *result)
{
    if (result->revoked > 0)
        LOG(log, "revoked", {"group", uri}, {"keys", .number = (int64_t)result->revoked},
            {"reason", result->reason});
    if (result->was_rescued)
        LOG(log, "rescued", {"group", uri},
            {"reason", "the clock has gone back, which left no key for all members"});
    if (result->rotated_key)
        LOG(log, "rotated", {"group", uri}, {"key_id", name_key(result->rotated_key).text});
    if (result->failure_event)
        LOG(log, result->failure_event, {"group", uri}, {"reason", result->failure.text});
}

/* If memory runs out, there is merely one correction more. */
static void note_correction(scheduler *s, const char *uri, const outcome *result)
{
    json_t *const last = json_object_get(s->corrections, uri);
    if (result->clocks_disagree && json_is_false(json_array_get(last, 1))) {
        LOG(s->thread.host->log, "clocks_disagree", {"group", uri},
            {"reason", "keys are again dated far ahead of this node's clock"});
        json_array_set(last, 1, json_true());
    }
    if (result->corrected_for == 0)
        return;
    const json_int_t until = clock_microseconds() + result->corrected_for * SECOND;
    if (!s->corrections)
        s->corrections = json_object();
    json_object_set_new(s->corrections, uri, json_pack("[Ib]", until, false));
}

/* Times are whole seconds, so the store is asked once a second, and after each change of a group.
 */
static mcx_status run_batch(batch *b, bool *has_more)
{
    scheduler *const s = b->of;
    party *const p = &s->thread.home;
    const mcx_time now = service_now(s->thread.host);
    TRY(readiness_each_complete(s, add_to_batch, b));
    const size_t confirmed_count = b->groups.count;
    if (now != s->looked_at || s->groups_have_changed)
        TRY(party_run(p, READING, find_due, b));
    if (b->groups.count > 0)
        TRY(party_run_as(p, WRITING, BY_SCHEDULE("review"), review_batch, b));
    for (size_t i = 0; i < b->groups.count; i++) {
        log_outcome(s->thread.host->log, b->groups.items[i], &b->outcomes[i]);
        note_correction(s, b->groups.items[i], &b->outcomes[i]);
        if (i < confirmed_count)
            readiness_note_done(s, b->groups.items[i]);
    }
    *has_more = s->groups_have_changed = b->groups.count == REVIEWS_MAX;
    s->looked_at = now;
    return MCX_OK;
}

/* Named for the gravest thing that has come undone. */
static const char *failure_event(const batch *b)
{
    const char *event = "store_failed";
    for (size_t i = 0; i < b->groups.count; i++) {
        if (b->outcomes[i].revoked > 0 || b->outcomes[i].was_rescued)
            return "revocation_failed";
        if (b->outcomes[i].rotated_key)
            event = "rotation_failed";
    }
    return event;
}

bool review_due_groups(scheduler *s)
{
    batch b = {s, {&s->thread.error}};
    bool has_more = false;
    if (run_batch(&b, &has_more) != MCX_OK && is_due(&s->next_review_complaint, SECOND))
        LOG(s->thread.host->log, failure_event(&b), {"reason", s->thread.error.text});
    name_list_free(&b.groups);
    return has_more;
}
