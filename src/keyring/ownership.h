/* A group has one owner: the GMSs of one domain. These rules keep every other domain's keys out. */
#ifndef MCXSEC_KEYRING_OWNERSHIP_H
#define MCXSEC_KEYRING_OWNERSHIP_H

#include "keyring/keyring.h"

/* Refuses a received group key that names a group which its sender may not key. If the sender is
 * trusted for certain groups only, the key just loses the other names. */
MCX_CHECKED mcx_status ownership_check(const mcx_keyring *ring, key *fresh, mcx_error *error);

/* Whether the sender of `fresh` may key all the groups of `held`, which another GMS sent. */
bool ownership_extends_to(const mcx_keyring *ring, const key *fresh, const key *held);

/* `owner` is a live key that has passed the check, or was made here. Takes its groups' names from
 * the keys of other domains that had them only by coming first, and erases those left with none. */
void ownership_assert(const mcx_keyring *ring, const key *owner);

#endif
