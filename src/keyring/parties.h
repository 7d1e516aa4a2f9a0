/* Working out who sent an I_MESSAGE and whom it is for (TS 33.180 5.2.6, 5.2.7). Nothing here is
 * authentic until the signature has been checked. */
#ifndef MCXSEC_KEYRING_PARTIES_H
#define MCXSEC_KEYRING_PARTIES_H

#include "keyring/keyring.h"

typedef struct {
    const key_set *ours;
    bool to_self; /* we are the sender, on another device (E.5) */
    char sender[MCX_URI_MAX + 1];
    identifier sender_uid;
    const domain *sender_kms;
    char peer[MCX_URI_MAX + 1]; /* the one that is not us; empty if it stays hidden */
    const domain *peer_kms;     /* NULL if we hold no certificate for it */
    mcx_deviations deviations;
} parties;

/* `claimed` is the sender's URI as the caller knows it, or NULL. */
MCX_CHECKED mcx_status parties_resolve(const mcx_keyring *ring, const mikey_message *message,
                                       const char *claimed, parties *found, mcx_error *error);

#endif
