/* Identity keys for a home that is its own KMS. */
#ifndef MCXSEC_LIB_ENROLMENT_OWN_KMS_H
#define MCXSEC_LIB_ENROLMENT_OWN_KMS_H

#include "lib/store/store.h"

/* If the store holds the KMS of the ring's identities, and it is not sealed, issues their key sets
 * for the period of `now`. Needs a transaction. */
MCX_CHECKED mcx_status renew_identities(store *db, mcx_keyring *ring, mcx_time now,
                                        mcx_error *error);

#endif
