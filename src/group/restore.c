/* The first keys of a group that has come back from a backup. Members may hold keys that were made
 * after the backup, and the new keys must take over from those too. */
#include "group/group.h"

static mcx_time later(mcx_time a, mcx_time b)
{
    return a > b ? a : b;
}

static mcx_group_progress find_progress(const mcx_group *group, const mcx_keyring *ring,
                                        mcx_time now)
{
    mcx_group_progress found = {sizeof found};
    for (size_t i = 0; i < group->key_count; i++) {
        const key *const k = group_present_key(group, ring, i, now);
        if (!k)
            continue;
        found.stamp = later(found.stamp, k->issued);
        if (key_has_taken_effect(k, now))
            found.activates = later(found.activates, key_start(k));
    }
    return found;
}

void mcx_group_get_progress(const mcx_group *group, const mcx_keyring *ring, mcx_time now,
                            mcx_group_progress *progress)
{
    const mcx_group_progress found = find_progress(group, ring, now);
    sized_write(progress, &found, sizeof found);
}

/* Each rekey within one second takes the stamp a second further ahead of the clock, and the lost
 * state's clock may have been fast. A stamp delays nobody, so it is given a wide margin. An
 * activation time does keep other vendors' radios waiting, so it goes no further than lost cut-offs
 * can have. */
mcx_status mcx_group_rekey_restored(mcx_group *group, mcx_keyring *ring,
                                    const mcx_group_progress *lost, mcx_time now, mcx_error *error)
{
    const size_t before = group->key_count;
    mcx_group_progress given;
    TRY(sized_read(&given, sizeof given, lost, error));
    TRY(group_check_ours(group, error));
    const mcx_time stamp =
        later(later(now, find_progress(group, ring, now).stamp) + STEP_MAX, given.stamp + 1);
    const bool is_known = lost && given.activates < now + STEP_MAX;
    const mcx_time activates = (is_known ? given.activates : now + STEP_MAX_AT_CUT_OFF) + 1;
    TRY(group_cut_off(group, ring, &(mcx_group_options){.types = group->types}, now, error));
    for (size_t i = before; i < group->key_count; i++) {
        key *const k = group_key_of(group, ring, i);
        key_stamp(k, later(stamp, k->issued), i, STAMP_CUTS_OFF);
        k->parameters.activates = later(activates, k->parameters.activates);
        key_changed(k);
    }
    return MCX_OK;
}
