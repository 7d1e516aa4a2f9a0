/* The key management client (TS 33.180 annex D): fetches the domain's certificate, the user's key
 * sets for this key period and the next, and the partners' certificates.
 *
 * It goes in steps, so that no transaction is open while it waits for the network. */
#ifndef MCXSEC_LIB_ENROLMENT_ENROLMENT_H
#define MCXSEC_LIB_ENROLMENT_ENROLMENT_H

#include "lib/enrolment/transport.h"
#include "lib/http/client.h"
#include "lib/store/store.h"

typedef struct enrolment enrolment;

/* All that it points to must outlast the enrolment. */
typedef struct {
    const char *url; /* the KMS's base URL */
    const char *token;
    const char *user; /* NULL leaves it to the transport keys, or else to the token */
    http_client_options client;
    unsigned attempts; /* at each request; 0 means 5 */
    mcx_time stand_in; /* for the date, or 0 */
    bool replace;      /* as for mcx_keyring_import() */
    /* Keys that were provisioned by hand, or NULL. They are stored, and once the KMS has renewed
     * them, their successors are used instead. */
    const transport_record *transport;
    bool drop_transport; /* enrol without any, and then erase those stored */
    /* Told of each retry, and of what was left out. May be NULL. */
    void (*notify)(void *context, const char *text);
    void *context;
} enrolment_options;

/* Inside a transaction. */
MCX_CHECKED mcx_status enrolment_new(store *db, const enrolment_options *options, enrolment **job,
                                     mcx_error *error);
void enrolment_free(enrolment *job);

/* Blocks, and retries with back-off. It touches no store and no ring, so it may have a thread to
 * itself. The next period's keys and the partners are left out if the KMS refuses them. */
MCX_CHECKED mcx_status enrolment_fetch(enrolment *job, mcx_error *error);

typedef struct {
    void (*report)(void *context, const mcx_credential *credential); /* may be NULL */
    void *context;
    bool revoked;           /* set if the KMS has revoked its certificate or the key set */
    bool transport_renewed; /* set if the TrK is new; the old one lapses at the next enrolment */
} enrolment_outcome;

/* Inside a transaction for writing, which the caller must undo on failure. `outcome` may be NULL.
 */
MCX_CHECKED mcx_status enrolment_apply(enrolment *job, store *db, mcx_keyring *ring,
                                       enrolment_outcome *outcome, mcx_error *error);

/* When to enrol again, given when that was last done: soon after the next key period starts, or
 * before it if its keys are missing, and at least daily for the partners' revocations. It is `last`
 * itself if the ring had no keys for that time. `user` may be NULL for any. */
mcx_time enrolment_due(const mcx_keyring *ring, const char *user, mcx_time last);

#endif
