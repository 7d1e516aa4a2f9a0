/* The certificates of other domains that a KMS hands to its users (TS 33.180 5.2.8.1). They are
 * kept in a ring of their own, which validates them and makes a revocation final. */
#ifndef MCXSEC_KMS_PARTNERS_H
#define MCXSEC_KMS_PARTNERS_H

#include "lib/home/kms_vault.h"

#define PARTNERS_MAX 1000

/* Both need a transaction. */
MCX_CHECKED mcx_status partners_load(const vault *safe, mcx_keyring **ring, mcx_error *error);
MCX_CHECKED mcx_status partners_save(const vault *safe, const mcx_keyring *ring, mcx_error *error);

typedef struct {
    mcx_certificate *items; /* the caller frees them; they point into the KMS and the ring */
    size_t count;
    uint64_t number; /* changes when they do; positive, and fits a 32-bit int */
} certificate_cache;

/* The KMS's own certificate, and then its partners'. */
MCX_CHECKED mcx_status partners_cache(const mcx_kms *kms, const mcx_keyring *ring,
                                      certificate_cache *cache, mcx_error *error);

#endif
