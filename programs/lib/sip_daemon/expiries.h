/* When each thing that a node depends on runs out, as metrics. A time is the first second in which
 * the thing is no longer valid. 0 means that there is no such thing, or that it has no end. */
#ifndef MCXSEC_LIB_SIP_DAEMON_EXPIRIES_H
#define MCXSEC_LIB_SIP_DAEMON_EXPIRIES_H

#include "lib/daemon/metrics.h"
#include "lib/home/party.h"
#include "lib/sip/client/link.h"

enum {
    EXPIRY_IDENTITY_KEYS,
    EXPIRY_KMS_CERTIFICATE,
    EXPIRY_PARTNER_CERTIFICATE,
    EXPIRY_ACCESS_TOKEN,
    KEYS_ISSUED_HERE,
    EXPIRY_METRICS
};

typedef struct {
    metric metrics[EXPIRY_METRICS];
    atomic_bool kms_is_revoked;
    uint64_t ring_changes; /* when the ring was last read */
    mcx_time ring_read_at;
} expiries;

void expiries_init(expiries *e);

/* By whoever may use the party. It reads only memory, and only if the ring or the date has changed.
 * With a NULL `identity`, the key sets of any URI count. */
void expiries_read_ring(expiries *e, const party *p, const char *identity, mcx_time now);

/* From any one thread. A token that cannot be read keeps its last time. */
void expiries_read_token(expiries *e, const token_source *source);

/* Fails unless there are identity keys to use now. It is safe in any thread. */
MCX_CHECKED mcx_status expiries_check_keys(const expiries *e, mcx_time now, mcx_error *error);

#endif
