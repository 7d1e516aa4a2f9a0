/* What a store that is about to be replaced knows of the time after the backup. Every call runs
 * inside the caller's transaction. */
#ifndef MCXSEC_LIB_HOME_LOST_CHANGES_H
#define MCXSEC_LIB_HOME_LOST_CHANGES_H

#include "lib/home/groups.h"
#include "lib/store/snapshot.h"

/* Starts zeroed, and is freed whatever the outcome. */
typedef struct {
    bool continues_backup; /* the store's journal goes on from the backup's */
    uint32_t first_roc;    /* as mcx_keyring_first_roc() gives it */
    json_t *removals;      /* by group and user: {"group", "user", "time", "actor"} */
    json_t *progress;      /* by group: [stamp, activation time] */
    json_t *revoked;       /* the IDs of received keys that were revoked, or in an overlap */
} lost_changes;

/* The party has no ring yet. Damage in the store makes the result smaller, and is no failure. */
MCX_CHECKED mcx_status lost_changes_find(const party *p, const snapshot *backup,
                                         lost_changes *lost);
void lost_changes_free(lost_changes *lost);

/* False if the store did not have that group. */
bool lost_progress_of(const lost_changes *lost, const char *group, mcx_group_progress *progress);

/* Once the backup's ring is attached: revokes those keys again. */
MCX_CHECKED mcx_status lost_revocations_repeat(const party *p, const lost_changes *lost);

/* Once the backup's rows are in the store: the removals whose user is a member again, as a list. */
MCX_CHECKED mcx_status lost_removals_undone(const party *p, const lost_changes *lost,
                                            json_t *undone);

#endif
