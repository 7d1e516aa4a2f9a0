/* The KMS over HTTP (TS 33.180 annex D). */
#ifndef MCXSEC_KMS_SERVER_H
#define MCXSEC_KMS_SERVER_H

#include "lib/daemon/health.h"
#include "lib/home/kms_vault.h"
#include "lib/http/server/server.h"

#include <pthread.h>

typedef struct {
    const char *public_url; /* the base URL as clients see it; NULL trusts the Host header */
    uint64_t periods_back;
    uint64_t periods_ahead;
    uint32_t freshness; /* of a signed request; 0 means 30 s */
    bool require_transport;
} kms_policy;

enum {
    KMS_ISSUED_CLEAR,
    KMS_ISSUED_WRAPPED,
    KMS_REFUSED_TOKEN,
    KMS_REFUSED_IDENTITY,
    KMS_REFUSED_BLOCKED,
    KMS_REFUSED_SIGNATURE,
    KMS_REFUSED_PERIOD,
    KMS_REFUSED_REQUEST,
    KMS_REFUSED_FAULT,
    KMS_RENEWED,
    KMS_CERTIFICATE_EXPIRES,
    KMS_METRICS
};

/* Starts zeroed. The caller sets the first four, and they outlast the serving. */
typedef struct {
    const mcx_kms *kms;
    const vault *safe;
    kms_policy policy;
    store_place place; /* of the vault */
    mcx_certificate certificate;
    pthread_mutex_t store_lock;
    store_watch watch;
    health_monitor *health;
    service *host;
    metric metrics[KMS_METRICS];
} kms_server;

/* Fills in the rest, and the handlers of the HTTP server. Close it whatever the outcome, after that
 * server has stopped. */
MCX_CHECKED mcx_status kms_server_open(kms_server *server, service *host, http_server_options *http,
                                       mcx_error *error);
void kms_server_close(kms_server *server);

#endif
