/* When our chain of certificates stops working for a client. */
#ifndef MCXSEC_LIB_TLS_EXPIRY_H
#define MCXSEC_LIB_TLS_EXPIRY_H

#include "lib/tls/pem.h"

/* The earliest expiry on the path from our certificate to a root, by the path that lasts longest.
 * A root counts if it is in the chain, in one of the stores, or among the system's.
 *
 * Without a known root, the last certificate of a path may be a root that is cross-signed for old
 * clients. So that certificate counts only if it has issued ours. A store may be NULL. */
mcx_time tls_chain_expiry(const tls_identity *identity, X509_STORE *const *stores, size_t count);

#endif
