/* Making a group's keys, and finding the one in use (TS 33.179 7.3.1, TS 33.180 5.7.1). */
#include "group/group.h"

#include "base/calendar.h"
#include "keyring/ownership.h"

mcx_status group_check_ours(const mcx_group *group, mcx_error *error)
{
    if (group->dissolved)
        return FAIL(error, MCX_E_REVOKED, "%s has been dissolved", group->uri);
    if (group->relayed)
        return FAIL(error, MCX_E_WRONG_USE,
                    "%s is relayed: only the primary GMS can make or revoke its keys", group->uri);
    return MCX_OK;
}

/* NULL also for a key that is past at `time`. */
static const key *key_of_type(const mcx_group *group, const mcx_keyring *ring, size_t index,
                              mcx_key_type type, mcx_time time)
{
    return type_of(group->keys[index].id) == type ? group_present_key(group, ring, index, time)
                                                  : NULL;
}

const key *group_current(const mcx_group *group, const mcx_keyring *ring, mcx_key_type type,
                         mcx_time now)
{
    const key *best = NULL;
    for (size_t i = 0; i < group->key_count; i++) {
        const key *const k = key_of_type(group, ring, i, type, now);
        if (k && key_has_taken_effect(k, now) && (!best || key_takes_over(k, best)))
            best = k;
    }
    return best;
}

bool mcx_group_current_key(const mcx_group *group, const mcx_keyring *ring, mcx_key_type type,
                           mcx_time now, uint32_t *key_id)
{
    const key *const current = group_current(group, ring, type, now);
    if (current)
        *key_id = current->id;
    return current != NULL;
}

/* Relayed keys may have come out of order. Our own are in the order of their making. */
static const key *made_last(const mcx_group *group, const mcx_keyring *ring, mcx_key_type type,
                            bool unrevoked)
{
    const key *best = NULL;
    for (size_t step = 0; step < group->key_count && (group->relayed || !best); step++) {
        const size_t i = group->relayed ? step : group->key_count - 1 - step;
        const key *const k = key_of_type(group, ring, i, type, 0);
        if (k && !(unrevoked && k->parameters.revoked) &&
            (!best || (best->flags & KEY_MISDATED) || !key_is_newer(best, k)))
            best = k;
    }
    return best;
}

mcx_status mcx_group_newest_key(const mcx_group *group, const mcx_keyring *ring, mcx_key_type type,
                                uint32_t *key_id, mcx_error *error)
{
    const key *const last = made_last(group, ring, type, false);
    TRY(records_check(ring, error));
    if (!last)
        return FAIL(error, MCX_E_NO_KEY, "%s has no %s", group->uri,
                    type_is_known(type) ? traits_of(type)->title : "such key");
    const bool withdrawn = last->parameters.revoked && key_is_withdrawn(last);
    const key *const live =
        withdrawn && !group->dissolved ? made_last(group, ring, type, true) : NULL;
    *key_id = live ? live->id : last->id;
    return MCX_OK;
}

/* What a new key must fit in with. */
typedef struct {
    const key *current; /* NULL if there is none, or the clock has been set back too far since */
    bool was_set_back;
    bool has_waiting;      /* a scheduled key is still to take over */
    mcx_time latest_stamp; /* or 0 */
} history;

/* Members may still hold keys of an earlier group of that name. */
static mcx_time stamp_before_first(const mcx_group *group, const mcx_keyring *ring)
{
    mcx_time latest = 0;
    key_search search = keyring_search_group(ring, group->uri);
    for (const key *k; (k = keyring_search_next(&search));) {
        if ((k->flags & (KEY_ERASED | KEY_RECEIVED)) && key_kind(k)->of_group &&
            k->issued > latest && key_has_served(k, group->uri))
            latest = k->issued;
    }
    return latest;
}

static history read_history(const mcx_group *group, const mcx_keyring *ring, mcx_key_type type,
                            mcx_time step_max, mcx_time now)
{
    const key *const current = group_current(group, ring, type, now);
    history past = {.was_set_back = current && (current->dated > now + step_max ||
                                                key_start(current) > now + STEP_MAX)};
    past.current = past.was_set_back ? NULL : current;
    for (size_t i = 0; i < group->key_count; i++) {
        const key *const k = key_of_type(group, ring, i, type, now);
        if (!k)
            continue;
        past.latest_stamp = k->issued > past.latest_stamp ? k->issued : past.latest_stamp;
        past.has_waiting |= key_status(k, now) == MCX_KEY_PENDING && k->dated <= now + step_max &&
                            (!current || key_takes_over(k, current));
    }
    if (past.latest_stamp == 0)
        past.latest_stamp = stamp_before_first(group, ring);
    return past;
}

/* For a rescue, so there is a key in use. The new key repeats the stamp of the first key that is to
 * take over, since a later stamp would keep that one out of use. */
static history read_gap(const mcx_group *group, const mcx_keyring *ring, mcx_key_type type,
                        mcx_time now)
{
    const key *const current = group_current(group, ring, type, now);
    mcx_time first = 0;
    for (size_t i = 0; i < group->key_count; i++) {
        const key *const k = key_of_type(group, ring, i, type, now);
        if (k && key_status(k, now) == MCX_KEY_PENDING && key_takes_over(k, current))
            first = earlier(first, k->issued);
    }
    return (history){.current = current,
                     .has_waiting = true,
                     .latest_stamp = first > current->issued ? first : current->issued};
}

/* No rule tells a radio which of two keys with one activation time to use. */
static mcx_time free_activation_time(const mcx_group *group, const mcx_keyring *ring,
                                     mcx_key_type type, mcx_time earliest)
{
    for (bool moved = true; moved;) {
        moved = false;
        for (size_t i = 0; i < group->key_count; i++) {
            const key *const k = key_of_type(group, ring, i, type, earliest - 1);
            if (k && k->parameters.activates == earliest) {
                earliest++;
                moved = true;
            }
        }
    }
    return earliest;
}

/* More than one key a second also takes the times ahead of the clock. A cut-off must not keep other
 * vendors' radios waiting ever longer, so at the limit it shares the time of the key that it ends.
 */
static mcx_time activation_after(const key *current, const mcx_group *group,
                                 const mcx_keyring *ring, const mcx_key_options *wanted,
                                 bool cuts_off, mcx_time now)
{
    const mcx_time taken = current ? key_start(current) : 0;
    if (cuts_off && taken >= now + STEP_MAX_AT_CUT_OFF)
        return taken;
    return free_activation_time(group, ring, wanted->type,
                                current && wanted->activates <= taken ? taken + 1
                                                                      : wanted->activates);
}

static mcx_status make_key(const mcx_group *group, mcx_keyring *ring, mcx_key_type type,
                           const mcx_group_options *options, key_role role, mcx_time now,
                           key **made, mcx_error *error)
{
    bool cuts_off = role == KEY_CUTS_OFF;
    const history past =
        role == KEY_FILLS_IN
            ? read_gap(group, ring, type, now)
            : read_history(group, ring, type, cuts_off ? STEP_MAX_AT_CUT_OFF : STEP_MAX, now);
    const char *const uri = group->uri;
    mcx_key_options wanted = {
        .type = type,
        .groups = &uri,
        .group_count = 1,
        .text = options->text,
        .activates = options->activates ? options->activates : now,
        .expires = options->expires,
    };
    const bool at_once = wanted.activates <= now;
    if (!wanted.expires || wanted.expires > now)
        wanted.activates = activation_after(past.current, group, ring, &wanted, cuts_off, now);
    TRY(keyring_make(ring, group->identity, &wanted, now, made, error));
    key *const k = *made;
    k->flags |= at_once ? KEY_ACTIVATED : 0;
    k->flags |= role == KEY_FILLS_IN ? KEY_STOPGAP : 0;
    if (past.current && past.current->dated > now) /* so that small steps back add up */
        k->dated = past.current->dated;
    cuts_off = (cuts_off && past.latest_stamp > 0) || past.was_set_back;
    const mcx_time next = now > past.latest_stamp ? now : past.latest_stamp + 1;
    key_stamp(k, past.has_waiting && !cuts_off ? past.latest_stamp : next, group->key_count,
              cuts_off ? STAMP_CUTS_OFF : 0);
    return MCX_OK;
}

mcx_status group_make_keys(mcx_group *group, mcx_keyring *ring, const mcx_group_options *options,
                           key_role role, mcx_time now, mcx_error *error)
{
    static const mcx_key_type types[] = {MCX_GMK, MCX_MKFC};
    key *made[COUNT_OF(types)] = {NULL};
    if (options->types & ~GROUP_TYPES)
        return FAIL(error, MCX_E_ARGUMENT, "a group's keys are a GMK, an MKFC or both");
    TRY(group_reserve_keys(group, COUNT_OF(types), error));
    mcx_status status = MCX_OK;
    for (size_t i = 0; i < COUNT_OF(types) && status == MCX_OK; i++)
        if (options->types & type_bit(types[i]))
            status = make_key(group, ring, types[i], options, role, now, &made[i], error);
    for (size_t i = 0; i < COUNT_OF(types); i++) {
        if (status != MCX_OK || !made[i]) {
            key_free(made[i]);
            continue;
        }
        if (group->key_count == 0)
            ownership_assert(ring, made[i]);
        keyring_insert(ring, made[i]);
        group->keys[group->key_count++] = (group_key){made[i]->id, group->epoch, KEY_OPEN};
        group->types |= type_bit(types[i]);
    }
    TRY(status);
    mcx_group_settle(group, ring, now);
    return MCX_OK;
}

mcx_status mcx_group_rekey(mcx_group *group, mcx_keyring *ring, const mcx_group_options *options,
                           mcx_time now, mcx_error *error)
{
    mcx_group_options given;
    TRY(sized_read(&given, sizeof given, options, error));
    TRY(group_check_ours(group, error));
    if (!given.types)
        given.types = group->types;
    const bool is_active = given.activates <= now && (!given.expires || given.expires > now);
    if (given.cut_off && (!is_active || (group->types & ~given.types)))
        return FAIL(error, MCX_E_ARGUMENT,
                    "a rekey that cuts off makes keys that are active at once, and of all of the "
                    "group's key types");
    if (given.cut_off || (is_active && group_owes_cut_off(group, ring, given.types)))
        return group_cut_off(group, ring, &given, now, error);
    return group_make_keys(group, ring, &given, KEY_FOLLOWS, now, error);
}
