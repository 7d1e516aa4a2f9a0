/* Putting a backup into a store, and making that state safe to go on from: the radios have keys,
 * and the party has used nonces, that the backup knows nothing of. It is all one transaction. */
#ifndef MCXSEC_LIB_HOME_RESTORE_H
#define MCXSEC_LIB_HOME_RESTORE_H

#include "lib/home/party.h"
#include "lib/store/snapshot.h"

typedef struct {
    snapshot *backup; /* that backup_check() has read */
    bool may_replace; /* a store that holds something */
    mcx_settings settings;
    mcx_time stand_in; /* as for clock_date() */
} restore_order;

/* Starts zeroed, and is freed whatever the outcome. */
typedef struct {
    bool has_replaced;
    bool has_kms;
    size_t groups_rekeyed;
    size_t csks_dropped;
    json_t *groups_not_rekeyed; /* a list of {"group", "reason"} */
    json_t *removals_undone;    /* a list of {"group", "user", "time", "actor"} */
    json_t *keys_to_replace;    /* a list of {"key_id", "type"}, which can no longer send packets */
} restore_outcome;

/* Call outside a transaction, with the journal's author set. */
MCX_CHECKED mcx_status restore_backup(store *db, const restore_order *order,
                                      restore_outcome *outcome, mcx_error *error);
void restore_outcome_free(restore_outcome *outcome);

#endif
