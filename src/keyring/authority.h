/* For whom a KMS may speak, and which groups a GMS may key. A KMS can issue keys for any URI, and a
 * GMS can write any group's name into a key, so a signature settles neither. */
#ifndef MCXSEC_KEYRING_AUTHORITY_H
#define MCXSEC_KEYRING_AUTHORITY_H

#include "keyring/keyring.h"

/* Whether the ring holds a key set of that KMS. Every other KMS is a partner's. */
bool authority_is_home(const mcx_keyring *ring, const char *kms_uri);

/* `named` says that the caller has asked for this very KMS. */
MCX_CHECKED mcx_status authority_check_sender(const mcx_keyring *ring, const char *uri,
                                              const domain *kms, bool named, mcx_error *error);

/* How good a GMS's right to key a group is, the weakest first. */
typedef enum {
    RIGHT_NONE,
    RIGHT_UNCLAIMED,   /* the group's host is of no domain that we know */
    RIGHT_SHARED_HOST, /* it is of the GMS's domain, and equally of another */
    RIGHT_OWN_HOST,    /* it is of the GMS's domain alone */
    RIGHT_FULL         /* the GMS is of our own domain, or is trusted for that group by name */
} group_right;

/* The right of the GMS that sent a key, which must have been received. */
group_right authority_of_sender(const mcx_keyring *ring, const key *k, const char *group);

/* Whether a key's sender is trusted for certain groups only, and which. NULL if for all. */
const text_set *authority_limit(const mcx_keyring *ring, const key *k);

#endif
