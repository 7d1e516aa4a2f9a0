/* A store of format 1 has its ring as one saved value, or in parts. */
#ifndef MCXSEC_LIB_HOME_RING_MIGRATION_H
#define MCXSEC_LIB_HOME_RING_MIGRATION_H

#include "lib/home/party.h"

#define KIND_KEYRING "keyring"

/* Fills the party's ring, which is attached and empty, and writes its records. It keeps only a few
 * parts in memory at a time. */
MCX_CHECKED mcx_status migrate_ring(store *from, const party *to);

#endif
