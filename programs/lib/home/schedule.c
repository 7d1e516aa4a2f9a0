#include "lib/home/schedule.h"

#include "lib/base/json.h"

#define AHEAD_MAX 3600 /* seconds by which a key in use may be dated ahead of a sound clock */
#define LEAD_MAX 60    /* seconds by which a rotated key is handed out early */
#define NEVER INT64_MAX

/* A damaged record stands for no defaults, until a server writes its own. */
mcx_status schedule_get_defaults(const party *p, key_schedule *defaults)
{
    json_auto_t *record = NULL;
    const mcx_status status = record_get(p, KIND_SCHEDULE_DEFAULTS, "", &record);
    *defaults = (key_schedule){json_integer_value(json_object_get(record, "rotate")),
                               json_integer_value(json_object_get(record, "retain"))};
    return status == E_DAMAGED ? MCX_OK : status;
}

mcx_status schedule_set_defaults(const party *p, key_schedule defaults)
{
    key_schedule before;
    TRY(schedule_get_defaults(p, &before));
    if (before.rotate == defaults.rotate && before.retain == defaults.retain)
        return MCX_OK;
    TRY(record_put(p, KIND_SCHEDULE_DEFAULTS, "",
                   json_pack("{sI sI}", "rotate", (json_int_t)defaults.rotate, "retain",
                             (json_int_t)defaults.retain)));
    return sql_write(
        p->db, SQL("UPDATE {schedule} SET due = $1 WHERE due > $1", sql_integer(p->now)), p->error);
}

/* A group's damaged settings must not stand in the way of a removal. */
mcx_status schedule_in_force(const party *p, const char *uri, key_schedule *schedule)
{
    key_schedule defaults;
    const mcx_status status = schedule_get(p, uri, schedule);
    if (status != E_DAMAGED)
        TRY(status);
    TRY(schedule_get_defaults(p, &defaults));
    if (schedule->rotate == SCHEDULE_UNSET)
        schedule->rotate = defaults.rotate;
    if (schedule->retain == SCHEDULE_UNSET) /* its own 0 must not be taken for a damaged one */
        schedule->retain = status == E_DAMAGED ? 0 : defaults.retain;
    return MCX_OK;
}

static int64_t lead_for(int64_t interval)
{
    return interval / 4 < LEAD_MAX ? interval / 4 : LEAD_MAX;
}

/* When to make the group's next key. A key that is waiting its turn puts that off until it has
 * taken over. A key that a wrong clock dated far ahead must not hold rotation up until that date.
 */
static mcx_time rotation_time(const party *p, const mcx_group *group, int64_t interval)
{
    const mcx_group_info info = group_info(group);
    mcx_key_info key = MCX_INIT(mcx_key_info);
    if (interval <= 0 || info.dissolved || info.relayed)
        return NEVER;
    if (mcx_key_describe(p->ring, group_newest(p, group), p->now, &key, NULL) != MCX_OK)
        return p->now;
    const bool is_waiting = key.status == MCX_KEY_PENDING;
    if ((is_waiting && key.activates <= p->now + interval + AHEAD_MAX) ||
        !mcx_group_current_key(group, p->ring, key.type, p->now, &key.id))
        return NEVER;
    if (mcx_key_describe(p->ring, key.id, p->now, &key, NULL) != MCX_OK ||
        key.activates > p->now + AHEAD_MAX)
        return p->now;
    return key.activates + interval - lead_for(interval);
}

mcx_time schedule_next_activation(const party *p, const mcx_group *group, int64_t interval)
{
    return rotation_time(p, group, interval) <= p->now ? p->now + lead_for(interval) : 0;
}

bool schedule_is_dated_ahead(const party *p, const mcx_group *group)
{
    const mcx_key_type type = type_of_key(group_newest(p, group));
    mcx_key_info key = MCX_INIT(mcx_key_info);
    return mcx_group_current_key(group, p->ring, type, p->now, &key.id) &&
           mcx_key_describe(p->ring, key.id, p->now, &key, NULL) == MCX_OK &&
           key.activates > p->now + AHEAD_MAX;
}

static mcx_time sooner(mcx_time a, mcx_time b)
{
    return a < b ? a : b;
}

static mcx_time due_time(const party *p, const mcx_group *group, key_schedule schedule,
                         mcx_time rotation_from)
{
    const mcx_revocation_options terms = {sizeof terms, .retain = (uint32_t)schedule.retain};
    if (mcx_group_count_due(group, p->ring, &terms, p->now) > 0 ||
        mcx_group_is_stranded(group, p->ring, p->now))
        return p->now;
    const mcx_time event = mcx_group_next_event(group, p->ring, &terms, p->now);
    const mcx_time rotation = rotation_time(p, group, schedule.rotate);
    return sooner(event ? event : NEVER, rotation > rotation_from ? rotation : rotation_from);
}

/* Every key is present at some saving, so the soonest of these times over all savings is right. */
static mcx_time pruning_time(const party *p, const mcx_group *group)
{
    mcx_key_info key = MCX_INIT(mcx_key_info);
    mcx_time due = NEVER;
    for (size_t i = 0; mcx_group_key_at(group, i, &key.id); i++) {
        const mcx_group_key_standing standing = mcx_group_standing_at(group, i, p->now);
        if (standing == MCX_GROUP_KEY_REPLACED || standing == MCX_GROUP_KEY_PRUNED)
            continue;
        if (standing == MCX_GROUP_KEY_REVOKED ||
            mcx_key_describe(p->ring, key.id, p->now, &key, NULL) != MCX_OK ||
            key.status == MCX_KEY_REVOKED)
            due = sooner(due, p->now + PRUNING_REPEAT);
        else if (key.expires)
            due = sooner(due, key.expires + KEY_KEPT_FOR);
    }
    return due;
}

mcx_status schedule_plan(const party *p, const mcx_group *group)
{
    return schedule_plan_deferred(p, group, 0);
}

mcx_status schedule_plan_deferred(const party *p, const mcx_group *group, mcx_time rotation_from)
{
    const char *const uri = group_info(group).uri;
    const mcx_revocation_options all_retired = {.size = sizeof all_retired, .confirmed = true};
    key_schedule schedule;
    TRY(schedule_in_force(p, uri, &schedule));
    return sql_write(
        p->db,
        SQL("INSERT INTO {schedule} AS kept VALUES ($1, $2, $3, $4, $5) ON CONFLICT (uri) DO UPDATE"
            " SET due = excluded.due, planned = excluded.planned, in_overlap = excluded.in_overlap,"
            " pruning_due = CASE WHEN excluded.pruning_due < kept.pruning_due"
            " THEN excluded.pruning_due ELSE kept.pruning_due END",
            sql_text(uri), sql_integer(due_time(p, group, schedule, rotation_from)),
            sql_integer(p->now),
            sql_integer(mcx_group_count_due(group, p->ring, &all_retired, p->now) > 0),
            sql_integer(pruning_time(p, group))),
        p->error);
}

mcx_status schedule_set_due(const party *p, const char *uri, mcx_time due)
{
    return sql_write(p->db,
                     SQL("INSERT INTO {schedule} VALUES ($1, $2, $3, 0, $4) ON CONFLICT (uri) DO"
                         " UPDATE SET due = excluded.due, planned = excluded.planned",
                         sql_text(uri), sql_integer(due), sql_integer(p->now), sql_integer(NEVER)),
                     p->error);
}

static mcx_status make_due(const char *uri, void *context)
{
    const party *const p = context;
    TRY(store_note_change(p->db, KIND_GROUP, uri, p->error));
    return schedule_set_due(p, uri, p->now);
}

mcx_status schedule_note_lost_key(party *p, uint32_t key_id)
{
    return groups_of_key(p->db, key_id, make_due, p, p->error);
}

mcx_status schedule_set_pruning(const party *p, const char *uri, mcx_time due)
{
    return sql_write(p->db,
                     SQL("UPDATE {schedule} SET pruning_due = $2 WHERE uri = $1", sql_text(uri),
                         sql_integer(due ? due : NEVER)),
                     p->error);
}

mcx_status schedule_delete(const party *p, const char *uri)
{
    return sql_write(p->db, SQL("DELETE FROM {schedule} WHERE uri = $1", sql_text(uri)), p->error);
}

/* Each part takes its rows from an index. A group may come twice. */
mcx_status schedule_each_due(const party *p, size_t limit, store_name_visit *visit, void *context)
{
    return sql_each_name(
        p->db,
        SQL("SELECT uri FROM (SELECT uri FROM {schedule} WHERE in_overlap = 1 AND due <= $1"
            " ORDER BY due LIMIT $2) AS overlapping UNION ALL"
            " SELECT uri FROM (SELECT uri FROM {schedule} WHERE planned > $1"
            " ORDER BY planned LIMIT $2) AS set_back UNION ALL"
            " SELECT uri FROM (SELECT uri FROM {schedule} WHERE in_overlap = 0 AND due <= $1"
            " ORDER BY due LIMIT $2) AS timed LIMIT $2",
            sql_integer(p->now), sql_integer((int64_t)limit)),
        visit, context, p->error);
}

mcx_status schedule_each_to_prune(const party *p, mcx_time by, size_t limit,
                                  store_name_visit *visit, void *context)
{
    return sql_each_name(
        p->db,
        SQL("SELECT uri FROM {schedule} WHERE pruning_due <= $1 ORDER BY pruning_due LIMIT $2",
            sql_integer(by), sql_integer((int64_t)limit)),
        visit, context, p->error);
}

mcx_status schedule_each_in_overlap(const party *p, store_name_visit *visit, void *context)
{
    return sql_each_name(p->db, SQL_PLAIN("SELECT uri FROM {schedule} WHERE in_overlap = 1"), visit,
                         context, p->error);
}
